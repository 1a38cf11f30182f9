"""EKO radiometers: the S series (MS-80S, MS-60S), and analog ones behind an MC-20 converter."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from skystation.drivers.base import BadReply, Context, InstrumentError, WrongInstrument
from skystation.drivers.modbus.packing import Packing, PackingWatch
from skystation.drivers.modbus.radiometer import (
    PYRANOMETER,
    PYRHELIOMETER,
    Radiometer,
    RadiometerSettings,
)
from skystation.drivers.modbus.unit import number
from skystation.records import Record, Sample

#: In register 0 of the S series' pyranometers.
S_SERIES_CODE = 0x0110
#: Holding registers of the S series. The MS-60S and MS-40S have no Pt100 and no humidity alert.
_IRRADIANCE = 2
_PT100 = 8
_INTERNAL_TEMPERATURE = 22
_HUMIDITY_ALERT = 26
SERIAL_NUMBER = 164
#: Holding registers of the MC-20. The temperature follows the irradiance.
MC20_SENSITIVITY = 16
MC20_IRRADIANCE = 21
#: What a sensor's sensitivity can be, in µV/(W/m²).
_LEAST_SENSITIVITY, _GREATEST_SENSITIVITY = 0.1, 1e5


class EkoSSeriesSettings(RadiometerSettings):
    #: What register 0 must hold. EKO has more than one register map.
    model_code: int = Field(default=S_SERIES_CODE, ge=0, le=0xFFFF)
    #: Refuse any other sensor. Without the leading S.
    serial_number: int | None = Field(default=None, ge=0)

    diagnostics: ClassVar[tuple[str, ...]] = ("body_temperature", "status")


class EkoSSeries(Radiometer[EkoSSeriesSettings]):
    settings_model = EkoSSeriesSettings
    register_step = 2

    def __init__(self, settings: EkoSSeriesSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._watch = PackingWatch(settings.quantity, Packing("float32", "high-first"), self._notices)
        #: Whether the sensor serves all of the MS-80S's registers; None until it has been asked.
        self._has_whole_map: bool | None = None

    def identify(self) -> str:
        settings = self.settings
        code = int(number(self.client.registers("holding", 0, 4), 0, "uint16"))
        if code != settings.model_code:
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} has model code 0x{code:04X}, not "
                f"0x{settings.model_code:04X}: check unit and driver, or set model_code = 0x{code:04X} if its "
                "manual has the irradiance at register 2"
            )
        if code == S_SERIES_CODE:
            self._check_quantity("an EKO pyranometer", PYRANOMETER)
        else:
            self._check_quantity("an EKO radiometer", PYRANOMETER + PYRHELIOMETER)
        self._has_whole_map = None
        serial = self._read_serial_number()
        return f"EKO S series, model code 0x{code:04X}" + (f", serial number {serial}" if serial else "")

    def _read_serial_number(self) -> int:
        """0 if the sensor does not tell."""
        expected = self.settings.serial_number
        read = self.client.optional_registers if expected is None else self.client.registers
        registers = read("holding", SERIAL_NUMBER, 2)
        serial = 0 if registers is None else int(number(registers, 0, "uint32"))
        if serial or expected is not None:
            self._check_serial_number(str(serial), expected, serial == expected)
        return serial

    def poll(self, slot: int) -> Sequence[Record]:
        irradiance, flags = self._watch.read(self.client.registers("holding", _IRRADIANCE, 2), 0)
        samples = [self._irradiance(slot, irradiance, flags)]
        if self._diagnostics_due(slot):
            # Only the irradiance is common to all of EKO's maps, so it must not depend on these.
            try:
                samples += self._diagnostics(slot)
            except InstrumentError as error:
                self._notices.update("diagnostics_missing", f"no temperature or humidity alert: {error}")
            else:
                self._notices.update("diagnostics_missing", "")
        return samples

    def _diagnostics(self, slot: int) -> list[Sample]:
        registers = None
        if self._has_whole_map is not False:
            read = self.client.registers if self._has_whole_map else self.client.optional_registers
            registers = read("holding", _PT100, _HUMIDITY_ALERT + 2 - _PT100)
            self._has_whole_map = registers is not None
        if registers is None:
            registers = self.client.optional_registers("holding", _INTERNAL_TEMPERATURE, 2)
            if registers is None:
                raise BadReply(f"the sensor serves neither register {_PT100} nor {_INTERNAL_TEMPERATURE}")
            return [self._temperature(slot, number(registers, 0, "float32"))]
        celsius = number(registers, 0, "float32")
        if celsius == 0 or not math.isfinite(celsius):  # An unused register may be served, and empty.
            celsius = number(registers, _INTERNAL_TEMPERATURE - _PT100, "float32")
        humid = number(registers, _HUMIDITY_ALERT - _PT100, "uint32") != 0
        return [
            self._temperature(slot, celsius),
            *self._status_samples(slot, int(humid), "moisture inside it" if humid else "", due=True),
        ]


class EkoMc20Settings(RadiometerSettings):
    baudrate: int = Field(default=9600, ge=50, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 2
    #: In µV/(W/m²), from the sensor's certificate. A converter that holds another is refused.
    sensitivity: float | None = Field(default=None, gt=0)


class EkoMc20(Radiometer[EkoMc20Settings]):
    settings_model = EkoMc20Settings
    register_step = 2

    def __init__(self, settings: EkoMc20Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._watch = PackingWatch(settings.quantity, Packing("float32", "low-first"), self._notices)

    def identify(self) -> str:
        settings = self.settings
        held = number(self.client.registers("holding", MC20_SENSITIVITY, 2), 0, "float32", "low-first")
        expected = settings.sensitivity
        if expected:
            fits = math.isclose(held, expected, rel_tol=1e-4)
        else:
            fits = _LEAST_SENSITIVITY <= held <= _GREATEST_SENSITIVITY
        if not fits:
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} holds a sensitivity of {held:.5g} µV/(W/m²)"
                f"{f', not {expected:g}' if expected else ''}: check unit, driver and the converter's set-up"
            )
        return f"EKO MC-20, sensitivity {held:.5g} µV/(W/m²)"

    def poll(self, slot: int) -> Sequence[Record]:
        registers = self.client.registers("holding", MC20_IRRADIANCE, 4)
        samples = [self._irradiance(slot, *self._watch.read(registers, 0))]
        if self._diagnostics_due(slot):
            samples.append(self._temperature(slot, number(registers, 2, "float32", "low-first")))
        return samples
