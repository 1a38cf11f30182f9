"""The sun's position and distance, and the air mass that it shines through. Angles are in degrees."""

from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing._pandas import pandas_aware
from skystation.times import DAY

#: W/m² at one astronomical unit.
SOLAR_CONSTANT = 1361.0

Algorithm = Literal["psa", "spa"]

#: The Earth's radius in astronomical units.
_PARALLAX = 4.2588e-5
#: What NaT becomes in `milliseconds`.
NO_TIME = np.iinfo(np.int64).min


class SunPosition(NamedTuple):
    """The sun's zenith angle, azimuth (clockwise from north) and declination, in degrees, without refraction."""

    zenith: Floats
    azimuth: Floats
    declination: Floats

    @property
    def elevation(self) -> Floats:
        return 90.0 - self.zenith


def milliseconds(time: ArrayLike) -> NDArray[np.int64]:
    """Convert times to whole milliseconds since 1970. A time without a zone is UTC, and NaT becomes `NO_TIME`."""
    if getattr(getattr(time, "dtype", None), "tz", None):  # Pandas would hand these over as slow objects.
        time = np.asarray(time, dtype="datetime64[ms]")
    moments = np.asarray(time)
    if moments.dtype == object:
        moments = np.vectorize(_in_utc, otypes=["datetime64[ms]"])(moments)
    return moments.astype("datetime64[ms]").astype(np.int64)


def _in_utc(moment: Any) -> np.datetime64:
    if moment != moment:  # Only NaT and NaN differ from themselves.
        return np.datetime64("NaT", "ms")
    if isinstance(moment, datetime) and moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(moment, "ms")


def known_milliseconds(time: ArrayLike) -> NDArray[np.int64]:
    """Convert times as `milliseconds` does, for results that have no way to say NaN."""
    found = milliseconds(time)
    if (found == NO_TIME).any():
        raise InputError("a time is missing (NaT): drop those rows")
    return found


def _position_columns(sun: SunPosition) -> dict[str, Floats]:
    return {
        "zenith": sun.zenith,
        "elevation": sun.elevation,
        "azimuth": sun.azimuth,
        "declination": sun.declination,
    }


@pandas_aware(_position_columns)
def solar_position(
    time: ArrayLike, latitude: float, longitude: float, algorithm: Algorithm = "psa"
) -> SunPosition:
    """Compute the sun's position, without refraction.

    Parameters
    ----------
    time : DatetimeIndex, datetime, datetime64 or int
        Times, or milliseconds since 1970. A time without a zone is UTC.
    latitude, longitude : float
        The site, in degrees north and east.
    algorithm : {"psa", "spa"}
        PSA is the quicker. SPA is computed by pvlib.

    Returns
    -------
    DataFrame or SunPosition
        `zenith`, `elevation`, `azimuth` (clockwise from north) and `declination` in degrees. They are NaN for
        NaT.

    Notes
    -----
    PSA's coefficients are fitted to the years 2020 to 2050, in which it is within about 30″ of SPA. Use SPA for
    other centuries.

    References
    ----------
    PSA is from Blanco-Muriel et al. (2001), with the coefficients of Blanco et al. (2020). SPA is from Reda and
    Andreas (2004).
    """
    locate = {"psa": _psa, "spa": _spa}[algorithm]
    time = milliseconds(time)
    missing = time == NO_TIME
    if not missing.any():
        return locate(time, latitude, longitude)
    sun = locate(np.where(missing, 0, time), latitude, longitude)
    return SunPosition._make(np.where(missing, np.nan, angle) for angle in sun)


def _psa(time: NDArray[np.int64], latitude: float, longitude: float) -> SunPosition:
    days = time / DAY
    n = days - 10957.5  # Days since noon on 1 January 2000.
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
    zenith = found["zenith"].to_numpy().reshape(time.shape)
    azimuth = found["azimuth"].to_numpy().reshape(time.shape)
    z = np.radians(zenith)
    phi = np.radians(latitude)
    sine = np.cos(z) * np.sin(phi) + np.sin(z) * np.cos(phi) * np.cos(np.radians(azimuth))
    return SunPosition(zenith, azimuth, np.degrees(np.arcsin(sine)))


@pandas_aware()
def distance_factor(time: ArrayLike) -> Floats:
    """Compute the Earth-Sun distance factor, which is extraterrestrial irradiance over the solar constant.

    Parameters
    ----------
    time : DatetimeIndex, datetime, datetime64 or int
        Times, or milliseconds since 1970. A time without a zone is UTC.

    Returns
    -------
    Series or ndarray
        The factor, from 0.966 to 1.036, or NaN for NaT. It is constant through each UTC day, as in pvlib.

    References
    ----------
    Spencer (1971).
    """
    days, index = np.unique(milliseconds(time) // DAY, return_inverse=True)
    dates = days.astype("datetime64[D]")
    angle = 2 * np.pi / 365 * (dates - dates.astype("datetime64[Y]")).astype(np.int64)
    factor = 1.00011 + 0.034221 * np.cos(angle) + 0.00128 * np.sin(angle)
    factor = factor + 0.000719 * np.cos(2 * angle) + 7.7e-5 * np.sin(2 * angle)
    factor[days == NO_TIME // DAY] = np.nan
    return factor[index]


@pandas_aware()
def air_mass(zenith: ArrayLike) -> Floats:
    """Compute the relative optical air mass.

    Parameters
    ----------
    zenith : Series or array_like
        The sun's zenith angle in degrees.

    Returns
    -------
    Series or ndarray
        The air mass, from 1 at the zenith to 38 at the horizon. It is NaN above 90°.

    Notes
    -----
    The formula is meant for the apparent zenith angle at sea level. skystation gives it the angle without
    refraction, and makes no correction for pressure.

    References
    ----------
    Kasten and Young (1989).
    """
    z = np.where(np.asarray(zenith) <= 90, zenith, np.nan)
    return 1 / (np.cos(np.radians(z)) + 0.50572 * (96.07995 - z) ** -1.6364)


@pandas_aware()
def solar_day(time: ArrayLike, longitude: float) -> NDArray[np.int64]:
    """Number the site's days, each of which runs from one mean solar midnight to the next.

    Parameters
    ----------
    time : DatetimeIndex, datetime, datetime64 or int
        Times, or milliseconds since 1970. A time without a zone is UTC.
    longitude : float
        Degrees east.

    Returns
    -------
    Series or ndarray
        Whole days since 1970-01-01.

    Raises
    ------
    InputError
        If a time is NaT.
    """
    return (known_milliseconds(time) - solar_midnight(0, longitude)) // DAY


def solar_midnight(day: int, longitude: float) -> int:
    """Compute when a `solar_day` begins, in milliseconds and to the nearest minute."""
    return day * DAY - round(longitude * 4) * 60_000
