"""Chooses the skies that the report shows one by one, and loads them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.formats.pictures import read_picture
from skystation.processing.imaging.picture import SkyPicture
from skystation.processing.sky import comparison
from skystation.processing.sky.layout import Layout, scanner_layout
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.report.scope import Scope
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.schema.core import scans
from skystation.storage.schema.sky import merges, sky_checks, sky_results
from skystation.storage.sky import Source

_HIGH_SUN = 20
RULE = (
    "Each instrument has an example of each group that it saw: of the group's most frequent type, the sky with "
    "the median misfit, so a typical one and not the best. Skies that failed quality control are not eligible, "
    f"nor are those under a sun below {_HIGH_SUN}° if there are others."
)


@dataclass(frozen=True)
class Example:
    source: Source
    time: int
    sky_type: int
    misfit: float
    fits: bool
    #: How many skies of this type it was chosen from.
    among: int
    sun: tuple[float, float]
    #: The 145 patches, NaN where quality control left one out.
    values: Floats
    layout: Layout
    #: As in `SkyPicture`; "calibrated" for a scanner.
    photometry: str
    #: A camera's picture, unless it was not kept or cannot be read.
    picture: SkyPicture | None


def examples(scope: Scope) -> Iterator[list[Example]]:
    """Each instrument's examples by `RULE`, from luminance and ``robust`` where it has them."""
    first_of: dict[str, Source] = {}
    for source in scope.skies:
        first_of.setdefault(source.instrument, source)
    for source in first_of.values():
        if chosen := list(_choose(scope, source)):
            yield chosen


def _choose(scope: Scope, source: Source) -> Iterator[Example]:
    results, checks = sky_results.c, sky_checks.c
    same_sky = sa.and_(*(results[name] == checks[name] for name in ("time", "instrument", "quantity")))
    query = (
        sa.select(checks.time, checks.sun_elevation, results.sky_type, results.misfit)
        .add_columns(sa.cast(results.fits, sa.Integer).label("fits"))
        .select_from(sky_checks.join(sky_results, same_sky))
        .where(*(results[name] == value for name, value in source._asdict().items()))
        .where(results.region == "whole", results.sky_type.is_not(None), checks.failed == 0)
    )
    skies = scope.by_month(sky_checks, query)
    for group, counts in enumerate(comparison.frequencies(skies["sky_type"]).reshape(3, 5)):
        if not counts.any():
            continue
        sky_type = 5 * group + int(counts.argmax()) + 1
        rows = np.flatnonzero(skies["sky_type"] == sky_type)
        high = rows[skies["sun_elevation"][rows] >= _HIGH_SUN]
        rows = high if high.size else rows
        row = rows[np.lexsort((skies["time"][rows], skies["misfit"][rows]))[(len(rows) - 1) // 2]]
        time, misfit, fits = (skies[name][row].item() for name in ("time", "misfit", "fits"))
        yield Example(source, time, sky_type, misfit, fits == 1, len(rows), *_load(scope, source, time))


def _load(
    scope: Scope, source: Source, time: int
) -> tuple[tuple[float, float], Floats, Layout, str, SkyPicture | None]:
    def rows(table: sa.Table, *where: sa.ColumnElement[bool]) -> sa.CursorResult:
        query = sa.select(table).where(table.c.time == time, table.c.instrument == source.instrument, *where)
        return scope.connection.execute(query)

    check = rows(sky_checks, sky_checks.c.quantity == source.quantity).one()
    if merged := rows(merges).first():
        values, layout = np.array(merged.luminance, float), scanner_layout()
        photometry, picture = merged.photometry, _picture(scope, merged.path)
    else:
        entry = CalibrationHistory(scope.connection).by_id.get(check.calibration)
        scanner: ScannerCalibration = entry.model if entry else ScannerCalibration()
        values = np.array(getattr(rows(scans).one(), source.quantity), float) * scanner.scale(source.quantity)
        layout, photometry, picture = (
            scanner_layout(scanner.azimuth_origin, scanner.direction),
            "calibrated",
            None,
        )
    values[[int(number) - 1 for number in f"{check.out_of_range} {check.near_sun}".split()]] = np.nan
    return (check.sun_azimuth, check.sun_elevation), values, layout, photometry, picture


def _picture(scope: Scope, path: str | None) -> SkyPicture | None:
    try:
        picture = read_picture(scope.config.storage.images / path) if path else None
    except (InputError, OSError):  # the database may be a copy, or on another machine than the archive
        return None
    return picture and picture.masked(sun=max(picture.masks.sun, scope.config.sky.sun_exclusion))
