"""The event log, and readings that were kept aside."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Connection

from skystation.records import Event
from skystation.storage.bulk import insert_columns, upsert
from skystation.storage.schema.core import conflict_log, event_log

MAX_MESSAGE = 4000


def _digest(*parts: Any) -> str:
    return hashlib.blake2b(json.dumps(parts).encode(), digest_size=8).hexdigest()


def storable(text: str) -> str:
    """Text from an instrument or a library, made fit for either database."""
    return text[:MAX_MESSAGE].replace("\0", "\\0").encode(errors="backslashreplace").decode()


def store_events(connection: Connection, events: Iterable[Event]) -> None:
    """Add events. One with the time, instrument, kind and message of a stored one only updates its sum."""
    for event in events:
        summary = {"stop": event.until, "count": event.count}
        insert = upsert(connection, event_log).values(
            time=event.time,
            digest=_digest(event.instrument, event.kind, event.message),
            level=event.level,
            instrument=event.instrument,
            kind=event.kind,
            message=storable(event.message),
            **summary,
        )
        connection.execute(insert.on_conflict_do_update(index_elements=["time", "digest"], set_=summary))


def keep_aside(
    connection: Connection, instrument: str, quantity: str, readings: Sequence[tuple[int, Any]]
) -> int:
    """Keep (time, raw) readings that disagree with stored ones. Returns how many were not there already."""
    columns = {
        "time": [time for time, _ in readings],
        "digest": [_digest(instrument, quantity, raw) for _, raw in readings],
        "raw": [raw for _, raw in readings],
        "instrument": instrument,
        "quantity": quantity,
    }
    return insert_columns(connection, conflict_log, columns, keep_existing=True)
