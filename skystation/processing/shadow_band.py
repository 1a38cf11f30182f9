"""Corrections for the sky that a shadow band hides. True diffuse = factor * band reading."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def drummond(
    latitude: ArrayLike, declination: ArrayLike, width_over_radius: ArrayLike
) -> NDArray[np.float64]:
    """Drummond's (1956) factor for a polar-axis band over a horizontal sensor, at least 1.

    Angles are in degrees, north positive. The sky is taken as isotropic and the band as narrow
    (width over radius up to about 0.3). In polar night the band is below the horizon and the
    factor is 1; in polar day the whole ring counts.
    """
    phi, delta = np.radians(latitude), np.radians(declination)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1.0, 1.0))
    path = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    hidden = 2 / np.pi * np.asarray(width_over_radius) * np.cos(delta) ** 3 * path
    return np.asarray(1 / (1 - hidden), dtype=np.float64)
