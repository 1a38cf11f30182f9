"""What sky classification reads: the diffuse irradiance during scans."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.processing.sky.irradiance import COMPONENTS, LONGEST_MEAN, Means, diffuse_over
from skystation.processing.sky.quality import Diffuse
from skystation.records import Scan
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import read_channels
from skystation.storage.schema.core import scans
from skystation.storage.schema.irradiance import minute_stats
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
