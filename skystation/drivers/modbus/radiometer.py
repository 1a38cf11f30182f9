"""What digital radiometers have in common: one irradiance, and a few readings about their own health."""

from collections.abc import Collection, Sequence
from typing import ClassVar, TypeVar

from pydantic import field_validator

from skystation.drivers.base import Context, Settings, WrongInstrument
from skystation.drivers.channels import check_sensors, polled_sample, unknown_quantity
from skystation.drivers.modbus.unit import ModbusDriver, ModbusSettings
from skystation.drivers.notices import Notices
from skystation.drivers.planes import Mounted
from skystation.model import Duration, duration
from skystation.processing.calibration import Linear
from skystation.quantities import UNITS
from skystation.records import Event, Flag, Sample, Signal

_WATTS = "W/m²"
_IRRADIANCES = [
    *(name for name, unit in UNITS.items() if unit == _WATTS),
    "uva_global",
    "uvb_global",
    "uv_global",
]
#: What each kind of sensor can measure.
PYRANOMETER = ("ghi", "dhi", "poa_global", "ground_reflected")
PYRHELIOMETER = ("dni",)
PYRGEOMETER = ("longwave_down",)
TOTAL_UV_RADIOMETER = ("uv_global",)
# °C. No radiometer's body is outside this, so the register holds something else.
_COLDEST, _HOTTEST = -90, 150


class RadiometerSettings(ModbusSettings, Mounted):
    #: On top of the factory's, which the sensor has already applied.
    calibration: Linear = Linear()
    #: How often body temperature and status are stored. A status is also stored whenever it changes.
    diagnostics_every: Duration = duration("10s")

    diagnostics: ClassVar[tuple[str, ...]] = ("body_temperature",)

    @field_validator("quantity")
    @classmethod
    def _an_irradiance(cls, quantity: str) -> str:
        if quantity not in _IRRADIANCES:
            raise ValueError(unknown_quantity(quantity, _IRRADIANCES))
        return quantity

    def signals(self) -> list[Signal]:
        irradiance = Signal(
            self.name, self.quantity, _WATTS, _WATTS, self.calibration.model_dump(mode="json")
        )
        return [irradiance, *(Signal(self.name, name, UNITS[name], UNITS[name]) for name in self.diagnostics)]

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        check_sensors(self, [self], others)


R = TypeVar("R", bound=RadiometerSettings)


class Radiometer(ModbusDriver[R]):
    def __init__(self, settings: R, context: Context) -> None:
        super().__init__(settings, context)
        self._notices = Notices(settings.name, context)
        self._round: int | None = None
        self._status: int | None = None
        self._serial_number: str | None = None
        self._mismatched = False

    def _check_quantity(self, model: str, measurable: Collection[str]) -> None:
        """Warn, and flag the readings as doubtful, if this `model` cannot measure the configured quantity."""
        quantity = self.settings.quantity
        self._mismatched = quantity not in measurable
        problem = (
            f"{model} cannot measure {quantity}, so its readings are flagged as doubtful: check the unit "
            f"addresses, or set quantity to {' or '.join(measurable)}"
        )
        self._notices.update("sensor_mismatch", problem if self._mismatched else "")

    def _irradiance(self, slot: int, raw: float, flags: int = 0) -> Sample:
        if self._mismatched:
            flags |= Flag.DOUBTFUL
        return polled_sample(self.settings, self.settings.name, self.context, slot, raw, flags)

    def _diagnostics_due(self, slot: int) -> bool:
        """True once in every `diagnostics_every`."""
        previous = self._round
        self._round = slot // self.settings.diagnostics_every
        return previous != self._round

    def _temperature(self, slot: int, celsius: float) -> Sample:
        sensor = Mounted(quantity="body_temperature")
        flags = 0 if _COLDEST <= celsius <= _HOTTEST else Flag.FAULT
        return polled_sample(sensor, self.settings.name, self.context, slot, celsius, flags)

    def _status_samples(self, slot: int, status: int, problem: str, due: bool) -> list[Sample]:
        self._notices.update("sensor_status", problem and f"the sensor reports {problem}")
        previous = self._status
        self._status = status
        return (
            [Sample(self.settings.name, "status", slot, float(status))] if due or status != previous else []
        )

    def _check_serial_number(self, found: str, expected: int | None, matches: bool) -> None:
        if expected is not None and not matches:
            raise WrongInstrument(
                f"unit {self.settings.unit} on {self.settings.port} has serial number {found}, not {expected}: "
                "check the cables and unit addresses, or change serial_number if the sensor was replaced"
            )
        if self._serial_number not in (None, found):
            message = f"the serial number is now {found}; it was {self._serial_number}"
            self.context.emit(
                Event(self.context.now(), "warning", self.settings.name, "sensor_changed", message)
            )
        self._serial_number = found
