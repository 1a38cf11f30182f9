"""The tags in which a simulated frame records how it was taken."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

#: A tag's number, its type as tifffile writes it, its count and its value.
Tag = tuple[int, str, int, Any]

MAKE = 271
MODEL = 272
EXIF_DIRECTORY = 34665
MAKER_NOTE = 37500
_TIFF_TYPES = {"s": 2, "H": 3, "I": 4, "2I": 5, "B": 7}
_MANUAL_PROGRAM = 1
_NORMAL_PROGRAM = 2
_MANUAL_EXPOSURE = 1
_AUTO_BRACKET = 2


class BodyState(NamedTuple):
    """What a Canon records beside the exposure."""

    model: str
    #: False with a lens that has no contacts, for which the f-number is recorded as 0.
    reports_aperture: bool = True
    manual_mode: bool = True
    bracketing: bool = False
    #: Canon's codes: 0 is single and 1 continuous; 0 is auto and 1 daylight.
    drive: int = 0
    white_balance: int = 1
    medium_raw: bool = False
    highlight_tone_priority: bool = False


def mode_tags(state: BodyState) -> list[Tag]:
    return [
        (34850, "H", 1, _MANUAL_PROGRAM if state.manual_mode else _NORMAL_PROGRAM),  # ExposureProgram
        (41986, "H", 1, _AUTO_BRACKET if state.bracketing else _MANUAL_EXPOSURE),  # ExposureMode
        (41987, "H", 1, 1 if state.white_balance else 0),  # WhiteBalance
    ]


def maker_note(state: BodyState, offset: int) -> bytes:
    """Canon's maker note, for a place `offset` bytes after the TIFF header. Its arrays are as long as an EOS R's."""

    def array(tag: int, kind: str, count: int, elements: dict[int, int]) -> Tag:
        elements = elements | {0: count * struct.calcsize(kind)}
        return tag, kind, count, [elements.get(index, 0) for index in range(count)]

    camera_settings = array(0x0001, "H", 49, {5: state.drive, 46: int(state.medium_raw)})
    shot_info = array(0x0004, "H", 34, {7: state.white_balance})
    lighting = array(0x4018, "I", 14, {3: int(state.highlight_tone_priority)})
    return directory([camera_settings, shot_info, lighting], offset)


def directory(tags: Sequence[Tag], offset: int) -> bytes:
    """Make a little-endian TIFF directory followed by its long values, for a place `offset` bytes after the header."""
    entries = []
    values = b""
    values_at = offset + 2 + 12 * len(tags) + 4
    for number, kind, count, value in sorted(tags):
        data = _packed(kind, value)
        field = data.ljust(4, b"\0")
        if len(data) > 4:
            field = struct.pack("<I", values_at + len(values))
            values += data + bytes(len(data) % 2)
        entries.append(struct.pack("<HHI", number, _TIFF_TYPES[kind], count or len(data)) + field)
    return struct.pack("<H", len(tags)) + b"".join(entries) + bytes(4) + values


def _packed(kind: str, value: Any) -> bytes:
    if kind == "s":
        return f"{value}\0".encode()
    parts = [value] if isinstance(value, int) else list(value)
    return struct.pack(f"<{len(parts)}{kind[-1]}", *parts)
