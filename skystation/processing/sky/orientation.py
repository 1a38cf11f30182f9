"""Finds which way a scanner points and turns, from where its clear skies put the sun."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.sky import cie, fitting, models, patches
from skystation.processing.sky.geometry import unit_vectors
from skystation.processing.sky.layout import Layout, scanner_layout

MIN_SCANS = 6
#: At most this many are tried, spread evenly over those given.
MAX_SCANS = 200
#: Degrees. Under a higher sun the sky barely changes with azimuth.
SUN_ELEVATIONS = (10.0, 70.0)
#: A scan shows the sun if it fits, this well, a type with at least this indicatrix group.
MAX_MISFIT, MIN_INDICATRIX = 0.2, 3
#: Degrees, as the median distance of the scans' own answers from the result.
MAX_SCATTER = 5.0
#: The other direction must scatter at least this many degrees, and three times as much.
MIN_CONTRAST = 8.0
#: The search is slow, so a routine check takes no more scans than this.
_SCANS_SAMPLED = 48


class Orientation(NamedTuple):
    #: As in `ScannerCalibration`.
    azimuth_origin: float
    direction: patches.Direction
    #: Degrees: half of the scans give an origin within this of the result.
    scatter: float
    scans: int


def find_orientation(values: ArrayLike, sun_azimuth: ArrayLike, sun_elevation: ArrayLike) -> Orientation:
    """From scans (scans, 145) in the scanner's own order, NaN where missing, and the sun in degrees.

    Each scan is symmetric about the sun, which gives the sun's bearing from patch 1. As the sun moves, the
    bearing rises or falls, which gives the direction. Raises `InputError` if the evidence is weak.
    """
    scans = np.asarray(values, dtype=float).reshape(-1, patches.COUNT)
    scans = np.where(np.isfinite(scans) & (scans > 0), scans, np.nan)
    azimuth, elevation = np.asarray(sun_azimuth, dtype=float), np.asarray(sun_elevation, dtype=float)
    low, high = SUN_ELEVATIONS
    full = np.isfinite(scans).sum(axis=1) > patches.COUNT * 2 / 3
    tried = np.flatnonzero(full & (elevation >= low) & (elevation <= high))
    tried = tried[np.linspace(0, len(tried) - 1, min(len(tried), MAX_SCANS)).round().astype(int)]
    bearing = np.array([sun_bearing(scans[scan], elevation[scan]) for scan in tried])
    clear = np.isfinite(bearing)
    if clear.sum() < MIN_SCANS:
        raise InputError(
            f"only {clear.sum()} of {len(scans)} scans show a clear sky with the sun {low:g}° to {high:g}° "
            f"high, and {MIN_SCANS} are needed: choose a clear day"
        )

    sun, bearing = azimuth[tried[clear]], bearing[clear]
    clockwise = Orientation(*_consensus(sun - bearing, "clockwise"), len(sun))
    counter = Orientation(*_consensus(sun + bearing, "counterclockwise"), len(sun))
    best, other = sorted((clockwise, counter), key=lambda found: found.scatter)
    if best.scatter > MAX_SCATTER:
        raise InputError(
            f"the {best.scans} clear scans disagree on the origin by {best.scatter:.0f}°, and at most "
            f"{MAX_SCATTER:g}° is accepted: check the site and the clock, and that the scanner was not moved"
        )
    if other.scatter < max(MIN_CONTRAST, 3 * best.scatter):
        raise InputError(
            f"the sun moves too little in the {best.scans} clear scans to tell clockwise from "
            "counterclockwise: choose a period with clear sky in both the morning and the afternoon"
        )
    return best


def contradiction(
    values: Floats,
    layout: Layout,
    sun_azimuth: Floats,
    sun_elevation: Floats,
) -> Orientation | None:
    """The orientation that a sample of the scans shows, if it is not `layout`'s; None if they agree.

    Raises `InputError` if the evidence is weak.
    """
    useful = np.flatnonzero((sun_elevation >= SUN_ELEVATIONS[0]) & (sun_elevation <= SUN_ELEVATIONS[1]))
    tried = useful[:: max(1, -(-len(useful) // _SCANS_SAMPLED))]
    found = find_orientation(values[tried], sun_azimuth[tried], sun_elevation[tried])
    miss = (patches.azimuths(found.azimuth_origin, found.direction) - layout.azimuth + 180) % 360 - 180
    return found if np.abs(miss[layout.elevation < 90]).max() > MAX_SCATTER else None


def sun_bearing(scan: Floats, sun_elevation: float) -> float:
    """Degrees along the lowest ring from patch 1 to the sun; NaN if the scan does not show it."""
    model = models.centres(scanner_layout(0.0))
    bearing = 0.0
    for offsets in (np.arange(0, 360, 4.0), np.arange(-4, 4.01, 0.25)):
        bearings = bearing + offsets
        copies = np.tile((scan / np.nanmax(scan)).astype(np.float32), (len(bearings), 1))
        residuals, misfit = fitting.robust(copies, np.log(model.skies(unit_vectors(bearings, sun_elevation))))
        best, sky_type = np.unravel_index(residuals.argmin(), residuals.shape)
        bearing = float(bearings[best])
    shows_sun = cie.INDICATRIX_GROUP[sky_type] >= MIN_INDICATRIX and misfit[best] <= MAX_MISFIT
    return bearing if shows_sun else np.nan


def _consensus(origins: Floats, direction: patches.Direction) -> tuple[float, patches.Direction, float]:
    mean = np.degrees(np.angle(np.exp(1j * np.radians(origins)).sum()))
    median = mean + np.median((origins - mean + 180) % 360 - 180)
    scatter = np.median(np.abs((origins - median + 180) % 360 - 180))
    return round(float(median) % 360, 1) % 360, direction, float(scatter)
