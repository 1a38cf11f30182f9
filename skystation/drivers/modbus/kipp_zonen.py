"""Kipp & Zonen smart sensors: SMP pyranometers, the SHP1 pyrheliometer, SGR and SUV radiometers."""

import struct
import time
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from pydantic import Field

from skystation.drivers.base import Context, InstrumentError, WrongInstrument
from skystation.drivers.modbus import kipp_status, radiometer
from skystation.drivers.modbus.kipp_status import Status
from skystation.drivers.modbus.radiometer import Radiometer, RadiometerSettings
from skystation.drivers.modbus.unit import number
from skystation.records import Event, Flag, Record
from skystation.times import MINUTE, SECOND

# Each of these has two device types: with a voltage output, and with a current output.
_PAIRED = ("SMP3", "SMP11", "SMP21", "SMP22", "SGR3", "SGR4", "SHP1", "SUV5", "SMP10", "SMP6")
#: By device type.
MODELS = {601 + 2 * index + variant: name for index, name in enumerate(_PAIRED) for variant in (0, 1)}
MODELS |= {633: "SMP12", 635: "SMP10x", 636: "SMP22x"}
#: The device types that are taken for a smart sensor's.
FAMILY = range(600, 700)
#: By the first three letters of the model.
MEASURES = {
    "SMP": radiometer.PYRANOMETER,
    "SHP": radiometer.PYRHELIOMETER,
    "SGR": radiometer.PYRGEOMETER,
    "SUV": radiometer.TOTAL_UV_RADIOMETER,
}

# Input registers. On an SGR, the one for irradiance holds net radiation.
_MODE = 2
_STATUS = 3
_SCALE = 4
_IRRADIANCE = 5
_TEMPERATURE = 8
_SUPPLY = 9
LONGWAVE = 10
BATCH = 41
SCALES = range(-1, 3)
_CLEAR_ERROR_COIL = 10
#: The discrete inputs of void signal, overflow and underflow.
_LATCHED_INPUTS = range(2, 5)
#: Seconds that a sensor is given to raise a flag again that has just been cleared.
_SETTLING = 0.3
#: From this period on, a reading is worth that wait.
_SLOW_POLLING = 5 * SECOND


def serial_number_of(registers: bytes) -> str:
    """Spell the serial number as on the sensor's label, from the two registers at `BATCH`."""
    batch, serial = struct.unpack(">HH", registers)
    return f"{batch:02d}{serial:04d}"


class KippZonenSettings(RadiometerSettings):
    #: Refuse any other sensor. With or without the two digits of the batch in front.
    serial_number: int | None = Field(default=None, ge=0)
    #: Register 0, for a model whose code is outside 600 to 699.
    device_type: int | None = Field(default=None, ge=0, le=0xFFFF)
    #: Also tell a sensor that is in error mode to resume. In normal mode its flags are always cleared.
    clear_errors: bool = False

    diagnostics: ClassVar[tuple[str, ...]] = ("body_temperature", "status")


class _Reading(NamedTuple):
    mode: int
    bits: int
    scale: int
    counts: int
    #: In 0.1 °C.
    temperature: int


class _Attempts:
    """Spaces out attempts that have not helped: the next poll, then after 1 s, 2 s, and so on up to a minute."""

    def __init__(self) -> None:
        self.count = 0
        self._rest = range(0)

    def is_due(self, slot: int) -> bool:
        return slot not in self._rest

    def made(self, slot: int) -> None:
        self._rest = range(slot, slot + min(SECOND * (2**self.count - 1), MINUTE))
        self.count = min(self.count + 1, 10)

    def reset(self) -> None:
        self.count = 0
        self._rest = range(0)


class KippZonenSmart(Radiometer[KippZonenSettings]):
    settings_model = KippZonenSettings

    def __init__(self, settings: KippZonenSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._value_register = _IRRADIANCE
        self._latch_reads = _Attempts()
        self._coil_writes = _Attempts()
        #: Whether the sensor has acknowledged the last attempt to clear its errors.
        self._cleared = False
        #: Whether the last reading had a latched flag; None before the first since the sensor was identified.
        self._was_latched: bool | None = None

    def identify(self) -> str:
        settings = self.settings
        device_type = int.from_bytes(self.client.registers("input", 0, 1))
        if device_type not in (FAMILY if settings.device_type is None else [settings.device_type]):
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} has device type {device_type}, not "
                f"{settings.device_type or 'that of a Kipp & Zonen smart sensor'}: check unit and driver, "
                f"or set device_type = {device_type} if this is the right sensor"
            )
        model = MODELS.get(device_type, f"device type {device_type}")
        measurable = MEASURES.get(model[:3], (settings.quantity,))
        self._check_quantity(f"an {model}", measurable)
        self._value_register = LONGWAVE if measurable == radiometer.PYRGEOMETER else _IRRADIANCE
        self._coil_writes.reset()
        self._cleared = False
        self._was_latched = None
        return f"Kipp & Zonen {model}, serial number {self._read_serial_number()}"

    def _read_serial_number(self) -> str:
        expected = self.settings.serial_number
        read = self.client.optional_registers if expected is None else self.client.registers
        if (registers := read("input", BATCH, 2)) is None:
            return "unknown"
        found = serial_number_of(registers)
        self._check_serial_number(found, expected, expected in (int.from_bytes(registers[2:]), int(found)))
        return found

    def poll(self, slot: int) -> Sequence[Record]:
        mode, bits, scale, counts, temperature = self._read_past_old_latches(slot)
        status = kipp_status.stored_status(mode, bits)
        flags = kipp_status.flags_of(mode, bits)
        problems = kipp_status.problems_of(mode, bits)
        if mode == kipp_status.NORMAL_MODE and bits & kipp_status.POWER_UP:
            if not self._cleared:
                problems = kipp_status.problems_of(mode, bits & ~kipp_status.POWER_UP)
            elif bits == Status.GENERAL_ERROR:  # It has outlasted its clearing, and no other bit explains it.
                flags |= Flag.DOUBTFUL
        if scale not in SCALES:
            problems.append(f"the impossible scale {scale}")
            status |= kipp_status.IMPOSSIBLE_SCALE
            flags |= Flag.FAULT
            scale = 0
        due = self._diagnostics_due(slot)
        samples = [self._irradiance(slot, counts / 10**scale if scale >= 0 else counts * 10.0, flags)]
        if due:
            samples.append(self._temperature(slot, temperature / 10))
        samples += self._status_samples(slot, status, ", ".join(problems), due)
        self._clear_latches(slot, bits)
        self._clear_errors(slot, mode, bits)
        return samples

    def _read(self) -> _Reading:
        """Read the value with its scale in one request, because auto-ranging can change the scale at any time."""
        last = max(_SUPPLY, self._value_register)
        reply = self.client.registers("input", _MODE, last - _MODE + 1)
        unsigned = (int(number(reply, at - _MODE, "uint16")) for at in (_MODE, _STATUS))
        signed = (
            int(number(reply, at - _MODE, "int16")) for at in (_SCALE, self._value_register, _TEMPERATURE)
        )
        return _Reading(*unsigned, *signed)

    def _read_past_old_latches(self, slot: int) -> _Reading:
        """Read the sensor, leaving out flags that are out of date.

        A latched flag may stem from any time since the last poll. If that was long ago, clear it and read
        again.
        """
        reading = self._read()
        long_ago = self._was_latched is None or self.settings.every >= _SLOW_POLLING
        if long_ago and not self._was_latched and self._clear_latches(slot, reading.bits):
            time.sleep(_SETTLING)
            latched = reading.bits & kipp_status.CLEARED_BY_READING
            reading = self._read()
            if past := kipp_status.problems_of(kipp_status.NORMAL_MODE, latched & ~reading.bits):
                self._tell("sensor_latched", f"the sensor has had {' and '.join(past)}, which is over")
        self._was_latched = bool(reading.bits & kipp_status.CLEARED_BY_READING)
        return reading

    def _clear_latches(self, slot: int, bits: int) -> bool:
        """Returns whether any were cleared. The sensor raises them again if their cause lasts."""
        if not bits & kipp_status.CLEARED_BY_READING or not self._latch_reads.is_due(slot):
            return False
        if self._clear(lambda: self.client.clear_by_reading(_LATCHED_INPUTS.start, len(_LATCHED_INPUTS))):
            self._latch_reads.reset()
            return True
        self._latch_reads.made(slot)
        return False

    def _clear_errors(self, slot: int, mode: int, bits: int) -> None:
        """The coil also selects normal mode, so a sensor that somebody is servicing is left alone."""
        if mode == kipp_status.NORMAL_MODE:
            wanted = bool(bits & kipp_status.CLEARED_BY_COIL)
        else:
            wanted = mode == kipp_status.ERROR_MODE and self.settings.clear_errors
        if not wanted:
            self._coil_writes.reset()
            self._cleared = False
            return
        if not self._coil_writes.is_due(slot):
            return
        only_power_up = not bits & ~(kipp_status.POWER_UP | Status.DESICCANT_WARNING)
        if mode == kipp_status.NORMAL_MODE and only_power_up and not self._coil_writes.count:
            message = (
                f"the sensor has been powered up or restarted (status 0x{bits:04X}); its readings are good"
            )
            self._tell("sensor_restarted", message)
        self._coil_writes.made(slot)
        self._cleared = self._clear(lambda: self.client.write_coil(_CLEAR_ERROR_COIL, True))

    def _clear(self, request: Callable[[], None]) -> bool:
        """Whether the request was acknowledged. The reading in hand is kept either way."""
        try:
            request()
        except InstrumentError as error:
            self._notices.update("flags_not_cleared", f"the sensor's flags could not be cleared: {error}")
            return False
        self._notices.update("flags_not_cleared", "")
        return True

    def _tell(self, kind: str, message: str) -> None:
        self.context.emit(Event(self.context.now(), "info", self.settings.name, kind, message))
