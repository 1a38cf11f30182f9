"""Corrections for the sky that a shadow band hides. True diffuse = factor * band reading."""

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.processing._pandas import pandas_aware
from skystation.processing.sun import air_mass


@pandas_aware()
def drummond(latitude: ArrayLike, declination: ArrayLike, width_over_radius: ArrayLike) -> Floats:
    """Compute the factor that restores the diffuse irradiance which a shadow band hides.

    With the latitude φ, the declination δ and the sunset hour angle ω, the hidden share is f = 2w/(πr) cos³δ (ω
    sin φ sin δ + cos φ cos δ sin ω), and the factor is 1/(1 − f).

    Parameters
    ----------
    latitude : float or array_like
        Degrees north.
    declination : Series or array_like
        The sun's declination in degrees, as `solar_position` gives it.
    width_over_radius : float or array_like
        The band's width w over its radius r.

    Returns
    -------
    Series or ndarray
        The factor by which to multiply the reading. It is at least 1.

    Notes
    -----
    It holds for a polar-axis band over a horizontal sensor, an isotropic sky, and w/r up to about 0.3. In polar
    night the factor is 1, and in polar day the whole ring counts.

    References
    ----------
    Drummond (1956).
    """
    phi = np.radians(latitude)
    delta = np.radians(declination)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1.0, 1.0))
    path = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    hidden = 2 / np.pi * np.asarray(width_over_radius) * np.cos(delta) ** 3 * path
    return np.asarray(1 / (1 - hidden), dtype=np.float64)


@pandas_aware()
def site_factor(
    coefficients: tuple[float, float, float, float],
    geometric: ArrayLike,
    total: Floats,
    reading: Floats,
    zenith: Floats,
    extraterrestrial: ArrayLike,
) -> Floats:
    """Compute a shadow band's factor for an anisotropic sky, from coefficients that a site has fitted.

    The factor is a CD + b log10(Δ) + c log10(ε) + d exp(−1/cos z), where Δ is Perez's brightness and ε is his
    clearness without its zenith term.

    Parameters
    ----------
    coefficients : tuple of float
        The site's a, b, c and d.
    geometric : Series or array_like
        CD, the factor from `drummond`.
    total : Series or ndarray
        Global horizontal irradiance in W/m².
    reading : Series or ndarray
        The shaded sensor's uncorrected reading in W/m².
    zenith : Series or ndarray
        The sun's zenith angle z in degrees.
    extraterrestrial : Series or array_like
        Normal irradiance above the atmosphere in W/m², in the same part of the spectrum.

    Returns
    -------
    Series or ndarray
        The factor. It is CD where the sun is under 5° high, an input is missing, or the formula gives less than
        1.

    Notes
    -----
    The form is unconfirmed, so no coefficients are supplied.

    References
    ----------
    The form is attributed to Batlles et al. (1995), which was not available to check it against.
    """
    a, b, c, d = coefficients
    valid = (zenith < 85) & (reading > 0)
    cosine = np.cos(np.radians(np.where(valid, zenith, np.nan)))
    reading = np.where(valid, reading, np.nan)
    clearness = 1 + np.maximum(total - reading, 0) / cosine / reading
    brightness = reading * air_mass(zenith) / np.asarray(extraterrestrial)
    factor = a * np.asarray(geometric) + b * np.log10(brightness) + c * np.log10(clearness)
    factor += d * np.exp(-1 / cosine)
    return np.where(factor >= 1, factor, geometric)
