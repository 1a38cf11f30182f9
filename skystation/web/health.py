"""The station's health and its overview. Both are answered even when the database is unavailable."""

from contextlib import suppress
from dataclasses import asdict

from skystation import __version__, times
from skystation.errors import StorageError
from skystation.operations.status import station_status
from skystation.queries.core import days, logs
from skystation.queries.scope import Names, Scope
from skystation.web import downloads
from skystation.web.replies import Event, Health, Overview
from skystation.web.station import NoData, ServedStation

_RECENT_EVENTS = 20


def read_events(scope: Scope, limit: int, level: Names = None) -> list[Event]:
    """The period's last events, newest first."""
    return [
        Event.model_validate(event._asdict() | {"time": times.iso(event.time), "count": event.occurrences})
        for event in logs.read_events(scope, limit, level)
    ]


def health(station: ServedStation) -> Health:
    status = station_status(station.config)
    events = []
    if status.database["reachable"]:
        with suppress(StorageError, NoData), station.read() as scope:
            events = read_events(scope, _RECENT_EVENTS)
    return Health.model_validate(asdict(status) | {"jobs": status.jobs or None, "events": events})


def overview(station: ServedStation) -> Overview:
    site = station.config.site
    reply = Overview(
        site=site,
        version=__version__,
        today=days.date_at(site, times.now()),
        database="empty",
        formats=downloads.formats(),
        tables=downloads.TABLES,
    )
    try:
        with station.read() as scope:
            if ends := scope.ends(days.RAW_TABLES):
                reply.first_day, reply.last_day = (days.date_at(site, time) for time in ends)
                reply.opening_day = days.date_at(site, _opening_time(scope, first=ends[0]))
                reply.database = "ready"
    except NoData:
        pass
    except StorageError as error:
        reply.database = "unavailable"
        reply.problem = str(error)
    return reply


def _opening_time(scope: Scope, first: int) -> int:
    """A time in the day that the page opens on: today if it has data, or else the last day that has."""
    site = scope.site
    today = days.day_at(site, times.now())
    last = days.last_record(scope.during(stop=days.bounds(site, today)[1]))
    if last is None:  # By this computer's clock, the whole record lies in the future.
        return first
    day = days.day_at(site, last)
    lit = days.daylight(site, day)
    # A file that ends at midnight UTC spills a little night into the next solar day.
    if day != today and lit and last < lit[0]:
        return days.last_record(scope.during(stop=days.bounds(site, day)[0])) or last
    return last
