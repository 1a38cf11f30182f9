"""One simulated sky for every simulated instrument, as a pure function of time in UTC milliseconds.

It is plausible and agrees with itself; it is no model of any real atmosphere. Clouds dim the sun's beam and
leave the shape of the sky alone, so the sky is of its CIE type at every moment.
"""

import math
import random
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skystation.model import Site
from skystation.processing.sky import cie
from skystation.processing.sun import solar_position
from skystation.times import DAY, SECOND

#: Lumens in a watt of sky light.
EFFICACY = 120.0
_SOLAR_CONSTANT = 1361.0
_ALBEDO = 0.2
_UV_ALBEDO = 0.05
#: For each group of types: the share of the clear beam that is left, and diffuse W/m² with the sun overhead.
_WEATHER = {"overcast": (0.0, 330.0), "intermediate": (0.45, 300.0), "clear": (1.0, 125.0)}
#: Seconds. Their sum never repeats within a day.
_CLOUD_PERIODS = (97.0, 211.0, 463.0, 1021.0)


class Conditions(NamedTuple):
    """The sky at one moment: degrees, and W/m²."""

    sun_azimuth: float
    sun_elevation: float
    ghi: float = 0.0
    dni: float = 0.0
    dhi: float = 0.0
    uver_global: float = 0.0
    uver_diffuse: float = 0.0


@dataclass(frozen=True)
class SimulatedSky:
    """`cloudiness` is about the share of the time that a cloud hides the sun; `seed` picks the clouds."""

    site: Site
    sky_type: int = 12
    cloudiness: float = 0.25
    seed: int = 0

    def __post_init__(self) -> None:
        cie.group_of(self.sky_type)
        if not 0 <= self.cloudiness <= 1:
            raise ValueError(f"cloudiness is between 0 and 1, not {self.cloudiness}")

    def at(self, time: int) -> Conditions:
        return _conditions(self, time)

    def value(self, quantity: str, time: int, tilt: float = 0.0, azimuth: float = 180.0) -> float:
        """W/m² of any broadband or erythemal quantity. The plane counts for the tilted ones only."""
        now = self.at(time)
        if quantity == "poa_global":
            return _on_plane(now, now.ghi, now.dhi, _ALBEDO, tilt, azimuth)
        if quantity == "uver_tilted":
            return _on_plane(now, now.uver_global, now.uver_diffuse, _UV_ALBEDO, tilt, azimuth)
        if quantity == "ground_reflected":
            return _ALBEDO * now.ghi
        return float(getattr(now, quantity))

    def radiance(self, time: int, azimuth: ArrayLike, elevation: ArrayLike) -> cie.Floats:
        """W/(m² sr) of the sky without the sun's disc. On the horizontal it adds up to ``dhi``."""
        now = self.at(time)
        sun_elevation = max(now.sun_elevation, 0.0)
        shape = cie.relative_luminance(self.sky_type, azimuth, elevation, now.sun_azimuth, sun_elevation)
        return shape * (now.dhi / _horizontal(self.sky_type, round(sun_elevation, 2)))

    def luminance(self, time: int, azimuth: ArrayLike, elevation: ArrayLike) -> cie.Floats:
        """cd/m² of the sky without the sun's disc."""
        return EFFICACY * self.radiance(time, azimuth, elevation)


@lru_cache(maxsize=64)
def _conditions(sky: SimulatedSky, time: int) -> Conditions:
    sun = solar_position(time, sky.site.latitude, sky.site.longitude)
    azimuth, elevation = float(sun.azimuth), float(sun.elevation)
    if elevation <= 0:
        return Conditions(azimuth, elevation)
    height = math.sin(math.radians(elevation))
    # Air mass after Kasten and Young, the beam after Meinel, and the erythemal total after Madronich.
    air_mass = 1 / (height + 0.50572 * (elevation + 6.07995) ** -1.6364)
    orbit = 1 + 0.033 * math.cos(2 * math.pi * (time / DAY - 2) / 365.25)
    share, overhead = _WEATHER[cie.group_of(sky.sky_type)]
    beam = share * (1 - 0.95 * _cloud(sky, time))
    dni = beam * orbit * _SOLAR_CONSTANT * 0.7 ** (air_mass**0.678)
    dhi = orbit * overhead * height ** (0.6 if share == 1 else 1.0)
    clear_uver = orbit * 12.5 / 40 * height**2.42
    uver_diffuse = clear_uver * (1 - 0.55 * height) * (0.6 + 0.4 * share)
    uver_global = uver_diffuse + beam * clear_uver * 0.55 * height
    return Conditions(azimuth, elevation, dni * height + dhi, dni, dhi, uver_global, uver_diffuse)


def _cloud(sky: SimulatedSky, time: int) -> float:
    """0 for a free sun, 1 for a hidden one, and smooth in between."""
    if sky.cloudiness in (0, 1):
        return sky.cloudiness
    phases = random.Random(sky.seed)
    waves = sum(
        math.sin(2 * math.pi * (time / SECOND / period + phases.random())) for period in _CLOUD_PERIODS
    )
    # The sum is nearly normal with variance 2, so its rank is nearly uniform.
    rank = (1 + math.erf(waves / 2)) / 2
    depth = min(max((sky.cloudiness - rank) / 0.1 + 0.5, 0.0), 1.0)
    return depth * depth * (3 - 2 * depth)


def _on_plane(
    now: Conditions, total: float, diffuse: float, albedo: float, tilt: float, azimuth: float
) -> float:
    """The beam, an isotropic sky and the ground."""
    if now.sun_elevation <= 0:
        return 0.0
    incidence = float(cie.angular_distance(azimuth, 90 - tilt, now.sun_azimuth, now.sun_elevation))
    beam = (total - diffuse) / math.sin(math.radians(now.sun_elevation))
    sky_view = (1 + math.cos(math.radians(tilt))) / 2
    return (
        beam * max(math.cos(math.radians(incidence)), 0)
        + diffuse * sky_view
        + albedo * total * (1 - sky_view)
    )


@lru_cache(maxsize=64)
def _horizontal(sky_type: int, sun_elevation: float) -> float:
    """What a sky of unit zenith radiance gives on the horizontal, by the midpoint rule in steps of 2°."""
    elevation = np.arange(1.0, 90, 2)[:, None]
    shape = cie.relative_luminance(sky_type, np.arange(1.0, 180, 2), elevation, 0.0, sun_elevation)
    weight = np.sin(np.radians(2 * elevation))
    return float(np.pi * (shape.mean(axis=1, keepdims=True) * weight).sum() / weight.sum())
