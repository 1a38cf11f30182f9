"""The CIE standard general sky (ISO 15469). Angles are in degrees, azimuth clockwise from north.

A type is one of six gradation functions (of the zenith angle) times one of six indicatrix functions
(of the angle from the sun). Types and groups are numbered from 1. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats

TYPES = tuple(range(1, 16))
#: a, b of gradation groups I to VI.
GRADATION = np.array([(4.0, -0.7), (1.1, -0.8), (0.0, -1.0), (-1.0, -0.55), (-1.0, -0.32), (-1.0, -0.15)])
#: c, d, e of indicatrix groups 1 to 6.
INDICATRIX = np.array(
    [(0, -1.0, 0), (2, -1.5, 0.15), (5, -2.5, 0.3), (10, -3.0, 0.45), (16, -3.0, 0.3), (24, -2.8, 0.15)]
)
#: The groups of types 1 to 15.
GRADATION_GROUP = np.array([1, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 6, 6])
INDICATRIX_GROUP = np.array([1, 2, 1, 2, 1, 2, 3, 4, 2, 3, 4, 4, 5, 5, 6])

DESCRIPTIONS = {
    1: "overcast, steep gradation",
    2: "overcast, steep gradation, brighter near the sun",
    3: "overcast, moderate gradation",
    4: "overcast, moderate gradation, brighter near the sun",
    5: "uniform",
    6: "partly cloudy, brighter near the sun",
    7: "partly cloudy, bright around the sun",
    8: "partly cloudy, distinct corona",
    9: "partly cloudy, sun hidden",
    10: "partly cloudy, bright around the sun and the horizon",
    11: "white-blue, distinct corona",
    12: "clear, low turbidity",
    13: "clear, polluted",
    14: "cloudless, turbid, broad corona",
    15: "white-blue, turbid, broad corona",
}
#: Types 1 to 5, 6 to 10 and 11 to 15.
GROUPS = ("overcast", "intermediate", "clear")


def group_of(sky_type: int) -> str:
    """Which of the three `GROUPS` a type belongs to."""
    return GROUPS[_index(sky_type) // 5]


def _index(sky_type: int) -> int:
    if sky_type not in TYPES:
        raise ValueError(f"a CIE sky type is a whole number from 1 to 15, not {sky_type!r}")
    return int(sky_type) - 1


def angular_distance(
    azimuth: ArrayLike, elevation: ArrayLike, other_azimuth: ArrayLike, other_elevation: ArrayLike
) -> Floats:
    """The angle between two directions."""
    one, other = np.radians(elevation), np.radians(other_elevation)
    across = np.cos(np.radians(np.subtract(azimuth, other_azimuth)))
    cosine = np.sin(one) * np.sin(other) + np.cos(one) * np.cos(other) * across
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def gradation(group: int, zenith: ArrayLike) -> Floats:
    """φ(Z) = 1 + a·exp(b / cos Z), which is 1 at the horizon. float32 stays float32."""
    a, b = GRADATION[group - 1].tolist()
    return 1 + a * np.exp(b / np.maximum(np.cos(np.radians(zenith)), 1e-6))


def indicatrix(group: int, distance: ArrayLike) -> Floats:
    """f(χ) = 1 + c·[exp(dχ) − exp(dπ/2)] + e·cos²χ, which is 1 at 90° from the sun."""
    c, d, e = INDICATRIX[group - 1].tolist()
    chi = np.radians(distance)
    return 1 + c * (np.exp(d * chi) - float(np.exp(d * np.pi / 2))) + e * np.cos(chi) ** 2


def gradations(zenith: ArrayLike) -> Floats:
    """All six gradation functions, along a new first axis."""
    return np.stack([gradation(group, zenith) for group in range(1, 7)])


def indicatrices(distance: ArrayLike) -> Floats:
    """All six indicatrix functions, along a new first axis."""
    return np.stack([indicatrix(group, distance) for group in range(1, 7)])


def relative_luminance(
    sky_type: int, azimuth: ArrayLike, elevation: ArrayLike, sun_azimuth: ArrayLike, sun_elevation: ArrayLike
) -> Floats:
    """Luminance, or radiance, of a standard sky relative to its zenith."""
    index = _index(sky_type)
    g, i = int(GRADATION_GROUP[index]), int(INDICATRIX_GROUP[index])
    distance = angular_distance(azimuth, elevation, sun_azimuth, sun_elevation)
    at_zenith = gradation(g, 0.0) * indicatrix(i, np.subtract(90.0, sun_elevation))
    return gradation(g, np.subtract(90.0, elevation)) * indicatrix(i, distance) / at_zenith


def standard_skies(
    azimuth: ArrayLike, elevation: ArrayLike, sun_azimuth: ArrayLike, sun_elevation: ArrayLike
) -> Floats:
    """`relative_luminance` of all 15 types, along a new first axis."""
    return np.stack([relative_luminance(t, azimuth, elevation, sun_azimuth, sun_elevation) for t in TYPES])
