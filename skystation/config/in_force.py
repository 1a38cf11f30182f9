"""The settings on which results depend, and those that the database holds as in force.

The daemon sets them for all jobs when it starts. `reprocess` and `import` set them for bulk jobs.
"""

from typing import Any

import sqlalchemy as sa
from pydantic import ValidationError
from sqlalchemy import Connection

from skystation import __version__
from skystation.config.station import Config
from skystation.storage.jobs import BULK, LIVE
from skystation.storage.schema.core import station
from skystation.storage.upgrade import stored_site

#: The keys in the table `station`, by the priority of the jobs that they hold for.
KEYS = {LIVE: "live settings", BULK: "bulk settings"}
_NO_BEARING_ON_RESULTS = {"storage", "instruments", "workers", "alerts", "retention"}


def settings_of(config: Config) -> dict[str, Any]:
    """All that results depend on besides the database, as plain JSON. Paths, ports and secrets are no part of it."""
    settings = {
        f"{section}.{key}": value
        for section, table in config.model_dump(mode="json", exclude=_NO_BEARING_ON_RESULTS).items()
        for key, value in table.items()
    }
    del settings["site.name"]
    # Their order decides which channels are tested against each other.
    settings["the instruments"] = [[signal.instrument, signal.quantity] for signal in config.signals()]
    return settings | {"the version of skystation": __version__}


def recorded_settings(connection: Connection) -> dict[int, dict[str, Any]]:
    """The settings in force, by priority."""
    rows = connection.execute(sa.select(station).where(station.c.key.in_(KEYS.values())))
    values = {row.key: row.value for row in rows}
    return {priority: values[key] for priority, key in KEYS.items() if key in values}


def recorded_config(connection: Connection) -> Config | None:
    """The latest settings in force, as a configuration without instruments. None if they cannot be told."""
    sections: dict[str, Any] = {}
    for name, value in recorded_settings(connection).get(BULK, {}).items():
        section, _, key = name.partition(".")
        if key:
            sections.setdefault(section, {})[key] = value
    try:
        return Config.model_validate(sections | {"site": stored_site(connection)}) if sections else None
    except ValidationError:  # They are those of another release.
        return None
