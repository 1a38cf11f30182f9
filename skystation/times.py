"""Time inside skystation is whole milliseconds since 1970-01-01 UTC. This module converts at the edge."""

import re
import time
from datetime import UTC, datetime, timedelta, tzinfo

from skystation.errors import InputError

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
#: Bounds for "all of the record": the years 1800 and 9000.
BEGINNING = -5_364_662_400_000
END = 221_845_392_000_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"ms": 1, "s": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}
#: A time that ISO 8601 would write in full: its month or day may be missing, or a leading zero.
_SHORT_TIME = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?:[T ](\d\d?)(\D.*)?)?)?)?", re.ASCII)


def now() -> int:
    """The system clock."""
    return time.time_ns() // 1_000_000


def from_datetime(moment: datetime) -> int:
    """Milliseconds of a time-zone-aware datetime."""
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def to_datetime(ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(ms))


def iso(ms: int) -> str:
    """ISO 8601 in UTC, such as ``2026-03-01T12:00:00Z``, with milliseconds only where there are any."""
    text = to_datetime(ms).isoformat(timespec="milliseconds" if ms % SECOND else "seconds")
    return text.replace("+00:00", "Z")


def iso_or_none(ms: int | None) -> str | None:
    return None if ms is None else iso(ms)


def parse_datetime(text: str) -> datetime:
    """Read a time as a user types it: ISO 8601, or only a year or a month, which stands for its start.

    The result has a time zone only if the text has an offset.
    """
    full = text.strip()
    if match := _SHORT_TIME.fullmatch(full):
        year, month, day, hour, rest = match.groups()
        rest = re.sub(r" +(?=[-+Z])", "", rest or "")
        full = f"{year}-{month or 1:0>2}-{day or 1:0>2}T{hour or 0:0>2}{rest}"
    try:
        return datetime.fromisoformat(full)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time: write it as 2026-03, 2026-03-01 or 2026-03-01T12:00Z"
        ) from None


def utc_readings(stamp: datetime, zone: tzinfo) -> tuple[int, int]:
    """Convert a stamp to UTC milliseconds, by the offset before and by the offset after a change of the clocks.

    The two are usually equal. The first is the earlier in an hour that `zone` repeats, and the later in an hour
    that it skips. A stamp's own zone takes the place of `zone`.
    """
    local = stamp.replace(tzinfo=stamp.tzinfo or zone)
    return from_datetime(local), from_datetime(local.replace(fold=1))


def from_local(moment: datetime, zone: tzinfo) -> int:
    """Milliseconds of a datetime, rounded up. One without a time zone is in `zone`.

    A time that the zone's clocks skip or repeat is refused. Midnight is the exception: it is the first moment
    that bears its date.
    """
    if moment.tzinfo is None:
        before, after = utc_readings(moment, zone)
        is_midnight = moment.time() == datetime.min.time()
        if before != after and not is_midnight:
            raise InputError(f"clocks in {zone} skip or repeat {moment}: give the time an offset")
        moment = moment.replace(tzinfo=zone)
    return -((_EPOCH - moment) // timedelta(milliseconds=1))


def parse_time(text: str, zone: tzinfo = UTC) -> int:
    """Milliseconds of a time that `parse_datetime` reads. Without an offset it is in `zone`."""
    ms = from_local(parse_datetime(text), zone)
    if not BEGINNING <= ms <= END:
        raise InputError(f"{text!r} is outside the years 1800 to 9000")
    return ms


def parse_duration(text: str) -> int:
    """Milliseconds in a text such as ``500ms``, ``1s``, ``10min``, ``2h`` or ``30d``."""
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*(ms|s|min|m|h|d)\s*", text)
    if not match:
        raise ValueError(
            f'{text!r} is not a duration: write a number and a unit, as in "1s", "10min" or "2h"'
        )
    return round(float(match[1]) * _UNITS[match[2]])


def span_text(ms: float) -> str:
    """A length of time for people: ``3 s``, ``12 min``, ``2.5 h``, ``40 d``."""
    for unit, size, limit in (("ms", 1, SECOND), ("s", SECOND, 2 * MINUTE), ("min", MINUTE, 2 * HOUR)):
        if abs(ms) < limit:
            return f"{ms / size:.3g} {unit}"
    return f"{ms / HOUR:.3g} h" if abs(ms) < 2 * DAY else f"{round(ms / DAY, 1):g} d"
