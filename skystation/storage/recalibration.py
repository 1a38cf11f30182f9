"""Moves stored samples to the calibration that is now in force for their time. Raw readings do not change."""

from collections import Counter

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.model import Site
from skystation.storage.bulk import fetch_columns
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.channels import read_channels
from skystation.storage.samples import converted, next_time
from skystation.storage.schema.core import samples

_SAMPLES_AT_ONCE = 100_000
_LONGEST_SPAN = 31 * times.DAY

#: Samples counted by (calibration before, calibration after). The two are equal where only the site changed.
Changes = Counter[tuple[int, int]]


def next_span(connection: Connection, start: int, stop: int) -> tuple[int, int] | None:
    """The next whole minutes that hold samples, few enough for one short transaction."""
    first = next_time(connection, samples, start, stop)
    if first is None:
        return None
    first -= first % times.MINUTE
    limit = min(stop, first + _LONGEST_SPAN)
    within = sa.select(samples.c.time).where(samples.c.time >= first, samples.c.time < limit)
    last = connection.scalar(within.order_by(samples.c.time).offset(_SAMPLES_AT_ONCE).limit(1))
    if last is None:
        last = connection.scalar(within.order_by(samples.c.time.desc()).limit(1)) or first
    return first, last - last % times.MINUTE + times.MINUTE


def recalibrate(
    connection: Connection, site: Site, start: int, stop: int, *, dry_run: bool = False
) -> Changes:
    calibrations = CalibrationHistory(connection)
    column = samples.c
    query = sa.select(column.time, column.channel, column.raw, column.value, column.calibration)
    found = fetch_columns(connection, query.where(column.time >= start, column.time < stop))
    time = found["time"]
    before = found["calibration"]
    after = before.copy()
    for channel in read_channels(connection).values():
        if (own := found["channel"] == channel.id).any():
            after[own] = calibrations.ids(channel.instrument, channel.quantity, time[own])
    value = converted(calibrations, site, after, time, found["raw"])
    value = np.full(len(time), np.nan) if value is None else value
    changed = (after != before) | ~np.isclose(value, found["value"], rtol=1e-12, atol=0, equal_nan=True)
    if changed.any() and not dry_run:
        key = (column.time == sa.bindparam("t"), column.channel == sa.bindparam("c"))
        update = samples.update().where(*key).values(calibration=sa.bindparam("k"), value=sa.bindparam("v"))
        rows = zip(
            *(array[changed].tolist() for array in (time, found["channel"], after, value)), strict=True
        )
        connection.execute(
            update, [{"t": t, "c": c, "k": k, "v": None if v != v else v} for t, c, k, v in rows]
        )
    return Counter(zip(before[changed].tolist(), after[changed].tolist(), strict=True))
