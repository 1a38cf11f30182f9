"""The status register of Kipp & Zonen's smart sensors: what each bit means, and which ones void a reading."""

import enum

from skystation.records import Flag

NORMAL_MODE = 1
ERROR_MODE = 5
_MODES = {2: "service mode", 3: "calibration mode", 4: "factory mode", ERROR_MODE: "error mode"}
_MODE_SHIFT = 16
#: Added to the stored status when the scale register holds none of its four values.
IMPOSSIBLE_SCALE = 1 << 24


class Status(enum.IntEnum):
    VOID_SIGNAL = 1 << 0
    OVERFLOW = 1 << 1
    UNDERFLOW = 1 << 2
    #: Set beside any hardware error, and also by every power-up.
    GENERAL_ERROR = 1 << 3
    ADC_ERROR = 1 << 4
    DAC_ERROR = 1 << 5
    CALIBRATION_ERROR = 1 << 6
    EEPROM_ERROR = 1 << 7
    POWER_FAILURE = 1 << 8
    TILT_SENSOR_ERROR = 1 << 9
    HUMIDITY_SENSOR_ERROR = 1 << 10
    DESICCANT_WARNING = 1 << 11
    BODY_TEMPERATURE_ERROR = 1 << 12


_WORDS = {
    Status.VOID_SIGNAL: "a void signal",
    Status.OVERFLOW: "overflow",
    Status.UNDERFLOW: "underflow",
    Status.GENERAL_ERROR: "a general error",
    Status.ADC_ERROR: "an ADC error",
    Status.DAC_ERROR: "a DAC error (only its analog output is affected)",
    Status.CALIBRATION_ERROR: "a calibration checksum error",
    Status.EEPROM_ERROR: "an EEPROM update error",
    Status.POWER_FAILURE: "a power failure",
    Status.TILT_SENSOR_ERROR: "a tilt sensor error",
    Status.HUMIDITY_SENSOR_ERROR: "a humidity sensor error",
    Status.DESICCANT_WARNING: "that its desiccant needs changing",
    Status.BODY_TEMPERATURE_ERROR: "a body temperature error",
}
_KNOWN = sum(Status)
_OUT_OF_RANGE = Status.OVERFLOW | Status.UNDERFLOW

#: Set by every power-up.
POWER_UP = Status.GENERAL_ERROR | Status.POWER_FAILURE
#: These stay set until their discrete inputs are read.
CLEARED_BY_READING = Status.VOID_SIGNAL | _OUT_OF_RANGE
#: These stay set until coil 10 is written, and after that if the error lasts.
CLEARED_BY_COIL = POWER_UP | Status.ADC_ERROR | Status.DAC_ERROR | Status.EEPROM_ERROR
#: These say nothing against the irradiance in the registers.
HARMLESS = (
    POWER_UP
    | Status.DAC_ERROR
    | Status.TILT_SENSOR_ERROR
    | Status.HUMIDITY_SENSOR_ERROR
    | Status.DESICCANT_WARNING
)


def stored_status(mode: int, bits: int) -> int:
    """The `status` sample: the register's bits, with any mode but the normal one above them."""
    return bits if mode == NORMAL_MODE else bits | (mode & 0xFF) << _MODE_SHIFT


def flags_of(mode: int, bits: int) -> int:
    """The flags of a reading that came with this mode and status. A bit that no manual explains is a fault."""
    flags = 0
    if bits & _OUT_OF_RANGE:
        flags |= Flag.OVER_RANGE
    if bits & ~(_OUT_OF_RANGE | HARMLESS) or mode != NORMAL_MODE:
        flags |= Flag.FAULT
    return flags


def problems_of(mode: int, bits: int) -> list[str]:
    """Words that can follow "the sensor reports"."""
    problems = [words for bit, words in _WORDS.items() if bits & bit]
    if bits & ~_KNOWN:
        problems.append(f"status 0x{bits:04X}")
    if mode != NORMAL_MODE:
        problems.append(_MODES.get(mode, f"mode {mode}"))
    return problems
