"""Whether a worker would give the station's own results: it needs the same settings, and the station's images.

Since `reprocess` and `import` put their settings in force for bulk jobs, a daemon that still runs on older ones
leaves those jobs alone.
"""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.config.in_force import KEYS, recorded_settings, settings_of
from skystation.config.station import Config
from skystation.files import sha256_of
from skystation.records import Event
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.storage.events import store_events
from skystation.storage.schema.core import frames, station

_FRAMES_TRIED = 50


def differences(connection: Connection, settings: dict[str, Any]) -> dict[int, str]:
    """For live and for bulk jobs, the names of those `settings` that are not the ones in force; empty if all are."""
    recorded = recorded_settings(connection)
    found = {}
    for rank in KEYS:
        wanted = recorded.get(rank) or recorded.get(jobs.BULK) or settings
        found[rank] = ", ".join(key for key in wanted | settings if wanted.get(key) != settings.get(key))
    return found


def put_in_force(opened: OpenStation, priority: int | None = None) -> None:
    """Record the station's settings, so that only workers with them take the jobs of this priority, or of any."""
    settings = settings_of(opened.config)
    with opened.database.read() as connection:
        recorded = recorded_settings(connection)
    if keys := [KEYS[rank] for rank in KEYS if priority in (None, rank) and recorded.get(rank) != settings]:
        with opened.database.write() as connection:
            jobs.hold_claims(connection)
            connection.execute(station.delete().where(station.c.key.in_(keys)))
            connection.execute(station.insert(), [{"key": key, "value": settings} for key in keys])
            if priority is None:
                _announce_change(connection, recorded.get(jobs.BULK, settings), settings)


def _announce_change(connection: Connection, before: dict[str, Any], settings: dict[str, Any]) -> None:
    """Record an event, for those who read the views and so get no other warning. A move has one of its own."""
    keys = [key for key in settings if "." in key and not key.startswith("site.") and key in before]
    if changed := ", ".join(key for key in keys if before[key] != settings[key]):
        message = (
            f"the settings changed in {changed}; `skystation reprocess` brings earlier results up to date"
        )
        store_events(connection, [Event(times.now(), "warning", "", "settings-changed", message)])


def archive_problem(connection: Connection, config: Config) -> str:
    """Why this host cannot work on brackets; empty if it can. One of the newest frames must be there, intact."""
    root = config.storage.images
    newest = sa.select(frames.c.path, frames.c.sha256, frames.c.removed).order_by(frames.c.time.desc())
    kept = [row for row in connection.execute(newest.limit(_FRAMES_TRIED)) if row.removed is None]
    for row in kept:
        with suppress(OSError):
            path = root / row.path
            if _checksum(path, path.stat().st_mtime_ns) == row.sha256:
                writable = config.images.format == "none" or os.access(path.parent, os.W_OK)
                return "" if writable else f"pictures cannot be written to {root}"
    return f"the station's images are not in {root}, which may not be mounted" if kept else ""


@lru_cache(4 * _FRAMES_TRIED)
def _checksum(path: Path, modified: int) -> str:
    return sha256_of(path)
