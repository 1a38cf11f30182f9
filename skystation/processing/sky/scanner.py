"""How a sky scanner stands on the roof, and how its readings are scaled."""

from typing import Literal

from pydantic import Field

from skystation.arrays import Floats
from skystation.model import Model
from skystation.processing.sky import patches


class ScannerCalibration(Model):
    """Turns a scan as read into directions on the compass and values in cd/m² and W/(m² sr)."""

    kind: Literal["scanner"] = "scanner"
    #: Where patch 1 lies, in degrees clockwise from north.
    azimuth_origin: float = Field(default=180, ge=0, le=360)
    #: The way the lowest ring runs on the compass: clockwise is from south through west.
    direction: patches.Direction = "clockwise"
    luminance_scale: float = Field(default=1, gt=0)
    radiance_scale: float = Field(default=1, gt=0)

    def azimuths(self) -> Floats:
        """Compass azimuth of each of the 145 channels. Their elevations are `patches.ELEVATION`."""
        return patches.azimuths(self.azimuth_origin, self.direction)

    def scale(self, quantity: str) -> float:
        """The factor for ``luminance`` or ``radiance``."""
        return {"luminance": self.luminance_scale, "radiance": self.radiance_scale}[quantity]
