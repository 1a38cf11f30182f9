"""The thresholds of scan classification. Those of quality control are from García et al. (2020)."""

from typing import Literal

from pydantic import Field

from skystation.model import Model

#: Stored with every result. Raise it with any change that can alter one.
VERSION = 1

Reduction = Literal["kobav", "computed"]


class SkyParameters(Model):
    """The thresholds of `classify_scans` and `check_scans`.

    Attributes
    ----------
    min_sun_elevation : float
        Degrees. Under a lower sun, a sky is not classified.
    sun_exclusion : float
        Degrees. A direction closer than this to the sun is left out.
    max_luminance, max_radiance : float
        The scanner's full scale, in cd/m² and W/(m² sr).
    diffuse_tolerance : float
        How far a scan's integral may lie from measured diffuse irradiance, as a share of the latter.
    min_coverage : float
        The share of a region's directions that must be usable.
    max_misfit : float
        A sky whose misfit is above this fits no standard type.
    reduction : {"kobav", "computed"}
        How ``rgi`` turns its 36 pairs of groups into 15 types.
    """

    min_sun_elevation: float = Field(default=5, ge=0, le=90)
    sun_exclusion: float = Field(default=6, ge=0, le=45)
    max_luminance: float = Field(default=50_000, gt=0)
    max_radiance: float = Field(default=300, gt=0)
    diffuse_tolerance: float = Field(default=0.3, gt=0)
    min_coverage: float = Field(default=0.33, ge=0, le=1)
    max_misfit: float = Field(default=0.25, gt=0)
    reduction: Reduction = "kobav"

    @property
    def full_scale(self) -> dict[str, float]:
        """The full scale by quantity, as `check_scans` takes it."""
        return {"luminance": self.max_luminance, "radiance": self.max_radiance}
