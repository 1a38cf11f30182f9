"""Frames of scans, pictures and their sky types. The methods of `Station` describe them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from skystation.errors import InputError
from skystation.processing.sky import patches as grid
from skystation.processing.sky.quality import ScanTest, named_tests
from skystation.processing.sky.result import METHODS, QUANTITIES, REGIONS
from skystation.queries import results
from skystation.queries.core.skies import same_sky, scanner_of
from skystation.queries.scope import Names, Scope, among, chosen
from skystation.queries.verdicts import with_sky_verdicts, words
from skystation.records import Flag
from skystation.results.sky_types import read_sky_types
from skystation.storage.schema import core
from skystation.storage.schema.sky import merges, sky_checks

PATCHES = [f"patch_{number}" for number in range(1, grid.COUNT + 1)]
_CHECK = sky_checks.c
_SUN = (_CHECK.sun_azimuth.label("solar_azimuth"), _CHECK.sun_elevation.label("solar_elevation"))
_VERDICT = tuple(sa.func.coalesce(_CHECK[name], 0).label(name) for name in ("tested", "failed"))


def _with_checks(
    scope: Scope, table: sa.Table, quantity: Any, instrument: Names, include_failed: bool, *columns: Any
) -> sa.Select[Any]:
    """Selects a table's `columns`, each row beside the checks of its sky's `quantity`."""
    row = table.c
    same = sa.and_(same_sky(table, sky_checks), _CHECK.quantity == quantity, scope.within(sky_checks))
    query = sa.select(row.time, row.instrument, *columns)
    query = query.outerjoin_from(table, sky_checks, same)
    query = query.where(scope.within(table), among(row.instrument, scope.instruments(instrument)))
    query = query.order_by(*table.primary_key)
    return query if include_failed else query.where(sa.func.coalesce(_CHECK.failed, 0) == 0)


def sky_types(
    scope: Scope,
    instrument: Names = None,
    quantity: Names = None,
    method: Names = None,
    region: Names = None,
    include_failed: bool = True,
) -> pd.DataFrame:
    rows = read_sky_types(
        scope,
        scope.instruments(instrument),
        chosen(quantity, QUANTITIES, "quantity of the sky"),
        chosen(method, METHODS, "method"),
        chosen(region, REGIONS, "region"),
        include_failed,
    )
    return results.as_frame(scope, rows)


def sky_quality(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    names = ("used", "missing", "out_of_range", "near_sun", "integral", "dhi", "lz_dv", "lz_dv_type")
    columns = (_CHECK[name] for name in (*names, "lz_dv_ambiguous"))
    query = sa.select(_CHECK.time, _CHECK.instrument, _CHECK.quantity, *_VERDICT, *columns, *_SUN)
    query = query.add_columns(_CHECK.version, _CHECK.calibration, _CHECK.parameters).order_by(
        *sky_checks.primary_key
    )
    query = query.where(scope.within(sky_checks), among(_CHECK.instrument, scope.instruments(instrument)))
    frame = scope.frame(query)
    # The log book is consulted for every sky, and leaves its bit only where it fails one.
    expected = sum(ScanTest) - ScanTest.LOG_BOOK
    frame["untested_tests"] = words(expected & ~frame["tested"].to_numpy(), named_tests)
    return with_sky_verdicts(frame)


def scans(
    scope: Scope, instrument: Names = None, quantity: str = "luminance", include_failed: bool = True
) -> pd.DataFrame:
    chosen([quantity], QUANTITIES, "quantity of the sky")
    parts = []
    for table in (core.scans, merges) if quantity == "luminance" else (core.scans,):
        columns = (*_VERDICT, *_SUN, _CHECK.calibration, table.c[quantity].label("patches"))
        query = _with_checks(scope, table, quantity, instrument, include_failed, *columns)
        if table is core.scans:  # A scan by a wrong clock belongs to no known time, so it is never judged.
            query = query.where(table.c.flags.bitwise_and(Flag.CLOCK_WRONG.value) == 0)
        parts.append(scope.frame(query.where(table.c[quantity].is_not(None))))
    frame = with_sky_verdicts(pd.concat(parts).sort_index(kind="stable"))
    judged_with = frame["calibration"].to_numpy(object, na_value=None)
    keys = zip(frame["instrument"], frame.index.as_unit("ms").asi8.tolist(), judged_with, strict=True)
    found = [scanner_of(scope, *key) for key in keys]
    values = np.array(frame.pop("patches").tolist(), np.float64).reshape(len(frame), grid.COUNT)
    values *= np.array([scanner.scale(quantity) for _, scanner in found]).reshape(-1, 1)
    frame.insert(1, "quantity", pd.Series([quantity] * len(frame), dtype=str).array)
    frame["calibration"] = pd.array([number for number, _ in found], "Int64")
    frame["azimuth_origin"] = np.array([scanner.azimuth_origin for _, scanner in found], np.float64)
    frame["direction"] = pd.Series([scanner.direction for _, scanner in found], dtype=str).array
    return pd.concat([frame, pd.DataFrame(values, frame.index, PATCHES)], axis=1)


def patches(azimuth_origin: float = 180.0, direction: grid.Direction = "clockwise") -> pd.DataFrame:
    """Where the patches of a scanner that stands this way point, and their solid angles."""
    columns = {"azimuth": grid.azimuths(azimuth_origin, direction), "elevation": grid.ELEVATION}
    columns |= {"solid_angle": grid.SOLID_ANGLE, "horizontal_factor": grid.HORIZONTAL_FACTOR}
    return pd.DataFrame(columns, index=pd.Index(PATCHES, name="patch"))


def patches_of_last(scope: Scope, instrument: str | None) -> pd.DataFrame:
    """The `patches` of the period's last scan, or the default ones if it has none."""
    named = scope.instruments(instrument)
    time = scope.end_of(core.scans, among(core.scans.c.instrument, named), last=True)
    if time is not None:
        for quantity in QUANTITIES:
            found = scans(scope.during(time, time + 1), named, quantity)
            if len(found):
                return patches(found["azimuth_origin"].iloc[0], found["direction"].iloc[0])
    return patches()


def last_image(scope: Scope, archive: Path | None, instrument: str | None) -> Path:
    """The file of the period's last HDR picture."""
    row = merges.c
    query = sa.select(row.path).where(
        scope.within(merges), among(row.instrument, scope.instruments(instrument))
    )
    name = scope.connection.scalar(query.where(row.path.is_not(None)).order_by(row.time.desc()).limit(1))
    if name is None:
        raise InputError("the station has no HDR picture up to that time")
    if archive is None or not (archive / name).exists():
        where = f"is not in {archive}" if archive else "is in the station's image archive"
        raise InputError(f"the picture {name} {where}: give open() the archive's directory as images=")
    return archive / name


def images(scope: Scope, archive: Path | None, instrument: Names = None) -> pd.DataFrame:
    row = merges.c
    sun = (row.sun_azimuth.label("solar_azimuth"), row.sun_elevation.label("solar_elevation"))
    columns = (row.path, *_VERDICT, row.format, row.frames, row.photometry, row.clipped, row.problem, *sun)
    query = _with_checks(scope, merges, "luminance", instrument, True, *columns, row.version, row.calibration)
    frame = with_sky_verdicts(scope.frame(query))
    if archive:
        frame["path"] = frame["path"].map(lambda name: str(archive.absolute() / name), na_action="ignore")
    return frame
