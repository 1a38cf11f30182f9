"""A plane's beam, ground-reflected and sky-diffuse irradiance, broadband or erythemal, in W/m²."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from skystation.arrays import Floats
from skystation.processing import uv
from skystation.processing.sun import SOLAR_CONSTANT
from skystation.processing.sun_path import SunPath
from skystation.processing.tilt.models import MODELS, PEREZ_1990, PerezTable, Scene, diffuse_ratio

#: Stored with results. Raise it when a change here or in the models alters any of them.
VERSION = 1


class Band(NamedTuple):
    """A part of the spectrum: the quantities that measure it, and its constants."""

    name: Literal["broadband", "erythemal"]
    total: str
    diffuse: str
    #: Empty where no instrument measures the beam.
    beam: str
    tilted: str
    #: W/m² at one astronomical unit.
    extraterrestrial: float
    albedo: float
    perez: str | PerezTable = PEREZ_1990

    @property
    def components(self) -> tuple[str, ...]:
        """The horizontal quantities. Any two of them are enough."""
        return tuple(filter(None, (self.total, self.diffuse, self.beam)))


BROADBAND = Band("broadband", "ghi", "dhi", "dni", "poa_global", SOLAR_CONSTANT, 0.2)
#: The albedo is that of concrete.
ERYTHEMAL = Band("erythemal", "uver_global", "uver_diffuse", "", "uver_tilted", uv.EXTRATERRESTRIAL, 0.1)


class Plane(NamedTuple):
    """Degrees from the horizontal, and clockwise from north."""

    tilt: float
    azimuth: float


class Transposed(NamedTuple):
    beam: Floats
    ground: Floats
    #: By model.
    sky: dict[str, Floats]

    def total(self, model: str) -> Floats:
        return self.beam + self.ground + self.sky[model]


def components(values: Mapping[str, Floats], sun: SunPath, band: Band) -> tuple[Floats, Floats, Floats]:
    """Global, beam normal and diffuse, none negative. Where one is missing, the other two give it.

    All three are NaN where two are missing. A derived beam takes the sun to be at least 5° high, since
    near the horizon it would be little but the instruments' errors, magnified.
    """
    missing = np.full(len(sun.start), np.nan)
    total, beam, diffuse = (
        np.maximum(values.get(q, missing), 0) for q in (band.total, band.beam, band.diffuse)
    )
    cosine = np.maximum(sun.cos_zenith, 0)
    derived = (total - diffuse) / np.maximum(cosine, np.cos(np.radians(85)))
    beam = np.where(np.isnan(beam), np.clip(derived, 0, band.extraterrestrial * sun.distance_factor), beam)
    total = np.where(np.isnan(total), diffuse + beam * cosine, total)
    diffuse = np.where(np.isnan(diffuse), np.maximum(total - beam * cosine, 0), diffuse)
    unknown = np.where(np.isnan(total + beam + diffuse), np.nan, 0)
    return total + unknown, beam + unknown, diffuse + unknown


def transpose(
    values: Mapping[str, Floats],
    sun: SunPath,
    plane: Plane,
    band: Band = BROADBAND,
    models: Sequence[str] = MODELS,
    albedo: Floats | None = None,
) -> Transposed:
    """Irradiance on `plane` from the band's horizontal means over the intervals of `sun`, an hour at most.

    The band's albedo serves where `albedo` gives none. With the sun down, every model's sky is isotropic.
    """
    from pvlib.irradiance import aoi_projection, get_ground_diffuse

    total, beam, diffuse = components(values, sun, band)
    facing = np.maximum(aoi_projection(*plane, sun.points.zenith, sun.points.azimuth), 0)
    direct = beam * sun.sunlit_mean(facing * (sun.points.zenith < 90))
    reflects = band.albedo if albedo is None else np.where(np.isnan(albedo), band.albedo, albedo)
    lit = (sun.zenith < 90) & (diffuse > 0)
    extra = band.extraterrestrial * sun.distance_factor * sun.daylight
    scene = Scene(
        *plane, sun.zenith[lit], sun.azimuth[lit], total[lit], beam[lit], diffuse[lit], extra[lit], band.perez
    )
    sky = {}
    for model in models:
        sky[model] = diffuse * scene.sky_view
        sky[model][lit] = diffuse[lit] * diffuse_ratio(model, scene)
    return Transposed(direct, get_ground_diffuse(plane.tilt, total, reflects), sky)
