"""Corrects the flags that format 1 stored with the readings of Kipp & Zonen sensors. No raw reading changes.

That release called a reading faulty for any status bit, the harmless ones too, and took a pyrgeometer's net
radiation for its downward longwave.
"""

from collections import Counter
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from skystation import times
from skystation.config.station import Config
from skystation.drivers.modbus.kipp_status import HARMLESS
from skystation.records import Flag
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel, read_channels
from skystation.storage.schema.core import event_log, samples

REGAINED = "regain their value, as their status bits were harmless"
VOIDED = "lose their value, as they are net radiation"
#: W/m². BSRN's physically possible limit: no sky sends less longwave than this.
_LEAST_LONGWAVE = 40
#: A status is stored at each change and every `diagnostics_every`, so one that is older says nothing.
_STATUS_HOLDS = times.DAY

#: Readings counted by (instrument, quantity, what becomes of them).
Corrections = Counter[tuple[str, str, str]]


class KippFlags:
    """Finds the station's Kipp & Zonen channels once, for `correct` to go through span by span."""

    def __init__(self, connection: Connection, config: Config) -> None:
        event = event_log.c
        connected = sa.select(event.instrument).where(
            event.kind == "connected", event.message.startswith("connected to Kipp & Zonen")
        )
        names = {settings.name for settings in config.instruments if settings.driver == "kipp-zonen-smart"}
        names.update(connection.scalars(connected.distinct()))
        # Such readings were faulty for a reason that their status does not show.
        unscaled = sa.select(event.instrument, event.time).where(
            event.kind == "sensor_status", event.message.contains("the impossible scale")
        )
        self._unscaled = connection.execute(unscaled).all()
        channels = [channel for channel in read_channels(connection).values() if channel.instrument in names]
        self._status = {c.instrument: c.id for c in channels if c.quantity == "status"}
        self._channels = [c for c in channels if c.unit == "W/m²" and c.instrument in self._status]

    def correct(self, connection: Connection, start: int, stop: int, *, dry_run: bool = False) -> Corrections:
        column, corrections = samples.c, Corrections()
        faulty = column.flags.bitwise_and(int(Flag.FAULT)) != 0
        for channel in self._channels:
            polled = (column.channel == channel.id, column.lag.is_not(None))
            query = sa.select(column.time).where(column.time >= start, column.time < stop, *polled)
            if channel.quantity == "longwave_down":
                outcome = VOIDED
                time = fetch_columns(connection, query.where(~faulty, column.raw < _LEAST_LONGWAVE))["time"]
                flags = column.flags.bitwise_or(int(Flag.FAULT))
            else:
                outcome = REGAINED
                time = self._harmless(
                    connection, channel, fetch_columns(connection, query.where(faulty))["time"]
                )
                flags = column.flags.bitwise_and(~int(Flag.FAULT))
            if not len(time):
                continue
            corrections[channel.instrument, channel.quantity, outcome] += len(time)
            if not dry_run:
                update = (
                    samples.update().where(column.time == sa.bindparam("at"), *polled).values(flags=flags)
                )
                connection.execute(update, [{"at": moment} for moment in time.tolist()])
        return corrections

    def _harmless(self, connection: Connection, channel: Channel, time: NDArray[Any]) -> NDArray[Any]:
        """Those of the times at which the sensor's status had harmless bits, and no others."""
        if not len(time):
            return time
        column, first = samples.c, int(time.min())
        own = column.channel == self._status[channel.instrument]
        before = sa.select(column.time).where(own, column.time.between(first - _STATUS_HOLDS, first))
        since = connection.scalar(before.order_by(column.time.desc()).limit(1))
        span = column.time.between(first if since is None else since, int(time.max()))
        status = fetch_columns(
            connection, sa.select(column.time, column.raw).where(own, span).order_by(column.time)
        )
        if not len(status["time"]):
            return time[:0]
        latest = np.searchsorted(status["time"], time, side="right") - 1
        bits = status["raw"].astype(np.int64)[latest]
        harmless = (latest >= 0) & (bits != 0) & (bits & ~HARMLESS == 0)
        for instrument, warned in self._unscaled:
            if instrument == channel.instrument:
                harmless &= time < warned - times.MINUTE
        return time[harmless]
