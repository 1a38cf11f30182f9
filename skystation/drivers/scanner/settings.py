"""What the two scanner drivers have in common."""

from pydantic import Field

from skystation.drivers.base import Settings
from skystation.processing.sky.patches import Direction
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.records import Signal


class ScannerSettings(Settings):
    """The keys of `ScannerCalibration`, in the instrument's own table."""

    azimuth_origin: float = Field(default=180, ge=0, le=360)
    direction: Direction = "clockwise"
    luminance_scale: float = Field(default=1, gt=0)
    radiance_scale: float = Field(default=1, gt=0)

    def signals(self) -> list[Signal]:
        calibration = ScannerCalibration(**self.model_dump(include=set(ScannerCalibration.model_fields)))
        return [Signal(self.name, "", calibration=calibration.model_dump(mode="json"))]
