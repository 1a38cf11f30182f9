"""Single lines of the CSV that EKO's software writes for the MS-321LR sky scanner.

The layout is that of section 7-4 of the instrument's manual. The manual does not show west and south, missing
values or line endings, so those are read leniently, as is whatever a spreadsheet makes of the file.
Every function raises `InputError` with a message that leaves file and line to the caller.
"""

import contextlib
import math
import re
from datetime import date, timedelta, timezone
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from skystation.errors import InputError
from skystation.formats.hints import parse_timezone
from skystation.formats.tables.stamp_forms import FIRST_YEAR, LAST_YEAR, parse_clock, parse_stamp
from skystation.formats.text import number_or_nan, shorten, split
from skystation.times import SECOND

PATCHES = 145

_ROW = re.compile(r"""\s*["']?([LR])["']?\s*([,;\t])""", re.IGNORECASE)
_KEY = re.compile(
    r"""[\s"']*(title|firmware|date|comment|time ?zone|unit|lon[a-z]*|la[a-z]*)""", re.IGNORECASE
)
#: Loggers mark a missing value with -99, -999 and the like. Noise about zero is far smaller.
_SENTINEL = -99
#: Anything larger is an overflow, and no reading.
_LARGEST = 1e30


class Row(NamedTuple):
    """One quantity of one scan."""

    quantity: Literal["luminance", "radiance"]
    #: Milliseconds since midnight in the file's zone.
    start: int
    end: int
    #: In the scanner's order; None where the field holds no reading.
    values: list[float | None]
    #: Azimuth clockwise from north and elevation, in degrees, at `start`.
    sun: tuple[float, float] | None


def is_row(line: str) -> bool:
    return _ROW.match(line) is not None


def parse_row(line: str, *, kilocandela: bool = True) -> Row:
    """Read an ``L`` or ``R`` row, in cd/m² or W/(m² sr)."""
    match = _ROW.match(line)
    if not match:
        raise InputError("not a row of a scan, which starts with L or R")
    separator = match[2]
    if separator != ",":
        line = line.replace(",", ".")  # Here a comma can only be a decimal mark.
    fields = split(line, separator)
    while len(fields) > PATCHES + 5 and not fields[-1]:
        fields.pop()
    if len(fields) != PATCHES + 5:
        raise InputError(f"a row has {PATCHES + 5} fields, and this one has {len(fields)}")
    luminance = match[1] in "Ll"
    values = _values(fields[3:-2], 3 if luminance and kilocandela else 0)
    azimuth, elevation = _number(fields[-2]), _number(fields[-1])
    # The file counts the sun's azimuth from south, positive to the west.
    sun = None if azimuth is None or elevation is None else ((azimuth + 180) % 360, elevation)
    return Row("luminance" if luminance else "radiance", _clock(fields[1]), _clock(fields[2]), values, sun)


def _values(fields: list[str], exponent: int) -> list[float | None]:
    """Read the patches, times ten to the `exponent`. That goes into the text, so that 1.001 gives exactly 1001."""
    with contextlib.suppress(ValueError):
        suffix = f"e{exponent}"
        plain = list(map(float, (f"{suffix} ".join(fields) + suffix).split(" ")))
        if len(plain) == len(fields) and math.isfinite(sum(plain)) and min(plain) > _SENTINEL * 10**exponent:
            return list(plain)
    numbers = map(_number, fields)
    return [None if n is None or n <= _SENTINEL else float(Decimal(str(n)).scaleb(exponent)) for n in numbers]


def _number(cell: str) -> float | None:
    number = number_or_nan(cell)
    return number if abs(number) < _LARGEST else None


@lru_cache(maxsize=1024)  # A scanner keeps the same times from day to day.
def _clock(cell: str) -> int:
    clock = parse_clock(cell)
    if clock is None:
        raise InputError(f"{shorten(cell, 20)!r} is not a time of day such as 10:20:00")
    return int(clock.total_seconds()) * SECOND


def split_header(line: str) -> tuple[str, str] | None:
    """The key of a header line (title, firmware, date, comment, lon, la, timezone, unit) and its text."""
    match = _KEY.match(line)
    if not match:
        return None
    key = match[1].lower().replace(" ", "")
    if key.startswith("l"):
        if not any(name.startswith(key) for name in ("longitude", "latitude")):
            return None
        key = "lon" if key.startswith("lon") else "la"
    return key, line[match.end() :].replace('"', "").replace("−", "-").strip(" ,;:\t\r\n")


def parse_date(text: str, dayfirst: bool | None = None) -> date:
    """Read ``2002/12/25``, or that date as a spreadsheet saves it."""
    text = re.sub(r"[ T]\d\d?:\d\d.*", "", " ".join(text.split()))
    orders = [True, False] if dayfirst is None else [dayfirst]
    if "." in text:  # Where dates are written with full stops, the day comes first.
        orders = [True]
    stamps = (parse_stamp(f"{text} 00:00", order) for order in orders)
    days = {stamp.date() for stamp in stamps if stamp and FIRST_YEAR <= stamp.year <= LAST_YEAR}
    if len(days) > 1:
        first, second = sorted(days)[:2]
        raise InputError(
            f"the date {text!r} could be {first} or {second}: write it as {first:%Y/%m/%d}, "
            "or give --dayfirst or --monthfirst"
        )
    if not days:
        raise InputError(f"{text[:30]!r} is not a date such as 2002/12/25")
    return days.pop()


def parse_angle(text: str, limit: float) -> float | None:
    """Read degrees from ``140 d 8.0 m``; a minus, W or S makes them negative. None if it is no such angle."""
    text = re.sub(r"(d[\s;]*\d+),(?=\d)", r"\1.", text)  # A decimal comma in the minutes.
    numbers = [float(number) for number in re.findall(r"\d{1,9}(?:\.\d+)?", text, re.ASCII)]
    if not 1 <= len(numbers) <= 3 or any(part >= 60 for part in numbers[1:]):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(numbers))
    negative = re.search(r"-\s*\d|(?<![A-Za-z])[WS](?![A-Za-z])|(?i:west|south)", text)
    if degrees > limit:
        return None
    return -degrees if negative else degrees


def parse_zone(text: str) -> int:
    """Read the milliseconds ahead of UTC, from ``UTC +9:00``."""
    # A spreadsheet may have put the offset in a cell of its own, dropped its plus sign and added seconds.
    offset = re.sub(r"(?<=:\d\d):00$|[\s,;]", "", text)
    offset = re.sub(r"^(?:UTC|GMT)?(?=\d)", "+", offset, flags=re.IGNORECASE)
    with contextlib.suppress(ValueError):
        if isinstance(zone := parse_timezone(offset), timezone):
            return zone.utcoffset(None) // timedelta(milliseconds=1)
    raise InputError(f"{text[:30]!r} is not a time zone such as UTC +9:00")


def is_kilocandela(text: str) -> bool:
    """Whether the ``Unit`` line gives luminance in kcd/m², as the manual's does, or in cd/m²."""
    match = re.search(r"(?<![a-z])(k?)\s?cd", text, re.IGNORECASE)
    if not match:
        raise InputError(f"the unit of luminance in {text[:30]!r} is neither kcd/m^2 nor cd/m^2")
    return bool(match[1])
