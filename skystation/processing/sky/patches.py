"""The 145 patches of a sky scanner: Tregenza's rings, in the order in which the EKO MS-321LR visits them.

The scanner starts on the lowest ring and reverses on each ring; patch 145 is the zenith.
"""

from typing import Literal

import numpy as np

from skystation.arrays import Floats

Direction = Literal["clockwise", "counterclockwise"]

COUNT = 145
#: Degrees: the full angle of the cone that a scanner sees.
FIELD_OF_VIEW = 11.0
RING_ELEVATIONS = (6.0, 18.0, 30.0, 42.0, 54.0, 66.0, 78.0, 90.0)
RING_SIZES = (30, 30, 24, 24, 18, 12, 6, 1)

#: Each patch's ring, from 0 at the horizon, and the elevation of its centre.
RING = np.repeat(np.arange(len(RING_SIZES)), RING_SIZES)
ELEVATION = np.array(RING_ELEVATIONS)[RING]
#: Degrees round from patch 1. Every other ring runs backwards.
_TURN = np.concatenate(
    [(np.arange(n) * 360 / n)[:: -1 if ring % 2 else 1] for ring, n in enumerate(RING_SIZES)]
)

_LOWER = np.radians(ELEVATION - 6)
_UPPER = np.radians(np.minimum(ELEVATION + 6, 90))
_WIDTH = 2 * np.pi / np.array(RING_SIZES)[RING]
#: Steradians; they sum to 2π.
SOLID_ANGLE = _WIDTH * (np.sin(_UPPER) - np.sin(_LOWER))
#: What a patch of unit luminance adds to horizontal illuminance: García et al. (2020), equation 12. They sum to π.
HORIZONTAL_FACTOR = _WIDTH * (np.sin(_UPPER) ** 2 - np.sin(_LOWER) ** 2) / 2


def azimuths(origin: float = 180.0, direction: Direction = "clockwise") -> Floats:
    """Compute the patches' azimuths, if patch 1 is at `origin` and the lowest ring runs in `direction`."""
    return (origin + (_TURN if direction == "clockwise" else -_TURN)) % 360


#: The usual order: patch 1 is due south, and the lowest ring runs on through west.
AZIMUTH = azimuths()
