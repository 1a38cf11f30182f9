"""Times as users give and get them, and the steps into which a period is cut."""

import math
import numbers
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skystation import times
from skystation.arrays import Times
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
#: Every time zone's offset is a multiple of this.
_OFFSET_STEP = 15 * times.MINUTE


def zone_of(timezone: str | tzinfo) -> tzinfo:
    """The time zone that a name or an offset stands for."""
    # A zone from pytz gives wrong offsets unless pytz itself applies it, so it is looked up by its name.
    timezone = getattr(timezone, "zone", None) or timezone
    try:
        return parse_timezone(timezone) if isinstance(timezone, str) else timezone
    except ValueError as error:
        raise InputError(str(error)) from None


def milliseconds(moment: Moment, zone: tzinfo, default: int) -> int:
    """A period's start or end as it is stored. One with no offset of its own is in `zone`."""
    if moment is None:
        return default
    if isinstance(moment, numbers.Integral):
        if 0 < moment < 10**8:  # This is more likely a year, or a date such as 20260301.
            raise InputError(f'{moment} would be milliseconds since 1970: write a date as "2026-03-01"')
        ms = int(moment)
    else:  # Dates, datetimes and their kin from numpy and pandas all print as ISO 8601.
        ms = times.from_local(times.parse_datetime(str(moment)), zone_of(zone))
    return min(max(ms, times.BEGINNING), times.END)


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
    #: Any time at which an interval of fixed length begins. With None, the intervals follow the zone's clock.
    origin: int | None = None

    @classmethod
    def parse(cls, resolution: str | timedelta, zone: tzinfo) -> "Steps":
        """The steps that a `Resolution` other than "raw" asks for."""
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
        whole = times.DAY if length % times.MINUTE == 0 else times.MINUTE
        if length < times.SECOND or whole % length:
            raise InputError(
                f"{resolution!r} is not a resolution: give raw, day, week, month or year, seconds that divide "
                "a minute (10s), or minutes or hours that divide a day (10min, 1h)"
            )
        return cls(length, zone)

    def edges(self, first: int, last: int) -> Times:
        """The starts of the intervals from the one that holds `first` to the one after that which holds `last`."""
        if self.unit:
            since, until = stamps([first, last], self.zone).tz_localize(None).to_period(self.unit)
            midnights = pd.period_range(since, until + 1).to_timestamp()
            # Where a clock change falls on midnight, the day begins at the first moment that bears its date.
            earlier = np.ones(len(midnights), bool)
            starts = midnights.tz_localize(self.zone, ambiguous=earlier, nonexistent="shift_forward")
            return np.asarray(starts.as_unit("ms").asi8)
        origin = self.origin
        if origin is None:
            offset = self.zone.utcoffset(None)
            if offset is None:
                return self._edges_by_clock(first, last)
            origin = -offset // timedelta(milliseconds=1)
        low, high = ((time - origin) // self.length for time in (first, last))
        return origin + np.arange(low, high + 2, dtype=np.int64) * self.length

    def _edges_by_clock(self, first: int, last: int) -> Times:
        """`edges` in a zone whose clocks change. An interval that holds a change can be shorter or longer."""
        step = math.gcd(self.length, _OFFSET_STEP)
        margin = self.length + 2 * times.HOUR
        moments = np.arange((first - margin) // step, (last + margin) // step + 1) * step
        clock = stamps(moments, self.zone).tz_localize(None).as_unit("ms").asi8
        interval, within = np.divmod(clock, self.length)
        starts = moments[(within == 0) | (np.diff(interval, prepend=interval[0]) > 0)]
        low, high = np.searchsorted(starts, [first, last], side="right")
        return starts[low - 1 : high + 1]

    def iso(self) -> str:
        """The length as an ISO 8601 duration."""
        if self.unit:
            return f"P1{self.unit}"
        for letter, size in (("H", times.HOUR), ("M", times.MINUTE)):
            if self.length % size == 0:
                return f"PT{self.length // size}{letter}"
        return f"PT{self.length / times.SECOND:g}S"
