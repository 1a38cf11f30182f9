"""Reads and writes files: tables of irradiance, sky scans, camera frames and HDR pictures."""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.formats.eko import EkoFile
    from skystation.formats.hints import Hints, parse_timezone
    from skystation.formats.irradiance.model import Measurements
    from skystation.formats.irradiance.reader import read_measurements
    from skystation.formats.pictures import read_picture, write_picture
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "EkoFile",
    "Hints",
    "Measurements",
    "parse_timezone",
    "read_measurements",
    "read_picture",
    "write_picture",
]
