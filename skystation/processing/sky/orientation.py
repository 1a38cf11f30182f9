"""Finds which way a scanner points and turns, from where its clear skies put the sun."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.sky import cie, fitting, models, patches
from skystation.processing.sky.geometry import signed_angle, unit_vectors
from skystation.processing.sky.layout import Layout, scanner_layout

MIN_SCANS = 6
#: At most this many are tried, spread evenly over those given.
MAX_SCANS = 200
#: Degrees. Under a higher sun the sky barely changes with azimuth.
SUN_ELEVATIONS = (10.0, 70.0)
#: A scan shows the sun if its misfit is at most this, for a type with at least this indicatrix group.
MAX_MISFIT = 0.2
MIN_INDICATRIX = 3
#: Degrees, as the median distance of the scans' own answers from the result.
MAX_SCATTER = 5.0
#: The other direction must scatter at least this many degrees, and three times as much.
MIN_CONTRAST = 8.0
#: The search is slow, so a routine check takes no more scans than this.
_SCANS_SAMPLED = 48


class Orientation(NamedTuple):
    """Which way a scanner points and turns.

    Attributes
    ----------
    azimuth_origin : float
        The azimuth of patch 1, in degrees clockwise from north.
    direction : {"clockwise", "counterclockwise"}
        The way the lowest ring runs on the compass.
    scatter : float
        Half of the scans give an origin within this many degrees of the result.
    scans : int
        The number of clear scans that were used.
    """

    azimuth_origin: float
    direction: patches.Direction
    scatter: float
    scans: int


def shows_azimuth(sun_elevation: Floats | float) -> NDArray[np.bool_]:
    """Tell whether the sun is within `SUN_ELEVATIONS`, where a clear sky shows its azimuth."""
    return np.logical_and(sun_elevation >= SUN_ELEVATIONS[0], sun_elevation <= SUN_ELEVATIONS[1])


def is_full(scans: Floats) -> NDArray[np.bool_]:
    """Tell whether a scan has enough of its patches to find the sun in."""
    return np.isfinite(scans).sum(axis=-1) > patches.COUNT * 2 / 3


def find_orientation(values: ArrayLike, sun_azimuth: ArrayLike, sun_elevation: ArrayLike) -> Orientation:
    """Find a scanner's orientation from its clear skies.

    Each clear scan is symmetric about the sun, which gives the sun's bearing from patch 1. As the sun moves, the
    bearing rises or falls, which gives the direction.

    Parameters
    ----------
    values : DataFrame or array_like
        Readings of shape (scans, 145) in any unit and in the scanner's own order, with NaN where one is missing.
    sun_azimuth, sun_elevation : Series or array_like
        The sun in degrees, for each scan.

    Returns
    -------
    Orientation
        The origin, to a tenth of a degree, and the direction.

    Raises
    ------
    InputError
        If fewer than six scans are clear, they disagree, or the sun moves too little among them.

    Notes
    -----
    The method is skystation's own. It uses scans with the sun 10° to 70° high. A wrong clock looks like a wrong
    origin.
    """
    scans = np.asarray(values, dtype=float).reshape(-1, patches.COUNT)
    scans = np.where(np.isfinite(scans) & (scans > 0), scans, np.nan)
    azimuth = np.asarray(sun_azimuth, dtype=float)
    elevation = np.asarray(sun_elevation, dtype=float)
    low, high = SUN_ELEVATIONS
    tried = np.flatnonzero(is_full(scans) & shows_azimuth(elevation))
    tried = tried[np.linspace(0, len(tried) - 1, min(len(tried), MAX_SCANS)).round().astype(int)]
    bearing = np.array([sun_bearing(scans[scan], elevation[scan]) for scan in tried])
    clear = np.isfinite(bearing)
    if clear.sum() < MIN_SCANS:
        raise InputError(
            f"only {clear.sum()} of {len(scans)} scans show a clear sky with the sun {low:g}° to {high:g}° "
            f"high, and {MIN_SCANS} are needed: choose a clear day"
        )

    sun = azimuth[tried[clear]]
    bearing = bearing[clear]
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
    """Find the orientation that a sample of the scans shows, or None if it is that of `layout`.

    Raises `InputError` if the evidence is weak.
    """
    useful = np.flatnonzero(shows_azimuth(sun_elevation))
    tried = useful[:: max(1, math.ceil(len(useful) / _SCANS_SAMPLED))]
    found = find_orientation(values[tried], sun_azimuth[tried], sun_elevation[tried])
    miss = signed_angle(patches.azimuths(found.azimuth_origin, found.direction) - layout.azimuth)
    return found if np.abs(miss[layout.elevation < 90]).max() > MAX_SCATTER else None


def sun_bearing(scan: Floats, sun_elevation: float) -> float:
    """Find the degrees along the lowest ring from patch 1 to the sun, or NaN if the scan does not show it."""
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
    median = mean + np.median(signed_angle(origins - mean))
    scatter = np.median(np.abs(signed_angle(origins - median)))
    return round(float(median) % 360, 1) % 360, direction, float(scatter)
