"""Logger and processing chain for a solar and sky measuring station."""

import importlib
import os
import sys
from datetime import tzinfo
from typing import TYPE_CHECKING

from skystation._moved import MovedNames

if TYPE_CHECKING:
    from skystation.queries.station import Station

__version__ = "0.1.0"
__all__ = ["open"]

sys.meta_path.insert(0, MovedNames())


def open(
    source: str | os.PathLike[str] = "station.toml",
    *,
    timezone: str | tzinfo = "UTC",
    namespace: str | None = None,
    images: str | os.PathLike[str] | None = None,
) -> "Station":
    """Open a station's record for reading, as pandas frames.

    `source` is the station's TOML file, a SQLite file, a directory that holds either, a backup, or a
    PostgreSQL URL. `timezone` is that of the frames' index, of their days and months, and of a start or end
    given without one. `namespace` is the station's PostgreSQL schema, and `images` its image archive, where
    `source` does not tell.
    """
    # By name: every layer imports this package for its version, and none of them depends on the queries.
    opening = importlib.import_module("skystation.queries.opening")
    station: Station = opening.open_station(source, timezone, namespace, images)
    return station
