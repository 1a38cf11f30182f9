"""Reads the stored minutes, and records the method behind what is made from them."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from skystation import times
from skystation.arrays import Floats
from skystation.config.station import Config
from skystation.processing.quality.flags import at_fault
from skystation.processing.statistics import Series
from skystation.processing.sun_path import SunPath
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel, read_channels
from skystation.storage.schema.irradiance import irradiance_methods, minute_stats
from skystation.workers.irradiance.partners import Partners, interval_of
from skystation.workers.job import Outcome, Replace

Table = dict[str, NDArray[Any]]
#: Picks the values to leave out, by their `failed` bits.
Screen = Callable[[NDArray[np.int64]], NDArray[np.bool_]]


def read_minutes(
    connection: Connection,
    start: int,
    stop: int,
    channels: Collection[int],
    columns: Iterable[str] = ("time", "channel", "mean", "failed", "warned"),
) -> Table:
    """In order of time."""
    row = minute_stats.c
    query = sa.select(*(row[name] for name in columns))
    query = query.where(row.time >= start, row.time < stop, row.channel.in_(channels))
    return fetch_columns(connection, query.order_by(row.time, row.channel))


def rows_where(table: Table, keep: NDArray[Any]) -> Table:
    return {name: column[keep] for name, column in table.items()}


def joined(tables: Iterable[Table]) -> Table:
    """The rows of several tables with the same columns, by time and channel. No tables give an empty one."""
    parts = list(tables)
    if not parts:
        return {}
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return rows_where(table, np.lexsort((table["channel"], table["time"])))


class StoredMinutes:
    """The minutes of one span, read a channel at a time as they are needed."""

    def __init__(self, connection: Connection, config: Config, start: int, stop: int) -> None:
        self.channels = list(read_channels(connection).values())
        self.partners = Partners(config, self.channels)
        self._connection, self._config, self._span = connection, config, (start, stop)
        self._read: dict[int, Table] = {}

    def series(self, channel: Channel, screen: Screen = at_fault) -> Series:
        """The channel's means, with NaN for those that `screen` picks."""
        if channel.id not in self._read:
            columns = ("time", "mean", "failed")
            self._read[channel.id] = read_minutes(self._connection, *self._span, [channel.id], columns)
        rows = self._read[channel.id]
        duration = np.full(len(rows["time"]), interval_of(channel))
        return Series(rows["time"], duration, np.where(screen(rows["failed"]), np.nan, rows["mean"]))

    def beside(
        self, channel: Channel, quantities: Iterable[str], screen: Screen = at_fault
    ) -> dict[str, Floats]:
        """The values of those of its partners that measure `quantities`, over the channel's own intervals."""
        own, partners = self.series(channel), self.partners.of(channel)
        return {q: self.series(partners[q], screen).matched(own) for q in quantities if q in partners}

    def sun(self, series: Series) -> SunPath:
        return SunPath(series.time, series.duration, self._config.site, self._config.qc.sun)


def method_id(
    connection: Connection,
    config: Config,
    outcome: Outcome,
    name: str,
    version: int,
    settings: Mapping[str, Any],
) -> int:
    """The number that stands for a method, its settings and the site. A new one is added to `outcome`."""
    parameters = {**settings, "sun": config.qc.sun, "site": config.site.model_dump(exclude={"name"})}
    text = json.dumps([name, version, parameters], sort_keys=True)
    number = int.from_bytes(hashlib.blake2b(text.encode(), digest_size=4).digest()) >> 1
    if connection.scalar(sa.select(irradiance_methods.c.id).where(irradiance_methods.c.id == number)) is None:
        row = {"id": number, "time": times.now(), "name": name, "version": version, "parameters": parameters}
        outcome.writes.append(
            Replace(irradiance_methods.name, times.BEGINNING, times.END, [row], {"id": number})
        )
    return number
