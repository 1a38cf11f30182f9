"""What sky classification reads: diffuse irradiance during scans, and stored types."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from skystation.processing.sky.irradiance import COMPONENTS, LONGEST_MEAN, Means, diffuse_over
from skystation.processing.sky.quality import Diffuse
from skystation.processing.sky.result import REGIONS
from skystation.records import Scan
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import read_channels
from skystation.storage.schema.core import scans
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.schema.sky import sky_checks, sky_results
from skystation.storage.sky_records import span_of
from skystation.times import HOUR, MINUTE

_LONGEST_SCAN = HOUR


def scans_running_at(connection: Connection, time: int) -> list[tuple[str, int]]:
    """Instrument and start of the scans that began before `time` and had not yet ended."""
    query = sa.select(scans.c.instrument, scans.c.time).where(
        span_of(scans, time - _LONGEST_SCAN, time), scans.c.stop > time
    )
    return [(row.instrument, row.time) for row in connection.execute(query)]


def diffuse_during(connection: Connection, during: Sequence[Scan], instrument: str | None = None) -> Diffuse:
    """`diffuse_over` the scans, from the stored minutes. `instrument` chooses among those that measure ``dhi``."""
    channels = {
        channel.id: channel
        for channel in read_channels(connection).values()
        if channel.quantity in COMPONENTS
        and channel.duration <= LONGEST_MEAN
        and (channel.quantity != "dhi" or instrument in (None, channel.instrument))
    }
    if not channels or not during:
        count = len(during)
        return Diffuse(np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool))
    spans = [(scan.time, min(max(scan.end, scan.time + 1), scan.time + _LONGEST_SCAN)) for scan in during]
    stats = minute_stats.c
    query = sa.select(stats.time, stats.channel, stats.mean, stats.tested, stats.failed).where(
        span_of(minute_stats, min(spans)[0] - LONGEST_MEAN, max(stop for _, stop in spans)),
        stats.channel.in_(list(channels)),
        stats.mean.is_not(None),
    )
    rows = fetch_columns(connection, query.order_by(stats.time))
    sources = [channels[number] for number in rows["channel"].tolist()]
    ends = rows["time"] + np.array([max(source.duration, MINUTE) for source in sources], np.int64)
    quantities = np.array([source.quantity for source in sources], str)
    tested, failed = rows["tested"] != 0, rows["failed"] != 0
    return diffuse_over(spans, Means(rows["time"], ends, quantities, rows["mean"], tested, failed))


class Source(NamedTuple):
    """One series of sky types."""

    instrument: str
    quantity: str
    method: str

    def __str__(self) -> str:
        return "/".join(self)


def read_sources(connection: Connection, start: int, stop: int) -> list[Source]:
    columns = [sky_results.c[name] for name in Source._fields]
    query = sa.select(*columns).where(span_of(sky_results, start, stop)).distinct()
    return sorted(Source(*row) for row in connection.execute(query))


def read_types(connection: Connection, source: Source, start: int, stop: int) -> dict[str, NDArray[Any]]:
    """By rising `time`: the types (0 for none) of `whole`, `left` and `right`, and the `failed` tests."""
    results, checks = sky_results.c, sky_checks.c
    same_sky = sa.and_(*(results[name] == checks[name] for name in ("time", "instrument", "quantity")))

    def most(value: sa.ColumnElement[Any], name: str) -> sa.Label[int]:
        return sa.cast(sa.func.coalesce(sa.func.max(value), 0), sa.Integer).label(name)

    types = (most(sa.case((results.region == region, results.sky_type)), region) for region in REGIONS)
    query = (
        sa.select(results.time, *types, most(checks.failed, "failed"))
        .select_from(sky_results.outerjoin(sky_checks, same_sky))
        .where(span_of(sky_results, start, stop, source.instrument))
        .where(results.quantity == source.quantity, results.method == source.method)
    )
    return fetch_columns(connection, query.group_by(results.time).order_by(results.time))
