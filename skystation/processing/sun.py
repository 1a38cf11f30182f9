"""Where the sun is, how far away, and through how much air it shines.

Times are UTC `datetime64`, or integer milliseconds since 1970. Angles are degrees.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.times import DAY

#: W/m² at one astronomical unit.
SOLAR_CONSTANT = 1361.0

Algorithm = Literal["psa", "spa"]

_PARALLAX = 4.2588e-5


class SunPosition(NamedTuple):
    """Degrees, without refraction. Azimuth runs clockwise from north."""

    zenith: Floats
    azimuth: Floats
    declination: Floats

    @property
    def elevation(self) -> Floats:
        return 90.0 - self.zenith


def milliseconds(time: ArrayLike) -> NDArray[np.int64]:
    """`time` as integer milliseconds since 1970."""
    return np.asarray(time).astype("datetime64[ms]").astype(np.int64)


def solar_position(
    time: ArrayLike, latitude: float, longitude: float, algorithm: Algorithm = "psa"
) -> SunPosition:
    """The sun at `time` from a site in degrees north and east.

    "psa" is Blanco-Muriel et al. (2001) with the coefficients of Blanco et al. (2020), fitted to the years
    2020 to 2050. "spa" is Reda and Andreas (2004) through pvlib: slower, and good for any century.
    """
    return {"psa": _psa, "spa": _spa}[algorithm](milliseconds(time), latitude, longitude)


def _psa(time: NDArray[np.int64], latitude: float, longitude: float) -> SunPosition:
    days = time / DAY
    n = days - 10957.5
    node = 2.267127827 - 9.300339267e-4 * n
    anomaly = 6.239468336 + 1.720200135e-2 * n
    ecliptic = (
        4.895036035
        + 1.720279602e-2 * n
        + 3.338320972e-2 * np.sin(anomaly)
        + 3.497596876e-4 * np.sin(2 * anomaly)
        - 1.544353226e-4
        - 8.689729360e-6 * np.sin(node)
    )
    obliquity = 4.090904909e-1 - 6.213605399e-9 * n + 4.418094944e-5 * np.cos(node)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    sidereal = 6.697096103 + 6.570984737e-2 * n + 24 * (days % 1)
    hour_angle = np.radians(15 * sidereal + longitude) - ascension

    phi = np.radians(latitude)
    up = np.cos(phi) * np.cos(hour_angle) * np.cos(declination) + np.sin(phi) * np.sin(declination)
    zenith = np.arccos(np.clip(up, -1, 1))
    zenith = zenith + _PARALLAX * np.sin(zenith)
    north = np.tan(declination) * np.cos(phi) - np.sin(phi) * np.cos(hour_angle)
    azimuth = np.arctan2(-np.sin(hour_angle), north)
    return SunPosition(np.degrees(zenith), np.degrees(azimuth) % 360, np.degrees(declination))


def _spa(time: NDArray[np.int64], latitude: float, longitude: float) -> SunPosition:
    from pvlib.solarposition import spa_python

    found = spa_python(time.ravel().astype("datetime64[ms]"), latitude, longitude, delta_t=None)
    zenith, azimuth = (found[name].to_numpy().reshape(time.shape) for name in ("zenith", "azimuth"))
    z, phi = np.radians(zenith), np.radians(latitude)
    sine = np.cos(z) * np.sin(phi) + np.sin(z) * np.cos(phi) * np.cos(np.radians(azimuth))
    return SunPosition(zenith, azimuth, np.degrees(np.arcsin(sine)))


def distance_factor(time: ArrayLike) -> Floats:
    """Extraterrestrial irradiance over the solar constant: Spencer's (1971) series, by UTC day as in pvlib."""
    days, index = np.unique(milliseconds(time) // DAY, return_inverse=True)
    dates = days.astype("datetime64[D]")
    angle = 2 * np.pi / 365 * (dates - dates.astype("datetime64[Y]")).astype(np.int64)
    factor = 1.00011 + 0.034221 * np.cos(angle) + 0.00128 * np.sin(angle)
    return (factor + 0.000719 * np.cos(2 * angle) + 7.7e-5 * np.sin(2 * angle))[index]


def air_mass(zenith: ArrayLike) -> Floats:
    """Relative optical air mass by Kasten and Young (1989). NaN with the sun below the horizon."""
    z = np.where(np.asarray(zenith) <= 90, zenith, np.nan)
    return 1 / (np.cos(np.radians(z)) + 0.50572 * (96.07995 - z) ** -1.6364)


def solar_day(time: ArrayLike, longitude: float) -> NDArray[np.int64]:
    """The site's day, counted from 1970-01-01. It runs from one mean solar midnight to the next."""
    return (milliseconds(time) - solar_midnight(0, longitude)) // DAY


def solar_midnight(day: int, longitude: float) -> int:
    """When that `solar_day` begins, to the nearest minute."""
    return day * DAY - round(longitude * 4) * 60_000
