"""The properties of a Canon EOS 6D, by the codes that travel between the body and libgphoto2."""

from enum import IntEnum

from skystation.simulator.ptpip import numbers


class Property(IntEnum):
    """The settings and states of a simulated EOS camera, by their codes in Canon's extension of PTP."""

    APERTURE = 0xD101
    SHUTTER = 0xD102
    ISO = 0xD103
    MODE = 0xD105
    DRIVE = 0xD106
    FOCUS = 0xD108
    WHITE_BALANCE = 0xD109
    CLOCK = 0xD113
    AUTO_POWER_OFF = 0xD114
    SHOTS_LEFT = 0xD11B
    TARGET = 0xD11C
    FORMAT = 0xD120
    SERIAL_NUMBER = 0xD1AF
    LENS = 0xD1D8
    BRACKETING = 0xD1D9


#: The files of one exposure, each as its type, size and compression.
ImageFormat = tuple[tuple[int, int, int], ...]
Value = int | str | ImageFormat

#: Positions of the mode dial. Manual focus has the same code as the manual mode.
PROGRAM = 0
MANUAL = 3
SINGLE = 0
CONTINUOUS = 1
AUTO_BALANCE = 0
DAYLIGHT = 1
CARD = 2
RAM = 4
JPEG_TYPE = 1
RAW_TYPE = 6
LARGE = 0
MEDIUM = 1
JPEG = (JPEG_TYPE, LARGE, 3)
RAW = (RAW_TYPE, LARGE, 4)
MEDIUM_RAW = (RAW_TYPE, MEDIUM, 4)

#: Codes count eight to a stop, and these are the places of whole stops and thirds.
_THIRDS = (0, 3, 5)
_ONE_SECOND = 0x38
_ISO_100 = 0x48
ISO_200 = _ISO_100 + 8

#: What the body shows and records, in thirds of a stop from 30 s, f/3.5 and ISO 100.
_SHUTTER_LABELS = (
    "30 25 20 15 13 10 8 6 5 4 3.2 2.5 2 1.6 1.3 1 0.8 0.6 0.5 0.4 0.3 1/4 1/5 1/6 1/8 1/10 1/13 1/15 1/20 1/25 "
    "1/30 1/40 1/50 1/60 1/80 1/100 1/125 1/160 1/200 1/250 1/320 1/400 1/500 1/640 1/800 1/1000 1/1250 "
    "1/1600 1/2000 1/2500 1/3200 1/4000"
)
_APERTURE_LABELS = "3.5 4 4.5 5 5.6 6.3 7.1 8 9 10 11 13 14 16 18 20 22"
_ISO_LABELS = "100 125 160 200 250 320 400 500 640 800 1000 1250 1600 2000 2500 3200 4000 5000 6400"


def _by_code(first: int, labels: str) -> dict[int, str]:
    steps = (code for code in range(first, 0x100) if code % 8 in _THIRDS)
    return dict(zip(steps, labels.split(), strict=False))


SHUTTERS = _by_code(0x10, _SHUTTER_LABELS)
APERTURES = _by_code(0x25, _APERTURE_LABELS)
ISO_SPEEDS = _by_code(_ISO_100, _ISO_LABELS)

#: As a body might come out of the bag: in each of these that the driver sets, it is set otherwise.
AT_POWER_ON: dict[Property, Value] = {
    Property.MODE: MANUAL,
    Property.APERTURE: 0x28,  # f/4
    Property.SHUTTER: 0x70,  # 1/125
    Property.ISO: 0x58,  # 400
    Property.DRIVE: CONTINUOUS,
    Property.FOCUS: MANUAL,
    Property.WHITE_BALANCE: AUTO_BALANCE,
    Property.AUTO_POWER_OFF: 0,
    Property.SHOTS_LEFT: 4672,
    Property.TARGET: CARD,
    Property.FORMAT: (JPEG,),
    Property.SERIAL_NUMBER: "000000000006",
    Property.LENS: "simulated 8mm fisheye",
    Property.BRACKETING: 0,
}
CHOICES: dict[int, list[Value]] = {
    Property.APERTURE: [*APERTURES],
    Property.SHUTTER: [*SHUTTERS],
    Property.ISO: [*ISO_SPEEDS],
    Property.DRIVE: [SINGLE, CONTINUOUS],
    Property.WHITE_BALANCE: [AUTO_BALANCE, DAYLIGHT],
    Property.TARGET: [CARD, RAM],
    Property.FORMAT: [(JPEG,), (RAW, JPEG), (RAW,), (MEDIUM_RAW,)],
    Property.BRACKETING: [0, 3, 5, 8],
}


def seconds(shutter: int) -> float:
    """How long the shutter is designed to stay open."""
    return 2 ** (round(3 * (_ONE_SECOND - shutter) / 8) / 3)


def encode(value: Value) -> bytes:
    if isinstance(value, int):
        return numbers(value)
    if isinstance(value, str):
        return value.encode("ascii") + b"\0"
    return numbers(len(value)) + b"".join(numbers(16, *file) for file in value)
