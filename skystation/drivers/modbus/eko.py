"""EKO radiometers: the S series (MS-80S, MS-60S), and analog ones behind an MC-20 converter."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from skystation.drivers.base import InstrumentError, WrongInstrument
from skystation.drivers.modbus.radiometer import Radiometer, RadiometerSettings
from skystation.drivers.modbus.unit import number
from skystation.records import Record


class EkoSSeriesSettings(RadiometerSettings):
    #: What register 0 must hold. EKO has more than one register map.
    model_code: int = Field(default=0x0110, ge=0, le=0xFFFF)

    diagnostics: ClassVar[tuple[str, ...]] = ("body_temperature", "status")


class EkoSSeries(Radiometer[EkoSSeriesSettings]):
    settings_model = EkoSSeriesSettings
    register_step = 2

    def identify(self) -> str:
        settings = self.settings
        code = int(number(self.client.registers("holding", 0, 4), 0, "uint16"))
        if code != settings.model_code:
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} has model code 0x{code:04X}, not "
                f"0x{settings.model_code:04X}: check unit and driver, or set model_code = 0x{code:04X} if its "
                "manual has the irradiance at register 2"
            )
        return f"EKO S series, model code 0x{code:04X}"

    def poll(self, slot: int) -> Sequence[Record]:
        samples = [self._irradiance(slot, number(self.client.registers("holding", 2, 2), 0, "float32"))]
        if self._diagnostics_due(slot):
            # Only the irradiance is common to all of EKO's maps, so it must not depend on these.
            try:
                registers = self.client.registers("holding", 8, 20)
            except InstrumentError as error:
                self._notices.update("diagnostics_missing", f"no temperature or humidity alert: {error}")
                return samples
            self._notices.update("diagnostics_missing", "")
            humid = number(registers, 26 - 8, "uint32") != 0
            samples.append(self._temperature(slot, number(registers, 0, "float32")))
            samples += self._status_samples(slot, int(humid), "moisture inside it" if humid else "", due=True)
        return samples


class EkoMc20Settings(RadiometerSettings):
    baudrate: int = Field(default=9600, ge=50, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 2
    #: In µV/(W/m²), from the sensor's certificate. A converter that holds another is refused.
    sensitivity: float | None = Field(default=None, gt=0)


class EkoMc20(Radiometer[EkoMc20Settings]):
    settings_model = EkoMc20Settings
    register_step = 2

    def identify(self) -> str:
        settings = self.settings
        held = number(self.client.registers("holding", 16, 2), 0, "float32", "low-first")
        expected = settings.sensitivity
        if not (math.isclose(held, expected, rel_tol=1e-4) if expected else 0.1 <= held <= 1e5):
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} holds a sensitivity of {held:.5g} µV/(W/m²)"
                f"{f', not {expected:g}' if expected else ''}: check unit, driver and the converter's set-up"
            )
        return f"EKO MC-20, sensitivity {held:.5g} µV/(W/m²)"

    def poll(self, slot: int) -> Sequence[Record]:
        registers = self.client.registers("holding", 21, 4)
        samples = [self._irradiance(slot, number(registers, 0, "float32", "low-first"))]
        if self._diagnostics_due(slot):
            samples.append(self._temperature(slot, number(registers, 2, "float32", "low-first")))
        return samples
