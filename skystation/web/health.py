"""The station at a glance. Both answers come even when the database does not."""

from contextlib import suppress
from dataclasses import asdict

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import __version__, times
from skystation.errors import StorageError
from skystation.operations.status import station_status
from skystation.storage.schema.core import event_log
from skystation.web import downloads, record
from skystation.web.replies import Event, Health, Overview
from skystation.web.station import NoData, Station

_RECENT_EVENTS = 20


def read_events(connection: Connection, limit: int, *conditions: sa.ColumnElement[bool]) -> list[Event]:
    """Newest first."""
    query = sa.select(event_log).where(*conditions).order_by(event_log.c.time.desc(), event_log.c.id.desc())
    rows = connection.execute(query.limit(limit)).mappings()
    return [Event.model_validate({**row, "time": times.iso(row["time"])}) for row in rows]


def health(station: Station) -> Health:
    status, events = station_status(station.config), []
    if status.database["reachable"]:
        with suppress(StorageError, NoData), station.read() as connection:
            events = read_events(connection, _RECENT_EVENTS)
    return Health.model_validate(asdict(status) | {"jobs": status.jobs or None, "events": events})


def overview(station: Station) -> Overview:
    site, now = station.config.site, times.now()
    reply = Overview(
        site=site,
        version=__version__,
        today=record.date_of(record.day_at(site, now)),
        database="empty",
        formats=downloads.formats(),
    )
    try:
        with station.read() as connection:
            first, last = record.first_record(connection), record.last_record(connection)
            opening = record.opening_day(connection, site, now)
    except NoData:
        return reply
    except StorageError as error:
        reply.database, reply.problem = "unavailable", str(error)
        return reply
    if first is not None and last is not None and opening is not None:
        reply.first_day, reply.last_day = (record.date_of(record.day_at(site, t)) for t in (first, last))
        reply.database, reply.opening_day = "ready", record.date_of(opening)
    return reply
