"""Reads luminance off a picture: on a coarser grid, along curves, at the zenith and as a scanner would."""

from functools import lru_cache

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.processing.imaging.masks import open_sky
from skystation.processing.imaging.picture import Pixels, SkyPicture, directions, position, solid_angles
from skystation.processing.sky import patches
from skystation.processing.sky.geometry import unit_vectors

#: Cells across the grid on which skies are classified: 0.72° each.
GRID = 250
#: Degrees across the spot that stands for the zenith in Ramirez-Cabrera (2023).
ZENITH_APERTURE = 1.0
#: The share of a patch's cone that must be measured and unmasked.
PATCH_COVERAGE = 0.75


def sky_grid(picture: SkyPicture, sun: tuple[float, float] | None, size: int = GRID) -> Pixels:
    """Average luminance in cells, at most `size` across. A cell is NaN if masked, or mostly without measurement."""
    values = picture.luminance
    if size < picture.size:
        known = np.isfinite(values)
        total, share = (
            cv2.resize(plane, (size, size), interpolation=cv2.INTER_AREA)
            for plane in (np.where(known, values, np.float32(0)), known.astype(np.float32))
        )
        values = (total / np.where(share > 0.5, share, np.nan)).astype(np.float32)
    latitude = picture.site[0] if picture.site else None
    clear = open_sky(picture.masks, *directions(len(values)), sun, latitude)
    return np.where(clear, values, np.float32("nan"))


def along(grid: Pixels, azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Interpolate values in a row of directions. They are NaN beside a masked cell, and for a direction that is NaN."""
    x, y = (
        np.nan_to_num(part, nan=-9).astype(np.float32) - 0.5
        for part in position(len(grid), azimuth, elevation)
    )
    values = cv2.remap(grid, x[None], y[None], cv2.INTER_LINEAR, borderValue=(np.nan,))
    return values[0].astype(np.float64)


def zenith_luminance(picture: SkyPicture, grid: Pixels) -> float:
    """Average over `ZENITH_APERTURE`, or the central pixels of a coarse picture. It is NaN if `grid` masks it."""
    if np.isnan(grid[len(grid) // 2, len(grid) // 2]):
        return np.nan
    reach = max(ZENITH_APERTURE / 2, 0.75 * 180 / picture.size)
    spot = picture.luminance[directions(picture.size)[1] >= 90 - reach]
    return float(np.nanmean(spot)) if np.isfinite(spot).mean() > 0.5 else np.nan


@lru_cache(maxsize=2)
def _cones(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Pixels]:
    """Find the cells that lie in a scanner's cones, which do not overlap, with each one's patch and solid angle."""
    azimuth, elevation = (part.ravel() for part in directions(size))
    cells = []
    owners = []
    for ring, height in enumerate(patches.RING_ELEVATIONS):
        band = np.flatnonzero(np.abs(elevation - height) <= patches.FIELD_OF_VIEW / 2)
        members = np.flatnonzero(ring == patches.RING)
        cosine = (
            unit_vectors(azimuth[band], elevation[band]) @ unit_vectors(patches.AZIMUTH[members], height).T
        )
        inside = cosine.max(axis=1) >= np.cos(np.radians(patches.FIELD_OF_VIEW / 2))
        cells.append(band[inside])
        owners.append(members[cosine.argmax(axis=1)[inside]])
    cell = np.concatenate(cells)
    return cell, np.concatenate(owners), solid_angles(size).ravel()[cell]


def to_scan(grid: Pixels) -> Floats:
    """Compute what a scanner would read in its 145 cones, in the order of `patches.AZIMUTH`. A masked one is NaN."""
    cell, patch, weight = _cones(len(grid))
    values = grid.ravel()[cell]
    known = np.isfinite(values)
    whole = np.bincount(patch, weight, patches.COUNT)
    covered = np.bincount(patch, np.where(known, weight, 0), patches.COUNT)
    total = np.bincount(patch, np.where(known, values, 0) * weight, patches.COUNT)
    return total / np.where(covered > PATCH_COVERAGE * whole, covered, np.nan)
