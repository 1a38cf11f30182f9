"""The sun's position by the PSA algorithm (Blanco-Muriel et al. 2001), with Blanco et al.'s 2020 coefficients."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_PARALLAX = 4.2588e-5


class SunPosition(NamedTuple):
    """Degrees, without refraction. Azimuth runs clockwise from north."""

    zenith: NDArray[np.float64]
    azimuth: NDArray[np.float64]
    declination: NDArray[np.float64]

    @property
    def elevation(self) -> NDArray[np.float64]:
        return 90.0 - self.zenith


def solar_position(time: ArrayLike, latitude: float, longitude: float) -> SunPosition:
    """The sun at `time` (UTC `datetime64`, or integer milliseconds since 1970) from a site in degrees."""
    days = np.asarray(time).astype("datetime64[ms]").astype(np.int64) / 86_400_000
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
