"""The CIE standard general sky, from CIE (2004). Angles are in degrees, azimuth clockwise from north.

A type is one of six gradation functions (of the zenith angle) times one of six indicatrix functions
(of the angle from the sun). Types and groups are numbered from 1. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.processing._pandas import pandas_aware
from skystation.processing.sky.geometry import angle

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
    """Name which of the three `GROUPS` a type belongs to."""
    return GROUPS[_index(sky_type) // 5]


def _index(sky_type: int) -> int:
    if sky_type not in TYPES:
        raise ValueError(f"a CIE sky type is a whole number from 1 to 15, not {sky_type!r}")
    return int(sky_type) - 1


def _group_index(group: int) -> int:
    if not 1 <= group <= 6:
        raise ValueError(f"a group is a whole number from 1 to 6, not {group!r}")
    return group - 1


@pandas_aware()
def angular_distance(
    azimuth: ArrayLike, elevation: ArrayLike, other_azimuth: ArrayLike, other_elevation: ArrayLike
) -> Floats:
    """Compute the angle between two directions in the sky.

    Parameters
    ----------
    azimuth, elevation : Series or array_like
        The first direction in degrees.
    other_azimuth, other_elevation : Series or array_like
        The second direction in degrees.

    Returns
    -------
    Series or ndarray
        The angle, from 0 to 180 degrees.

    References
    ----------
    Ramirez-Cabrera (2023), equation 6.
    """
    one = np.radians(elevation)
    other = np.radians(other_elevation)
    across = np.cos(np.radians(np.subtract(azimuth, other_azimuth)))
    cosine = np.sin(one) * np.sin(other) + np.cos(one) * np.cos(other) * across
    return angle(cosine)


@pandas_aware()
def gradation(group: int, zenith: ArrayLike) -> Floats:
    """Compute the gradation function φ(Z) = 1 + a exp(b / cos Z), which is how the sky changes with height.

    Parameters
    ----------
    group : int
        The gradation group, from 1 to 6 for I to VI.
    zenith : Series or array_like
        The zenith angle Z in degrees, from 0 to 90.

    Returns
    -------
    Series or ndarray
        φ(Z), which is 1 at the horizon.

    References
    ----------
    CIE (2004), as given by García et al. (2020), equation 3 and Table I.
    """
    a, b = GRADATION[_group_index(group)].tolist()  # Python's floats leave float32 angles as they are.
    return 1 + a * np.exp(b / np.maximum(np.cos(np.radians(zenith)), 1e-6))


@pandas_aware()
def indicatrix(group: int, distance: ArrayLike) -> Floats:
    """Compute the scattering indicatrix f(χ), which is how the sky changes with the angle from the sun.

    It is f(χ) = 1 + c [exp(dχ) − exp(dπ/2)] + e cos²χ.

    Parameters
    ----------
    group : int
        The indicatrix group, from 1 to 6.
    distance : Series or array_like
        The angle χ from the sun in degrees, from 0 to 180.

    Returns
    -------
    Series or ndarray
        f(χ), which is 1 at 90° from the sun.

    References
    ----------
    CIE (2004), as given by Ramirez-Cabrera (2023), equation 10 and Table 1. Equation 2 of García et al. (2020)
    misprints the sign of the last term.
    """
    c, d, e = INDICATRIX[_group_index(group)].tolist()
    chi = np.radians(distance)
    return 1 + c * (np.exp(d * chi) - float(np.exp(d * np.pi / 2))) + e * np.cos(chi) ** 2


def gradations(zenith: ArrayLike) -> Floats:
    """Stack all six gradation functions along a new first axis."""
    return np.stack([gradation(group, zenith) for group in range(1, 7)])


def relative_gradations(zenith: ArrayLike) -> Floats:
    """Stack φ(Z) / φ(0) of all six groups for a row of zenith angles. This is equation 4 of García et al. (2020)."""
    return gradations(zenith) / gradations([0.0])


def indicatrices(distance: ArrayLike) -> Floats:
    """Stack all six indicatrix functions along a new first axis."""
    return np.stack([indicatrix(group, distance) for group in range(1, 7)])


@pandas_aware()
def relative_luminance(
    sky_type: int, azimuth: ArrayLike, elevation: ArrayLike, sun_azimuth: ArrayLike, sun_elevation: ArrayLike
) -> Floats:
    """Compute the luminance of a CIE standard sky relative to its zenith.

    Parameters
    ----------
    sky_type : int
        The type, from 1 to 15.
    azimuth, elevation : Series or array_like
        The direction in degrees. Azimuth runs clockwise from north, and elevation from 0 to 90.
    sun_azimuth, sun_elevation : Series or array_like
        The sun in degrees. All four angles broadcast.

    Returns
    -------
    Series or ndarray
        The ratio f(χ) φ(Z) / (f(Zs) φ(0)). skystation uses it for radiance too.

    Notes
    -----
    The standard describes smooth skies under a sun above the horizon. It leaves out the sun's disc.

    References
    ----------
    CIE (2004), as given by García et al. (2020), equation 1.
    """
    index = _index(sky_type)
    g = int(GRADATION_GROUP[index])
    i = int(INDICATRIX_GROUP[index])
    distance = angular_distance(azimuth, elevation, sun_azimuth, sun_elevation)
    at_zenith = gradation(g, 0.0) * indicatrix(i, np.subtract(90.0, sun_elevation))
    return gradation(g, np.subtract(90.0, elevation)) * indicatrix(i, distance) / at_zenith


def standard_skies(
    azimuth: ArrayLike, elevation: ArrayLike, sun_azimuth: ArrayLike, sun_elevation: ArrayLike
) -> Floats:
    """Stack the `relative_luminance` of all 15 types along a new first axis."""
    return np.stack([relative_luminance(t, azimuth, elevation, sun_azimuth, sun_elevation) for t in TYPES])
