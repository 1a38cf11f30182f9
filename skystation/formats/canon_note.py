"""The settings in a Canon maker note that bear on a merge and that standard EXIF does not record.

The note is a TIFF directory of arrays. The places in them are those that LibRaw and ExifRead read.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple


class _Array(NamedTuple):
    """An array's name in ExifRead, and the bytes in each of its elements."""

    tag: str
    width: int


_CAMERA_SETTINGS = _Array("0x0001", 2)
_SHOT_INFO = _Array("0x0004", 2)
_LIGHTING = _Array("0x4018", 4)

_DRIVE = 5
_IMAGE_SIZE = 10
_RAW_SIZE = 46
_WHITE_BALANCE = 7
_HIGHLIGHT_TONE_PRIORITY = 3

_CONTINUOUS = 1
_RAW_SIZES = {1: "mRAW", 2: "sRAW"}
#: These stand for a large JPEG, and for none.
_NOT_REDUCED = (None, 0, 0xFFFF)
_WHITE_BALANCES = {0: "auto", 1: "daylight"}


@dataclass(frozen=True)
class CanonNote:
    """The defaults stand for a file without such a note."""

    #: "mRAW" or "sRAW"; empty for the full size.
    reduced_raw: str = ""
    reduced_jpeg: bool = False
    continuous_drive: bool = False
    #: "auto", "daylight" or "another preset".
    white_balance: str | None = None
    highlight_tone_priority: bool | None = None


def read_canon_note(tags: Mapping[str, Any]) -> CanonNote:
    """Decode the `tags` of a maker note's directory."""

    def element(array: _Array, index: int) -> int | None:
        values = tags.get(array.tag)
        if not isinstance(values, list) or len(values) <= index:
            return None
        # An array begins with its length in bytes. A note that an editor has moved points at other data.
        return values[index] if values[0] == len(values) * array.width else None

    balance = element(_SHOT_INFO, _WHITE_BALANCE)
    priority = element(_LIGHTING, _HIGHLIGHT_TONE_PRIORITY)
    return CanonNote(
        reduced_raw=_RAW_SIZES.get(element(_CAMERA_SETTINGS, _RAW_SIZE) or 0, ""),
        reduced_jpeg=element(_CAMERA_SETTINGS, _IMAGE_SIZE) not in _NOT_REDUCED,
        continuous_drive=element(_CAMERA_SETTINGS, _DRIVE) == _CONTINUOUS,
        white_balance=None if balance is None else _WHITE_BALANCES.get(balance, "another preset"),
        highlight_tone_priority=None if priority is None else priority in (1, 2),
    )
