"""A station's own record of DNI, from which its clear-sky bounds are derived."""

import numpy as np
from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.errors import InputError
from skystation.processing.statistics import Series
from skystation.results.stored_minutes import StoredMinutes
from skystation.times import HOUR


def stored_dni(
    connection: Connection, config: Config, instrument: str | None, start: int, stop: int
) -> tuple[str, Series]:
    """An instrument's name and its means of an hour or less, with NaN for those that failed a test of their own."""
    stored = StoredMinutes(connection, config, start, stop)
    parts: dict[str, list[Series]] = {}
    for channel in stored.channels:
        if channel.quantity == "dni" and channel.duration <= HOUR and len(stored.series(channel).time):
            parts.setdefault(channel.instrument, []).append(stored.series(channel))
    if not parts:
        raise InputError("the station has no means of dni, over an hour or less, in this period")
    if instrument is None and len(parts) == 1:
        (instrument,) = parts
    if instrument is None or instrument not in parts:
        raise InputError(f"name an instrument that has dni with --instrument: {', '.join(sorted(parts))}")
    dni = Series._make(np.concatenate(column) for column in zip(*parts[instrument], strict=True))
    order = np.argsort(dni.time, kind="stable")
    return instrument, Series._make(column[order] for column in dni)
