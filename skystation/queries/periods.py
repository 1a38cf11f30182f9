"""Times as users give and get them, and the steps into which a period is cut."""

import numbers
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from skystation import times
from skystation.errors import InputError
from skystation.formats.hints import parse_timezone

#: ISO 8601 text, a date, a datetime or Timestamp, or milliseconds since 1970. None leaves that end open.
Moment = str | date | np.datetime64 | int | None
#: "raw", a length such as "10min", or "1d", "week", "month" or "year". None is the record's own step.
Resolution = str | timedelta | None

_CALENDAR = {"D": times.DAY, "W": 7 * times.DAY, "M": 28 * times.DAY, "Y": 365 * times.DAY}
_SPELLINGS = {
    **dict.fromkeys(("day", "1d", "24h", "D", "1D"), "D"),
    **dict.fromkeys(("week", "7d"), "W"),
    **dict.fromkeys(("month", "MS", "1MS"), "M"),
    **dict.fromkeys(("year", "YS", "1YS"), "Y"),
}
_BARE_UNITS = {"s": "1s", "second": "1s", "min": "1min", "minute": "1min", "h": "1h", "hour": "1h"}


def zone_of(timezone: str | tzinfo) -> tzinfo:
    try:
        return parse_timezone(timezone) if isinstance(timezone, str) else timezone
    except ValueError as error:
        raise InputError(str(error)) from None


def milliseconds(moment: Moment, zone: tzinfo, default: int) -> int:
    """A moment as stored. One with no offset of its own is in `zone`."""
    if moment is None:
        return default
    if isinstance(moment, numbers.Integral):
        if 0 < moment < 10**8:  # a year, or 20260301
            raise InputError(f'{moment} would be milliseconds since 1970: write a date as "2026-03-01"')
        return min(max(int(moment), times.BEGINNING), times.END)
    stamp = _timestamp(moment)
    if stamp.tz is None:
        local = stamp.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        if local is pd.NaT and stamp != stamp.normalize():
            raise InputError(f"clocks in {zone} skip or repeat {stamp}: give the time an offset")
        stamp = _localised(stamp, zone)
    return min(max(int(stamp.ceil("ms").as_unit("ms").asm8.view("i8")), times.BEGINNING), times.END)


def _timestamp(moment: Any) -> pd.Timestamp:
    stamp = pd.NaT
    if isinstance(moment, str):  # only ISO 8601: 03/04/2026 is two different days
        if moment.strip()[:4].isdigit():
            stamp = pd.to_datetime(moment.strip(), format="ISO8601", errors="coerce")
    elif isinstance(moment, date | np.datetime64):
        stamp = pd.Timestamp(moment)
    if stamp is pd.NaT:
        raise InputError(f"{moment!r} is not a time: write it as 2026-03-01 or 2026-03-01T12:00Z")
    return stamp if stamp.tz is None else stamp.tz_convert("UTC")


def _localised(naive: Any, zone: tzinfo) -> Any:
    """Where a clock change falls on midnight, the day begins at the first moment that bears its date."""
    earlier = np.ones(len(naive), bool) if isinstance(naive, pd.DatetimeIndex) else True
    return naive.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward")


def stamps(ms: ArrayLike, zone: tzinfo) -> pd.DatetimeIndex:
    """Stored times, with NaN for none, as an index. It counts microseconds, as pandas does by default."""
    values = np.asarray(ms)
    if values.dtype.kind == "f":
        missing = np.isnan(values)
        values = np.where(missing, np.iinfo(np.int64).min, np.where(missing, 0, values).astype(np.int64))
    index = pd.DatetimeIndex(values.astype("datetime64[ms]").astype("datetime64[us]"), name="time")
    return index.tz_localize("UTC").tz_convert(zone)


@dataclass(frozen=True)
class Steps:
    """Cuts time into intervals: of one length, or the days, weeks, months or years of a time zone."""

    #: Milliseconds; for a calendar unit, its usual or shortest length.
    length: int
    zone: tzinfo
    #: pandas' letter for the calendar unit, or empty.
    unit: str = ""
    #: Any time at which an interval of fixed length begins.
    origin: int = 0

    @classmethod
    def parse(cls, resolution: str | timedelta, zone: tzinfo) -> "Steps":
        if isinstance(resolution, timedelta):
            resolution = f"{resolution // timedelta(seconds=1)}s" if not resolution.microseconds else "0s"
        if unit := _SPELLINGS.get(resolution):
            return cls(_CALENDAR[unit], zone, unit)
        try:
            length = times.parse_duration(_BARE_UNITS.get(resolution, str(resolution)))
        except ValueError:
            length = 0
        if length == times.DAY:
            return cls(length, zone, "D")
        if length < times.SECOND or (
            times.DAY % length if length % times.MINUTE == 0 else times.MINUTE % length
        ):
            raise InputError(
                f"{resolution!r} is not a resolution: give raw, day, week, month or year, seconds that divide "
                "a minute (10s), or minutes or hours that divide a day (10min, 1h)"
            )
        return cls(length, zone)

    def edges(self, first: int, last: int) -> NDArray[np.int64]:
        """The starts of the intervals from the one that holds `first` to the one after that which holds `last`."""
        if not self.unit:
            low, high = ((time - self.origin) // self.length for time in (first, last))
            return self.origin + np.arange(low, high + 2, dtype=np.int64) * self.length
        since, until = stamps([first, last], self.zone).tz_localize(None).to_period(self.unit)
        starts = _localised(pd.period_range(since, until + 1).to_timestamp(), self.zone)
        return np.asarray(starts.as_unit("ms").asi8)

    def iso(self) -> str:
        """The length as an ISO 8601 duration."""
        if self.unit:
            return f"P1{self.unit}"
        for letter, size in (("H", times.HOUR), ("M", times.MINUTE)):
            if self.length % size == 0:
                return f"PT{self.length // size}{letter}"
        return f"PT{self.length / times.SECOND:g}S"
