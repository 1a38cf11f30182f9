"""What a camera frame says about itself. Orientation is not read: it is arbitrary when facing the zenith."""

import io
import logging
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, BinaryIO, Literal

import exifread

from skystation import times
from skystation.errors import InputError

RAW_SUFFIXES = (".cr2", ".cr3", ".dng", ".nef", ".arw")
JPEG_SUFFIXES = (".jpg", ".jpeg")
#: Other 8-bit pictures, which are treated like JPEG.
_OTHER_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".pgm")
#: An ISO 8601 time with its zone in a file's name, where colons have become hyphens or nothing.
_NAMED_TIME = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)T(\d\d)[-:_]?(\d\d)[-:_]?(\d\d)(?:[-._]\d{1,6})?(?:Z|\+(\d\d)[-:_]?(\d\d))"
)

logging.getLogger("exifread").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class FrameInfo:
    """None stands for what the file does not record."""

    path: Path
    format: Literal["raw", "jpeg"]
    #: As labelled, in seconds.
    shutter: float | None = None
    iso: float | None = None
    aperture: float | None = None
    #: By the camera's clock; naive unless the camera recorded its offset from UTC.
    taken: datetime | None = None
    camera: str = ""

    def time(self, zone: tzinfo | None = None) -> int | None:
        """UTC milliseconds, if the file's own offset, an ISO 8601 time in its name or `zone` settles them."""
        if self.taken and self.taken.tzinfo:
            return times.from_datetime(self.taken)
        if named := _time_in_name(self.path.name):
            return times.from_datetime(named)
        if not (self.taken and zone):
            return None
        early, late = (times.from_datetime(self.taken.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
        if early != late:
            raise InputError(
                f"{self.path}: {self.taken} falls in a clock change in {zone}; give the camera's fixed offset"
            )
        return early


def _time_in_name(name: str) -> datetime | None:
    if not (match := _NAMED_TIME.search(name)):
        return None
    year, month, day, hour, minute, second, hours, minutes = (int(part or 0) for part in match.groups())
    try:
        zone = timezone(timedelta(hours=hours, minutes=minutes)) if hours or minutes else UTC
        return datetime(year, month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None


def _tags(path: Path) -> dict[str, Any]:
    """Tags by bare name, whichever directory of the file holds them."""
    with path.open("rb") as file:
        start = file.read(1 << 18)
        # CR3 is an ISO media file whose CMT1 and CMT2 boxes each hold a small TIFF.
        boxes = [start.find(name) for name in (b"CMT1", b"CMT2")] if start[4:11] == b"ftypcrx" else []
        tags: dict[str, Any] = {}
        sources: list[BinaryIO] = [io.BytesIO(start[box + 4 :]) for box in boxes if box > 0]
        for source in sources or [file]:
            try:
                found = exifread.process_file(source, details=False, extract_thumbnail=False)
            except Exception:  # damaged tags fail in many ways; decoding the pixels will judge the file
                continue
            tags |= {key.split()[-1]: tag.values for key, tag in found.items() if hasattr(tag, "values")}
    return tags


def _positive(values: Any) -> float | None:
    try:
        first = values[0]
        number = float(first[0] if isinstance(first, tuple) else first)  # ExifRead wraps floating-point tags
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        return None
    return number if 0 < number < math.inf else None


def _taken(tags: dict[str, Any]) -> datetime | None:
    text = str(tags.get("DateTimeOriginal", "")).strip().replace(":", "-", 2)
    fraction, offset = (
        str(tags.get(name, "")).strip() for name in ("SubSecTimeOriginal", "OffsetTimeOriginal")
    )
    text += f".{fraction}" if fraction.isdecimal() else ""
    try:
        return datetime.fromisoformat(text + (offset if re.fullmatch(r"[+-]\d\d:\d\d", offset) else ""))
    except ValueError:
        return None


def read_frame_info(path: Path) -> FrameInfo:
    tags = _tags(path)
    return FrameInfo(
        path,
        "jpeg" if path.suffix.lower() in JPEG_SUFFIXES + _OTHER_SUFFIXES else "raw",
        shutter=_positive(tags.get("ExposureTime")),
        iso=_positive(tags.get("ISOSpeedRatings")),
        aperture=_positive(tags.get("FNumber")),
        taken=_taken(tags),
        camera=" ".join(str(tags.get(name, "")).strip() for name in ("Model", "BodySerialNumber")).strip(),
    )
