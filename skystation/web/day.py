"""Everything that the page shows of one solar day."""

import datetime as dt

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.records import NOT_AVERAGED
from skystation.storage.notes import touching
from skystation.storage.samples import next_time
from skystation.storage.schema.core import channels, event_log, notes, samples
from skystation.storage.schema.irradiance import clear_hour_results, minute_stats, uv_results
from skystation.storage.sky_records import span_of
from skystation.web import record
from skystation.web.curves import MOST_CURVES, read_curves
from skystation.web.health import read_events
from skystation.web.replies import ClearHour, Day, Dose, Note
from skystation.web.skies import read_skies
from skystation.web.station import Station

LIMITS = {"curves": MOST_CURVES, "skies": 3000, "notes": 100, "events": 100}
#: A day with less than this is shown as samples: a new station has something to see at once.
_SHORT = 15 * times.MINUTE
_LATE = 10 * times.MINUTE


def read_day(station: Station, date: dt.date) -> Day:
    config, number = station.config, record.number_of(date)
    start, stop = record.bounds(config.site, number)
    lit = record.daylight(config.site, number)

    def date_at(time: int | None) -> dt.date | None:
        return None if time is None else record.date_of(record.day_at(config.site, time))

    with station.read() as connection:
        first = next_time(connection, samples, start, stop)
        last = record.last_time(connection, samples, start, stop)
        sampled = None if first is None or last is None or last - first >= _SHORT else (first, last + 1)
        trouble = span_of(event_log, start, stop), event_log.c.level != "info"
        day = Day(
            date=date,
            start=times.iso(start),
            stop=times.iso(stop),
            sunrise=times.iso(lit[0]) if lit else None,
            sunset=times.iso(lit[1]) if lit else None,
            previous=date_at(record.last_record(connection, stop=start)),
            next=date_at(record.first_record(connection, start=stop)),
            resolution="samples" if sampled else "minutes",
            unprocessed=not sampled and _unprocessed(connection, start, stop),
            curves=read_curves(connection, config, start, stop, sampled),
            clear_hours=_clear_hours(connection, start, stop),
            doses=_doses(connection, start, stop),
            skies=read_skies(connection, start, stop, LIMITS["skies"] + 1),
            notes=_notes(connection, start, stop),
            events=read_events(connection, LIMITS["events"] + 1, *trouble),
            truncated=[],
        )
    for name, limit in LIMITS.items():
        if len(listed := getattr(day, name)) > limit:
            setattr(day, name, listed[-limit:] if name == "skies" else listed[:limit])
            day.truncated.append(name)
    return day


def _unprocessed(connection: Connection, start: int, stop: int) -> bool:
    """Whether samples that should be in a mean lie well after the day's last one."""
    done = record.last_time(connection, minute_stats, start, stop)
    since = start if done is None else done + _LATE
    query = sa.select(samples.c.time).where(
        span_of(samples, since, min(stop, times.now() - _LATE)),
        samples.c.flags.bitwise_and(int(NOT_AVERAGED)) == 0,
        samples.c.channel.in_(sa.select(channels.c.id).where(channels.c.quantity != "status")),
    )
    return connection.scalar(query.limit(1)) is not None


def _clear_hours(connection: Connection, start: int, stop: int) -> list[ClearHour]:
    hour = clear_hour_results.c
    query = (
        sa.select(hour.time, channels.c.instrument, hour.dni_clear, hour.clear)
        .join(channels, channels.c.id == hour.channel)
        .where(span_of(clear_hour_results, start - times.HOUR // 2, stop - times.HOUR // 2))
        .order_by(hour.time, hour.channel)
    )
    return [
        ClearHour(time=times.iso(time), instrument=instrument, dni_clear=round(dni, 1), clear=bool(clear))
        for time, instrument, dni, clear in connection.execute(query)
    ]


def _doses(connection: Connection, start: int, stop: int) -> list[Dose]:
    query = (
        sa.select(uv_results, channels.c.instrument)
        .join(channels, channels.c.id == uv_results.c.channel)
        .where(span_of(uv_results, start, stop), channels.c.quantity == "uver_global")
        .order_by(channels.c.id)
    )
    return [Dose.model_validate(dict(row)) for row in connection.execute(query).mappings()]


def _notes(connection: Connection, start: int, stop: int) -> list[Note]:
    query = sa.select(notes).where(touching(start, stop)).order_by(notes.c.time, notes.c.id)
    return [
        Note.model_validate(
            {
                **row,
                "time": times.iso(row["time"]),
                "stop": times.iso_or_none(row["stop"]),
            }
        )
        for row in connection.execute(query.limit(LIMITS["notes"] + 1)).mappings()
    ]
