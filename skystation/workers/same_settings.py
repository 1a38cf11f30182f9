"""Whether a worker would give the station's own results: it needs the same settings, and the station's images.

The database holds the settings in force. The daemon sets them for all jobs when it starts; `reprocess` and
`import` set them for bulk jobs, so that a daemon which still runs on older ones leaves those jobs alone.
"""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import __version__
from skystation.config.station import Config
from skystation.files import sha256_of
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.storage.schema.core import frames, station

_SECTIONS = {"site", "sky", "images", "qc", "clearsky", "uv", "tilt"}
_KEYS = {jobs.LIVE: "live settings", jobs.BULK: "bulk settings"}
_FRAMES_TRIED = 50


def settings_of(config: Config) -> dict[str, Any]:
    """All that results depend on besides the database, as plain JSON. Paths, ports and secrets are no part of it."""
    settings = {
        f"{section}.{key}": value
        for section, table in config.model_dump(mode="json", include=_SECTIONS).items()
        for key, value in table.items()
    }
    del settings["site.name"]
    # Their order decides which channels are tested against each other.
    settings["the instruments"] = [[signal.instrument, signal.quantity] for signal in config.signals()]
    return settings | {"the version of skystation": __version__}


def _recorded(connection: Connection) -> dict[int, dict[str, Any]]:
    rows = connection.execute(sa.select(station).where(station.c.key.in_(_KEYS.values())))
    values = {row.key: row.value for row in rows}
    return {rank: values[key] for rank, key in _KEYS.items() if key in values}


def differences(connection: Connection, settings: dict[str, Any]) -> dict[int, str]:
    """For live and for bulk jobs, the names of those `settings` that are not the ones in force; empty if all are."""
    recorded, found = _recorded(connection), {}
    for rank in _KEYS:
        wanted = recorded.get(rank) or recorded.get(jobs.BULK) or settings
        found[rank] = ", ".join(key for key in wanted | settings if wanted.get(key) != settings.get(key))
    return found


def put_in_force(opened: OpenStation, priority: int | None = None) -> None:
    """From now on, only workers with this station's settings take the jobs of this priority, or of any."""
    settings = settings_of(opened.config)
    with opened.database.read() as connection:
        recorded = _recorded(connection)
    if keys := [_KEYS[rank] for rank in _KEYS if priority in (None, rank) and recorded.get(rank) != settings]:
        with opened.database.write() as connection:
            jobs.hold_claims(connection)
            connection.execute(station.delete().where(station.c.key.in_(keys)))
            connection.execute(station.insert(), [{"key": key, "value": settings} for key in keys])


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
