"""Scans and brackets: listed, counted, or one of them as 145 patches."""

from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
import sqlalchemy as sa

from skystation.arrays import Floats
from skystation.processing.sky import patches
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.queries.scope import Scope, among
from skystation.storage.schema.core import brackets, scans
from skystation.storage.schema.sky import merges, sky_checks
from skystation.storage.sky_records import in_period, span_of

SkyDevice = Literal["scanner", "camera"]

_TABLES: dict[SkyDevice, sa.Table] = {"scanner": scans, "camera": brackets}


class TakenSky(NamedTuple):
    """A scan or a bracket."""

    time: int
    instrument: str
    device: SkyDevice
    stop: int
    flags: int
    #: What went wrong in merging a bracket.
    problem: str | None
    #: A bracket's HDR picture, relative to the image archive.
    path: str | None


class SkyCount(NamedTuple):
    """How many skies an instrument took, how many of them were checked, and how many failed."""

    device: SkyDevice
    instrument: str
    taken: int
    checked: int
    failed: int


class SkyPatches(NamedTuple):
    """One quantity of one sky."""

    quantity: Literal["luminance", "radiance"]
    #: Calibrated, in the order of `scanner`, and NaN where there is no reading.
    values: Floats
    scanner: ScannerCalibration
    #: "calibrated", "nominal" or "relative", as in `SkyPicture`.
    photometry: str
    #: The places in `values` of the patches that quality control left out.
    rejected: list[int]


def same_sky(table: sa.Table, other: sa.Table) -> sa.ColumnElement[bool]:
    """The condition that rows of two tables are of one scan or bracket."""
    return sa.and_(table.c.time == other.c.time, table.c.instrument == other.c.instrument)


def list_skies(scope: Scope, instruments: list[str], limit: int) -> list[TakenSky]:
    """The period's last `limit` skies, oldest first. No `instruments` means all."""
    found = []
    for device, table in _TABLES.items():
        row = table.c
        query = sa.select(row.time, row.instrument, sa.literal(device), row.stop, row.flags)
        query = query.add_columns(merges.c.problem, merges.c.path)
        query = query.outerjoin_from(table, merges, same_sky(table, merges))
        query = query.where(scope.within(table), among(row.instrument, instruments))
        rows = scope.connection.execute(query.order_by(row.time.desc()).limit(limit))
        found += [TakenSky(*fields) for fields in rows]
    return sorted(found)[-limit:]


def find_sky(scope: Scope, instrument: str, time: int) -> TakenSky | None:
    """The sky that an instrument began to take at just this time."""
    return next(iter(list_skies(scope.during(time, time + 1), [instrument], 1)), None)


def number_of_skies(scope: Scope) -> int:
    """The number of scans and brackets together."""
    counts = (sa.select(sa.func.count()).where(scope.within(table)) for table in _TABLES.values())
    return sum(scope.connection.execute(count).scalar_one() for count in counts)


@cache
def _count_query(table: sa.Table) -> sa.Select[Any]:
    checked = sa.exists().where(same_sky(table, sky_checks))
    failed = checked.where(sky_checks.c.failed != 0)
    counts = (sa.func.count(sa.case((condition, 1))) for condition in (checked, failed))
    query = sa.select(table.c.instrument, sa.func.count(), *counts).where(in_period(table))
    return query.group_by(table.c.instrument).order_by(table.c.instrument)


def count_skies(scope: Scope) -> list[SkyCount]:
    """The counts of each scanner, and then of each camera."""
    found = []
    for device, table in _TABLES.items():
        rows = scope.connection.execute(_count_query(table), scope.bounds)
        found += [SkyCount(device, *fields) for fields in rows]
    return found


def scanner_of(
    scope: Scope, instrument: str, time: int, judged_with: int | None
) -> tuple[int | None, ScannerCalibration]:
    """The id and model of the calibration that a sky was judged with, or else of the one in force.

    A picture's patches need no calibration, so they get the default model.
    """
    entry = scope.book.at(instrument, "", time) if judged_with is None else scope.book.by_id[judged_with]
    if entry is None:
        return None, ScannerCalibration()
    return entry.id, entry.model if entry.parameters["kind"] == "scanner" else ScannerCalibration()


def read_patches(scope: Scope, sky: TakenSky) -> SkyPatches:
    """A sky's luminance, or its radiance if it has no luminance."""

    def row_of(table: sa.Table, *conditions: sa.ColumnElement[bool]) -> Any:
        own = span_of(table, sky.time, sky.time + 1, sky.instrument)
        return scope.connection.execute(sa.select(table).where(own, *conditions)).first()

    quantity: Literal["luminance", "radiance"] = "luminance"
    if sky.device == "scanner":
        scan = row_of(scans)
        quantity = "radiance" if scan.luminance is None else "luminance"
        readings = getattr(scan, quantity)
        photometry = "calibrated"
    else:
        merge = row_of(merges)
        readings = merge.luminance if merge else None
        photometry = merge.photometry if merge else ""
    check = row_of(sky_checks, sky_checks.c.quantity == quantity)
    _, scanner = scanner_of(scope, sky.instrument, sky.time, check.calibration if check else None)
    return SkyPatches(
        quantity,
        np.array(readings or [None] * patches.COUNT, float) * scanner.scale(quantity),
        scanner,
        photometry or "relative",
        [int(number) - 1 for number in f"{check.out_of_range} {check.near_sun}".split()] if check else [],
    )
