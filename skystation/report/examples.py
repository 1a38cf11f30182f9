"""Chooses the skies that the report shows one by one, and loads them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.formats.pictures import read_picture
from skystation.processing.imaging.picture import SkyPicture
from skystation.processing.sky import comparison
from skystation.processing.sky.layout import Layout, scanner_layout
from skystation.queries.core.skies import find_sky, read_patches
from skystation.queries.core.sky_types import Source
from skystation.report.period import ReportPeriod

_HIGH_SUN = 20
RULE = (
    "Each instrument has an example of each group that it saw: of the group's most frequent type, the sky with "
    "the median misfit, so a typical one and not the best. Skies that failed quality control are not eligible, "
    f"nor are those under a sun below {_HIGH_SUN}° if there are others."
)


@dataclass(frozen=True)
class Example:
    """One sky, with its headline type."""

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


def examples(period: ReportPeriod) -> Iterator[list[Example]]:
    """Each instrument's examples by `RULE`, from the series that gives its headline type."""
    first_of: dict[str, Source] = {}
    for source in period.skies:
        first_of.setdefault(source.instrument, source)
    for source in first_of.values():
        if chosen := list(_choose(period, source)):
            yield chosen


def _choose(period: ReportPeriod, source: Source) -> Iterator[Example]:
    skies = period.fits(source)
    for group, counts in enumerate(comparison.frequencies(skies.sky_type.astype(int)).reshape(3, 5)):
        if not counts.any():
            continue
        sky_type = 5 * group + int(counts.argmax()) + 1
        rows = np.flatnonzero(skies.sky_type == sky_type)
        high = rows[skies.solar_elevation[rows] >= _HIGH_SUN]
        rows = high if high.size else rows
        median = rows[np.lexsort((skies.time[rows], skies.misfit[rows]))[(len(rows) - 1) // 2]]
        if taken := find_sky(period.scope, source.instrument, int(skies.time[median])):
            stored = read_patches(period.scope, taken)
            stored.values[stored.rejected] = np.nan
            yield Example(
                source=source,
                time=taken.time,
                sky_type=sky_type,
                misfit=float(skies.misfit[median]),
                fits=skies.fits[median] == 1,
                among=len(rows),
                sun=(float(skies.solar_azimuth[median]), float(skies.solar_elevation[median])),
                values=stored.values,
                layout=scanner_layout(stored.scanner.azimuth_origin, stored.scanner.direction),
                photometry=stored.photometry,
                picture=_picture(period, taken.path),
            )


def _picture(period: ReportPeriod, path: str | None) -> SkyPicture | None:
    try:
        picture = read_picture(period.config.storage.images / path) if path else None
    except (InputError, OSError):  # The database may be a copy, or far from the archive.
        return None
    return picture and picture.masked(sun=max(picture.masks.sun, period.config.sky.sun_exclusion))
