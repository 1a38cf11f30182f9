"""How much of each day's daylight has values."""

import calendar
import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.config.station import Config
from skystation.storage.channels import Channel
from skystation.storage.schema.core import brackets, scans
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.sky_records import span_of
from skystation.web import record
from skystation.web.curves import DRAWN, poll_periods, radiation_channels
from skystation.web.replies import Calendar, CalendarDay
from skystation.web.station import Station

#: The newest minutes are not yet missing: their statistics are on the way.
_PENDING = 2 * times.MINUTE
#: A longer mean says nothing about which part of the daylight it covers.
_LONGEST_MEAN = times.HOUR


class _Tally(NamedTuple):
    #: By quantity; None if the day has had no daylight to judge by.
    shares: dict[str, float] | None
    failed: float


def read_calendar(station: Station, year: int, month: int) -> Calendar:
    config, now = station.config, times.now()
    site, today = config.site, record.day_at(config.site, now)
    opens = record.number_of(dt.date(year, month, 1))
    reply = Calendar(month=f"{year:04}-{month:02}", days=[])
    with station.read() as connection:
        first, last = record.first_record(connection), record.last_record(connection)
        if first is None or last is None:
            return reply
        # A station that should be recording has missed the days since its last record. An archive has not.
        end = max(record.day_at(site, last), today) if config.instruments else record.day_at(site, last)
        closes = opens + calendar.monthrange(year, month)[1]
        days = range(max(opens, record.day_at(site, first)), min(closes, end + 1))
        channels, periods = radiation_channels(connection), poll_periods(config)
        tallies = {}
        for day in days:
            start, stop = record.daylight(site, day) or record.bounds(site, day)
            if day == today:  # a station that began an hour ago has missed nothing yet
                start = max(start, first - first % times.MINUTE)
                stop = min(stop, now - now % times.MINUTE - _PENDING)
            tallies[day] = _tally(connection, channels, periods, start, stop)
        measured = {quantity for tally in tallies.values() for quantity in tally.shares or ()}
        measured |= _configured(config) if today in days else set()
        reply.days = [_day(connection, config, day, tally, measured) for day, tally in tallies.items()]
    return reply


def _configured(config: Config) -> set[str]:
    """An instrument that has been dead all this month must still count."""
    return {signal.quantity for signal in config.signals()}


def _tally(
    connection: Connection, channels: Mapping[int, Channel], periods: Mapping[str, int], start: int, stop: int
) -> _Tally:
    """An instrument's planes add up, since a platform shows one at a time. Of several instruments, the best counts."""
    if stop <= start:
        return _Tally(None, 0)
    stats = minute_stats.c
    query = sa.select(stats.channel, sa.func.count(), sa.func.count(sa.case((stats.failed != 0, 1))))
    covered: dict[tuple[str, str], int] = defaultdict(int)
    values = failed = 0
    for number, count, bad in connection.execute(
        query.where(span_of(minute_stats, start, stop)).group_by(stats.channel)
    ):
        if (channel := channels.get(number)) and channel.duration <= _LONGEST_MEAN:
            step = max(channel.duration or periods.get(channel.instrument, 0), times.MINUTE)
            # Daylight holds a whole number of long steps only by chance: the part left over is not a gap.
            covered[channel.quantity, channel.instrument] += count * step + (stop - start) % step
            values, failed = values + count, failed + bad
    shares: dict[str, float] = {}
    for (quantity, _), length in covered.items():
        shares[quantity] = max(shares.get(quantity, 0), min(length / (stop - start), 1))
    return _Tally(shares, failed / max(values, 1))


def _day(connection: Connection, config: Config, day: int, tally: _Tally, measured: set[str]) -> CalendarDay:
    span = record.bounds(config.site, day)
    shares = {} if tally.shares is None else {q: tally.shares.get(q, 0) for q in DRAWN if q in measured}
    counts = (sa.select(sa.func.count()).where(span_of(table, *span)) for table in (scans, brackets))
    return CalendarDay(
        date=record.date_of(day),
        completeness=round(sum(shares.values()) / len(shares), 4) if shares else None,
        quantities={quantity: round(share, 4) for quantity, share in shares.items()},
        failed=round(tally.failed, 4),
        skies=sum(connection.execute(count).scalar_one() for count in counts),
        has_data=record.first_record(connection, *span) is not None,
    )
