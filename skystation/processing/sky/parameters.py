"""The thresholds of scan classification. Those of quality control are García, de Blas and Torres's."""

from typing import Literal

from pydantic import Field

from skystation.model import Model

#: Stored with every result. Raise it with any change that can alter one.
VERSION = 1

Reduction = Literal["kobav", "computed"]


class SkyParameters(Model):
    #: Degrees. Under a lower sun a sky is not classified.
    min_sun_elevation: float = Field(default=5, ge=0, le=90)
    #: Degrees. A direction closer than this to the sun is left out.
    sun_exclusion: float = Field(default=6, ge=0, le=45)
    #: The scanner's full scale, in cd/m² and W/(m² sr).
    max_luminance: float = Field(default=50_000, gt=0)
    max_radiance: float = Field(default=300, gt=0)
    #: How far a scan's integral may lie from measured diffuse irradiance, as a share of the latter.
    diffuse_tolerance: float = Field(default=0.3, gt=0)
    #: The share of a region's directions that must be usable.
    min_coverage: float = Field(default=0.33, ge=0, le=1)
    #: A sky whose misfit is above this fits no standard type.
    max_misfit: float = Field(default=0.25, gt=0)
    #: How ``rgi`` turns its 36 pairs of groups into 15 types.
    reduction: Reduction = "kobav"

    @property
    def full_scale(self) -> dict[str, float]:
        return {"luminance": self.max_luminance, "radiance": self.max_radiance}
