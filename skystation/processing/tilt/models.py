"""Eleven models of the sky's diffuse irradiance on a tilted plane, over that on the horizontal.

They were made for broadband irradiance. Each takes a `Scene` and returns the ratio Rd.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from numpy.polynomial.polynomial import polyval

from skystation.arrays import Floats
from skystation.processing.sun import air_mass

#: Eight rows, from overcast to clear, of F11, F12, F13, F21, F22, F23.
PerezTable = tuple[tuple[float, float, float, float, float, float], ...]

PEREZ_1990: Final = "allsitescomposite1990"

_PEREZ_CLEARNESS = (1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2)
_LOWEST_COSINE = np.cos(np.radians(85))


@dataclass(frozen=True)
class Scene:
    """A plane, the sun and one band's horizontal irradiance. Angles are degrees; `dhi` must be above 0."""

    tilt: float
    azimuth: float
    sun_zenith: Floats
    sun_azimuth: Floats
    ghi: Floats
    dni: Floats
    dhi: Floats
    #: Normal irradiance above the atmosphere, in the same band.
    extraterrestrial: Floats
    #: The name of one of pvlib's sets, or a table.
    perez: str | PerezTable = PEREZ_1990

    @property
    def slope(self) -> float:
        return float(np.radians(self.tilt))

    @property
    def sky_view(self) -> float:
        return float(1 + np.cos(self.slope)) / 2

    @cached_property
    def cos_zenith(self) -> Floats:
        return np.cos(np.radians(self.sun_zenith))

    @cached_property
    def cos_incidence(self) -> Floats:
        """Negative with the sun behind the plane."""
        from pvlib.irradiance import aoi_projection

        return aoi_projection(self.tilt, self.azimuth, self.sun_zenith, self.sun_azimuth)

    @cached_property
    def facing(self) -> Floats:
        return np.maximum(self.cos_incidence, 0)

    @cached_property
    def beam_ratio(self) -> Floats:
        """Beam on the plane over beam on the horizontal, with the sun held at least 5° high."""
        return self.facing / np.maximum(self.cos_zenith, _LOWEST_COSINE)

    @cached_property
    def anisotropy(self) -> Floats:
        """Hay's index: the beam's transmittance."""
        return np.minimum(self.dni / self.extraterrestrial, 1)


def _isotropic(scene: Scene) -> Floats:
    """Liu and Jordan (1962)."""
    from pvlib.irradiance import isotropic

    return isotropic(scene.tilt, np.ones_like(scene.dhi))


def _koronakis(scene: Scene) -> Floats:
    """Koronakis (1986)."""
    return np.full_like(scene.dhi, (2 + np.cos(scene.slope)) / 3)


def _badescu(scene: Scene) -> Floats:
    """Badescu (2002)."""
    return np.full_like(scene.dhi, (3 + np.cos(2 * scene.slope)) / 4)


def _bugler(scene: Scene) -> Floats:
    """Bugler (1977), with Hay and McKay's correction, which takes the circumsolar part out of the rest."""
    return scene.sky_view + 0.05 * scene.dni / scene.dhi * (scene.facing - scene.sky_view * scene.cos_zenith)


def _temps_coulson(scene: Scene) -> Floats:
    """Temps and Coulson (1977), for clear skies. It gives up to 1.19 on the horizontal."""
    horizon = 1 + np.sin(scene.slope / 2) ** 3
    return scene.sky_view * horizon * (1 + scene.facing**2 * np.sin(np.radians(scene.sun_zenith)) ** 3)


def _hay(scene: Scene) -> Floats:
    """Hay (1979)."""
    from pvlib.irradiance import haydavies

    return haydavies(scene.tilt, scene.azimuth, 1.0, scene.anisotropy, 1.0, projection_ratio=scene.beam_ratio)


def _hay_willmott(scene: Scene) -> Floats:
    """Willmott (1982), with Revfeim's reduction factor."""
    reduction = np.clip(1.0115 - 0.20293 * scene.slope - 0.080823 * scene.slope**2, 0.5, 1)
    return scene.anisotropy * scene.beam_ratio + (1 - scene.anisotropy) * reduction


def _ma_iqbal(scene: Scene) -> Floats:
    """Ma and Iqbal (1983). Unconfirmed: we have this form from one secondary source."""
    clearness = np.minimum(scene.ghi / (scene.extraterrestrial * scene.cos_zenith), 1)
    return clearness * scene.beam_ratio + (1 - clearness) * scene.sky_view


def _skartveit_olseth(scene: Scene) -> Floats:
    """Skartveit and Olseth (1986), for a free horizon."""
    zenithal = np.maximum(0.3 - 2 * scene.anisotropy, 0)
    rest = 1 - scene.anisotropy - zenithal
    return scene.anisotropy * scene.beam_ratio + zenithal * np.cos(scene.slope) + rest * scene.sky_view


def _gueymard(scene: Scene) -> Floats:
    """Gueymard (1987), with b = 1.5. Its polynomials drift with the sun over 75° high: see `_gueymard_clear`."""
    share = scene.dhi / np.maximum(scene.ghi, scene.dhi)
    cloud = np.clip(np.where(share <= 0.227, 6.6667 * share - 1.4167, 1.2121 * share - 0.1758), 0, 1)
    elevation, slope, b = 90 - scene.sun_zenith, scene.slope, 1.5
    clear = _gueymard_clear(slope, scene.cos_incidence, elevation)
    # Our own remedy: above 75°, hold the value on the horizontal at what it is at 75°.
    high = np.maximum(elevation, 75)
    level = _gueymard_clear(0.0, np.sin(np.radians(high)), high)
    clear *= _gueymard_clear(0.0, np.sin(np.radians(75)), np.array(75.0)) / level
    shape = np.sin(slope) - slope * np.cos(slope) - np.pi * np.sin(slope / 2) ** 2
    overcast = scene.sky_view + 2 * b / (np.pi * (3 + 2 * b)) * shape
    return (1 - cloud) * clear + cloud * overcast


def _gueymard_clear(slope: float, cos_incidence: Floats, elevation: Floats) -> Floats:
    """The ratio for a cloudless sky, as published. On the horizontal it should be 1, and reaches 1.27."""
    h = 0.01 * elevation
    terms = (
        (-0.897, -3.364, 3.960, -1.909),
        (4.448, -12.962, 34.601, -48.784, 27.511),
        (-2.770, 9.164, -18.876, 23.776, -13.014),
        (0.312, -0.217, -0.805, 0.318),
    )
    circumsolar = np.exp(sum(polyval(h, term) * cos_incidence**power for power, term in enumerate(terms)))
    form = 1 - 0.2249 * np.sin(slope) ** 2 + 0.1231 * np.sin(2 * slope) - 0.0342 * np.sin(4 * slope)
    return circumsolar + form / (1 - 0.2249) * polyval(h, (0.408, -0.323, 0.384, -0.170))


def _perez(scene: Scene) -> Floats:
    """Perez et al. (1990). pvlib takes only the names of its own sets, so a site's table is applied here."""
    from pvlib.irradiance import perez

    mass = air_mass(scene.sun_zenith)
    if isinstance(scene.perez, str):
        light = (scene.dhi, scene.dni, scene.extraterrestrial)
        sun = (scene.sun_zenith, scene.sun_azimuth, mass)
        return perez(scene.tilt, scene.azimuth, *light, *sun, model=scene.perez) / scene.dhi
    z = np.radians(scene.sun_zenith)
    clearness = (1 + scene.dni / scene.dhi + 1.041 * z**3) / (1 + 1.041 * z**3)
    brightness = scene.dhi * mass / scene.extraterrestrial
    f = np.array(scene.perez)[np.digitize(clearness, _PEREZ_CLEARNESS)].T
    circumsolar = np.maximum(f[0] + f[1] * brightness + f[2] * z, 0)
    horizon = f[3] + f[4] * brightness + f[5] * z
    return circumsolar * scene.beam_ratio + (1 - circumsolar) * scene.sky_view + horizon * np.sin(scene.slope)


_MODELS: dict[str, Callable[[Scene], Floats]] = {
    "isotropic": _isotropic,
    "koronakis": _koronakis,
    "badescu": _badescu,
    "bugler": _bugler,
    "temps-coulson": _temps_coulson,
    "hay": _hay,
    "hay-willmott": _hay_willmott,
    "ma-iqbal": _ma_iqbal,
    "skartveit-olseth": _skartveit_olseth,
    "gueymard": _gueymard,
    "perez": _perez,
}
MODELS = tuple(_MODELS)
#: Models that no independent source confirms. They carry that word wherever they show.
UNCONFIRMED = ("ma-iqbal",)


def diffuse_ratio(model: str, scene: Scene) -> Floats:
    """Rd, never negative, for a sun above the horizon."""
    return np.maximum(_MODELS[model](scene), 0)
