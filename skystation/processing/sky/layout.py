"""The directions in which a sky was measured: a scanner's 145 patches, or any other set."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.processing.sky import patches
from skystation.processing.sky.geometry import angle, equisolid_grid, unit_vectors

#: Degrees within which a direction counts as a patch's centre.
_MATCH = 0.6
#: Degrees from the zenith within which a direction may stand for it.
_ZENITH_REACH = 6.0
#: Degrees beyond which a measured direction says nothing of another.
REACH = 20.0


@dataclass(frozen=True, eq=False)
class Layout:
    """The directions in which a sky was measured. Make one with `scanner_layout` or `arrange`.

    Attributes
    ----------
    azimuth, elevation : ndarray
        Degrees, with azimuth clockwise from north.
    is_scanner : bool
        True for the 145 patches, ring by ring. False for point samples in any directions.
    """

    azimuth: Floats
    elevation: Floats
    is_scanner: bool = False

    @cached_property
    def vectors(self) -> Floats:
        """Each direction as a unit vector: east, north and up."""
        return unit_vectors(self.azimuth, self.elevation)

    @cached_property
    def zenith(self) -> int | None:
        """Which direction stands for the zenith, if any does."""
        highest = int(np.argmax(self.elevation))
        return highest if self.elevation[highest] >= 90 - _ZENITH_REACH else None

    @cached_property
    def horizontal_factor(self) -> Floats:
        """What each direction adds to horizontal illuminance. A point stands for the sky nearest to it."""
        if self.is_scanner:
            return patches.HORIZONTAL_FACTOR
        from scipy.spatial import KDTree

        cells = equisolid_grid()
        nearest = KDTree(self.vectors).query(cells)[1]
        factor = np.bincount(nearest, weights=cells[:, 2], minlength=len(self.azimuth))
        return factor * np.pi / factor.sum()


@lru_cache(maxsize=16)
def scanner_layout(origin: float = 180.0, direction: patches.Direction = "clockwise") -> Layout:
    """Give the directions of a scanner's 145 patches, in the order in which the EKO MS-321LR visits them.

    Parameters
    ----------
    origin : float
        The azimuth of patch 1, in degrees clockwise from north.
    direction : {"clockwise", "counterclockwise"}
        The way the lowest ring runs on the compass. Each ring reverses the one below.

    Returns
    -------
    Layout
        Eight rings, from 6° of elevation to the zenith.

    References
    ----------
    García et al. (2020), Table V.
    """
    return Layout(patches.azimuths(origin, direction), patches.ELEVATION, is_scanner=True)


def arrange(azimuth: ArrayLike, elevation: ArrayLike, values: ArrayLike) -> tuple[Layout, Floats]:
    """Make the layout of readings in any directions.

    More than half of a scanner's patches, in any order and at any rotation, are recognised as a scanner's. Other
    directions are point samples.

    Parameters
    ----------
    azimuth, elevation : array_like
        The directions in degrees.
    values : array_like
        The readings in any unit, with directions along the last axis.

    Returns
    -------
    layout : Layout
        The directions.
    values : ndarray
        The readings in the layout's order, with NaN for a scanner's missing patches.
    """
    points = Layout(np.asarray(azimuth, dtype=float), np.asarray(elevation, dtype=float))
    readings = np.asarray(values, dtype=float)
    if patches.COUNT / 2 < len(points.azimuth) <= patches.COUNT:
        # The pattern repeats every 60°, and the lowest direction is one of its ring's patches.
        lowest = int(np.argmin(points.elevation))
        size = patches.RING_SIZES[int(np.clip(points.elevation[lowest] // 12, 0, 7))]
        for origin in points.azimuth[lowest] + np.arange(size // 6) * 360 / size:
            layout = scanner_layout(180 + round(float(origin), 6) % 60)
            cosine = points.vectors @ layout.vectors.T
            patch = cosine.argmax(axis=1)
            if angle(cosine.max(axis=1)).max() < _MATCH and len(set(patch.tolist())) == len(patch):
                ordered = np.full((*readings.shape[:-1], patches.COUNT), np.nan)
                ordered[..., patch] = readings
                return layout, ordered
    return points, readings


def to_patches(layout: Layout, values: Floats) -> Floats:
    """Carry point samples (scans, directions) to the centres of `scanner_layout()`, by a spline in their logarithm.

    NaN marks what is missing, and a patch with no sample within `REACH`.
    """
    from scipy.interpolate import RBFInterpolator

    def flat(directions: Layout) -> Floats:
        return unit_vectors(directions.azimuth, 0.0)[:, :2] * (1 - directions.elevation[:, None] / 90)

    target = scanner_layout()
    near = angle(target.vectors @ layout.vectors.T) <= REACH
    result = np.full((len(values), patches.COUNT), np.nan)
    for scan, row in zip(result, values, strict=True):
        known = np.isfinite(row)
        reached = near[:, known].any(axis=1)
        points = flat(layout)[known]
        if len(points) < 3 or np.linalg.matrix_rank(points - points[0], tol=1e-3) < 2:
            continue
        try:
            spline = RBFInterpolator(
                points, np.log(row[known]), neighbors=60 if len(points) > 400 else None, smoothing=1e-6
            )
            scan[reached] = np.exp(spline(flat(target)[reached]))
        except np.linalg.LinAlgError:  # The neighbours of some patch lie on one line.
            continue
    return result
