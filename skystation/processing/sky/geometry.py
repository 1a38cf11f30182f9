"""Directions on the sky as unit vectors, and the equisolid grid of García, de Blas and Torres."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats

GRID_CELLS = 301


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """East, north and up along a new last axis, from degrees."""
    around, up = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)], axis=-1)


def angle(cosine: ArrayLike) -> Floats:
    """Degrees, from a cosine that rounding may have pushed past 1."""
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


@cache
def equisolid_grid() -> Floats:
    """Unit vectors of the 71,169 sky cells of a 301 × 301 equisolid picture. All span one solid angle."""
    steps = (np.arange(GRID_CELLS) - GRID_CELLS // 2) / (GRID_CELLS / 2)
    east, north = np.meshgrid(steps, steps)
    squared = east**2 + north**2
    sky = squared <= 1
    stretch = np.sqrt(2 - squared[sky])
    return np.stack([east[sky] * stretch, north[sky] * stretch, 1 - squared[sky]], axis=-1)
