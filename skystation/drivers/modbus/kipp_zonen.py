"""Kipp & Zonen smart sensors: SMP pyranometers, the SHP1 pyrheliometer, SGR and SUV radiometers."""

import struct
from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from skystation.drivers.base import WrongInstrument
from skystation.drivers.modbus.client import Refused
from skystation.drivers.modbus.radiometer import Radiometer, RadiometerSettings
from skystation.records import Flag, Record

# Each model has two device types: with a voltage output, and with a current output.
_NAMES = ("SMP3", "SMP11", "SMP21", "SMP22", "SGR3", "SGR4", "SHP1", "SUV5", "SMP10", "SMP6")
_MODELS = {601 + 2 * index + variant: name for index, name in enumerate(_NAMES) for variant in (0, 1)}
_FAMILY = range(600, 700)
_NORMAL, _ERROR = 1, 5
_MODES = {2: "service mode", 3: "calibration mode", 4: "factory mode", _ERROR: "error mode"}
_STATUS_BITS = (
    "a void signal",
    "overflow",
    "underflow",
    "a general error",
    "an ADC error",
    "a DAC error",
    "a calibration checksum error",
    "an EEPROM update error",
)
_OUT_OF_RANGE = 0b110
_CLEAR_ERROR_COIL = 10


class KippZonenSettings(RadiometerSettings):
    #: Refuse any other sensor. With or without the two digits of the batch in front.
    serial_number: int | None = Field(default=None, ge=0)
    #: Register 0, for a model whose code is outside 600 to 699.
    device_type: int | None = Field(default=None, ge=0, le=0xFFFF)
    #: Tell a sensor that is in error mode to resume.
    clear_errors: bool = False

    diagnostics: ClassVar[tuple[str, ...]] = ("body_temperature", "status")


class KippZonenSmart(Radiometer[KippZonenSettings]):
    settings_model = KippZonenSettings
    _stuck_in_error = False

    def identify(self) -> str:
        settings = self.settings
        device_type = int.from_bytes(self.client.registers("input", 0, 1))
        if device_type not in (_FAMILY if settings.device_type is None else [settings.device_type]):
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} has device type {device_type}, not "
                f"{settings.device_type or 'that of a Kipp & Zonen smart sensor'}: check unit and driver, "
                f"or set device_type = {device_type} if this is the right sensor"
            )
        model = _MODELS.get(device_type, f"device type {device_type}")
        if model.startswith(("SMP", "SHP")):
            swapped = (model == "SHP1") != (settings.quantity == "dni")
            problem = f"an {model} is configured to measure {settings.quantity}: check the unit addresses"
            self._notices.update("sensor_mismatch", problem if swapped else "")
        return f"Kipp & Zonen {model}, serial number {self._read_serial_number()}"

    def _read_serial_number(self) -> str:
        expected = self.settings.serial_number
        try:
            batch, serial = struct.unpack(">HH", self.client.registers("input", 41, 2))
        except Refused:
            if expected is not None:
                raise
            return "unknown"
        found = f"{batch:02d}{serial:04d}"
        self._check_serial_number(found, expected, expected in (serial, int(found)))
        return found

    def poll(self, slot: int) -> Sequence[Record]:
        if self._stuck_in_error and self.settings.clear_errors:
            self._stuck_in_error = False
            self.client.write_coil(_CLEAR_ERROR_COIL, True)
        # One request, because auto-ranging can change the scale at any time.
        reply = self.client.registers("input", 2, 8)
        mode, status, scale, counts, temperature = struct.unpack(">HHhh4xh2x", reply)
        self._stuck_in_error = mode == _ERROR
        problems = [text for bit, text in enumerate(_STATUS_BITS) if status >> bit & 1]
        if status >> len(_STATUS_BITS):
            problems.append(f"status 0x{status:04X}")
        if mode != _NORMAL:
            problems.append(_MODES.get(mode, f"mode {mode}"))
        flags = Flag.OVER_RANGE if status & _OUT_OF_RANGE else 0
        if status & ~_OUT_OF_RANGE or mode != _NORMAL:
            flags |= Flag.FAULT
        if not -1 <= scale <= 2:
            problems.append(f"the impossible scale {scale}")
            scale, flags = 0, flags | Flag.FAULT
        due = self._diagnostics_due(slot)
        word = status if mode == _NORMAL else status | (mode & 0xFF) << 16
        return [
            self._irradiance(slot, counts / 10**scale if scale >= 0 else counts * 10.0, flags),
            *([self._temperature(slot, temperature / 10)] if due else []),
            *self._status_samples(slot, word, ", ".join(problems), due),
        ]
