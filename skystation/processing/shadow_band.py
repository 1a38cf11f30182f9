"""Corrections for the sky that a shadow band hides. True diffuse = factor * band reading."""

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.processing.sun import air_mass


def drummond(latitude: ArrayLike, declination: ArrayLike, width_over_radius: ArrayLike) -> Floats:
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


def site_factor(
    coefficients: tuple[float, float, float, float],
    geometric: ArrayLike,
    total: Floats,
    reading: Floats,
    zenith: Floats,
    extraterrestrial: ArrayLike,
) -> Floats:
    """A site's own factor for an anisotropic sky: a·CD + b·log10(Δ) + c·log10(ε) + d·exp(-1/cos z).

    CD is the `geometric` (Drummond) factor. Perez's brightness Δ and clearness ε (without its zenith term)
    come from the global irradiance `total` and the band's uncorrected `reading`, in the band of the spectrum
    that `extraterrestrial` is for. The form is unconfirmed: it is remembered from Batlles et al. (1995), so
    no coefficients ship. CD stands in with the sun under 5° high, without the inputs, or
    where the formula would take light away.
    """
    a, b, c, d = coefficients
    valid = (zenith < 85) & (reading > 0)
    cosine, reading = np.cos(np.radians(np.where(valid, zenith, np.nan))), np.where(valid, reading, np.nan)
    clearness = 1 + np.maximum(total - reading, 0) / cosine / reading
    brightness = reading * air_mass(zenith) / np.asarray(extraterrestrial)
    factor = a * np.asarray(geometric) + b * np.log10(brightness) + c * np.log10(clearness)
    factor += d * np.exp(-1 / cosine)
    return np.where(factor >= 1, factor, geometric)
