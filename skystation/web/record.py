"""Solar days, and which of them have data. A day is a number, counted from 1970-01-01.

Days run from one mean solar midnight to the next, as those of the UV dose and the clear hours do, so no site
has its daylight cut in two.
"""

import datetime as dt

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.model import Site
from skystation.processing.sun import solar_day, solar_midnight, solar_position
from skystation.storage.samples import next_time
from skystation.storage.schema.core import brackets, samples, scans
from skystation.times import BEGINNING, DAY, END, MINUTE

_EPOCH = dt.date(1970, 1, 1)
_RAW = (samples, scans, brackets)


def date_of(day: int) -> dt.date:
    return _EPOCH + dt.timedelta(days=day)


def number_of(date: dt.date) -> int:
    return (date - _EPOCH).days


def day_at(site: Site, time: int) -> int:
    return int(solar_day(time, site.longitude))


def bounds(site: Site, day: int) -> tuple[int, int]:
    start = solar_midnight(day, site.longitude)
    return start, start + DAY


def daylight(site: Site, day: int) -> tuple[int, int] | None:
    """The span of the day's whole minutes in which the sun is up; None if it never is."""
    minutes = np.arange(*bounds(site, day), MINUTE)
    lit = minutes[solar_position(minutes + MINUTE // 2, site.latitude, site.longitude).elevation > 0]
    return (int(lit[0]), int(lit[-1]) + MINUTE) if len(lit) else None


def last_time(connection: Connection, table: sa.Table, start: int, stop: int) -> int | None:
    query = sa.select(table.c.time).where(table.c.time >= start, table.c.time < stop)
    return connection.scalar(query.order_by(table.c.time.desc()).limit(1))


def first_record(connection: Connection, start: int = BEGINNING, stop: int = END) -> int | None:
    """The time of the first sample, scan or bracket in a span."""
    found = (next_time(connection, table, start, stop) for table in _RAW)
    return min((time for time in found if time is not None), default=None)


def last_record(connection: Connection, start: int = BEGINNING, stop: int = END) -> int | None:
    found = (last_time(connection, table, start, stop) for table in _RAW)
    return max((time for time in found if time is not None), default=None)


def opening_day(connection: Connection, site: Site, now: int) -> int | None:
    """Today if it has data, or else the last day that has. None for an empty record."""
    today = day_at(site, now)
    last = last_record(connection, stop=bounds(site, today)[1])
    if last is None:
        first = first_record(connection)  # all of it lies in the future, by this computer's clock
        return None if first is None else day_at(site, first)
    day = day_at(site, last)
    lit = daylight(site, day)
    # A file that ends at midnight UTC spills a little night into the next solar day.
    if day != today and lit and last < lit[0]:
        before = last_record(connection, stop=bounds(site, day)[0])
        return day if before is None else day_at(site, before)
    return day
