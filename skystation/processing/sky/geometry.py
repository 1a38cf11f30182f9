"""Directions on the sky as unit vectors, and the equisolid grid of García et al. (2020)."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats

GRID_CELLS = 301


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Convert directions in degrees to their east, north and up parts, along a new last axis."""
    around, up = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)], axis=-1)


def angle(cosine: ArrayLike) -> Floats:
    """Convert a cosine, which rounding may have pushed past 1, to degrees."""
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def signed_angle(degrees: Floats | float) -> Floats:
    """Bring a difference between two azimuths into the range from -180 to 180 degrees."""
    return np.remainder(degrees + 180, 360) - 180


@cache
def equisolid_grid() -> Floats:
    """Make unit vectors for the 71,169 sky cells of a 301 × 301 equisolid picture, by the paper's equation 19."""
    steps = (np.arange(GRID_CELLS) - GRID_CELLS // 2) / (GRID_CELLS / 2)
    east, north = np.meshgrid(steps, steps)
    squared = east**2 + north**2
    sky = squared <= 1
    stretch = np.sqrt(2 - squared[sky])
    return np.stack([east[sky] * stretch, north[sky] * stretch, 1 - squared[sky]], axis=-1)
