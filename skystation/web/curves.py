"""A day's irradiance and UV as curves, with the points that quality control flagged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.processing.quality.flags import names
from skystation.quantities import BROADBAND, ERYTHEMAL
from skystation.records import NOT_AVERAGED
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel, read_channels
from skystation.storage.samples import read_samples
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.sky_records import span_of
from skystation.times import MINUTE, SECOND
from skystation.web.replies import Curve, Flagged

DRAWN = (*BROADBAND, *ERYTHEMAL)
MOST_CURVES = 40
_MOST_POINTS = 1440

Table = dict[str, NDArray[Any]]


def radiation_channels(connection: Connection) -> dict[int, Channel]:
    """In the order of `DRAWN`."""
    drawn = [channel for channel in read_channels(connection).values() if channel.quantity in DRAWN]
    return {c.id: c for c in sorted(drawn, key=lambda c: (DRAWN.index(c.quantity), c.id))}


def poll_periods(config: Config) -> dict[str, int]:
    """Milliseconds between polls, by the name under which samples are stored."""
    return {signal.instrument: one.every for one in config.instruments for signal in one.signals()}


def read_curves(
    connection: Connection, config: Config, start: int, stop: int, sampled: tuple[int, int] | None
) -> list[Curve]:
    """The day's minutes or, given the short span that was `sampled`, its samples with their minutes' flags.

    It stops at one curve more than `MOST_CURVES`.
    """
    channels, stats, periods = radiation_channels(connection), minute_stats.c, poll_periods(config)
    within = span_of(minute_stats, start, stop)
    present = set(connection.scalars(sa.select(stats.channel).where(within).distinct()))
    wanted = [number for number in channels if sampled or number in present][: MOST_CURVES + 1]
    query = sa.select(stats.time, stats.channel, stats.mean.label("value"), stats.failed, stats.warned)
    minutes = fetch_columns(connection, query.where(within, stats.channel.in_(wanted)).order_by(stats.time))
    samples = read_samples(connection, *sampled, wanted) if sampled else None
    curves = []
    for channel in map(channels.__getitem__, wanted):
        rows, interval = _own(minutes, channel), max(channel.duration, MINUTE)
        if samples:
            rows, interval = _judged(_own(samples, channel), rows), channel.duration
        if len(rows["time"]):
            # A logger's means are polled more or less often than they are made, so only instants follow the poll.
            period = 0 if channel.duration else periods.get(channel.instrument, 0)
            curves.append(_curve(channel, rows, start, interval, max(interval, period)))
    return curves


def _own(table: Table, channel: Channel) -> Table:
    own = (table["channel"] == channel.id) & np.isfinite(table["value"])
    return {name: column[own] for name, column in table.items()}


def _judged(samples: Table, minutes: Table) -> Table:
    """The samples that count towards a mean, each with its minute's flags if it has been worked out."""
    kept = np.flatnonzero(samples["flags"] & int(NOT_AVERAGED) == 0)
    kept = kept[:: len(kept) // _MOST_POINTS + 1]
    rows = {name: samples[name][kept] for name in ("time", "value")}
    for name in ("failed", "warned"):
        flags = dict(zip(minutes["time"].tolist(), minutes[name].tolist(), strict=True))
        rows[name] = np.array(
            [flags.get(time - time % MINUTE, 0) for time in rows["time"].tolist()], np.int64
        )
    return rows


def _curve(
    channel: Channel, rows: Mapping[str, NDArray[Any]], start: int, interval: int, spacing: int
) -> Curve:
    failed, steps = rows["failed"], np.diff(rows["time"])
    if not interval and len(steps):
        spacing = max(spacing, int(np.median(steps)))
    warned = np.where(failed, 0, rows["warned"])
    return Curve(
        instrument=channel.instrument,
        quantity=channel.quantity,
        unit=channel.unit,
        tilt=channel.tilt,
        azimuth=channel.azimuth,
        interval=interval / SECOND,
        spacing=spacing / SECOND,
        seconds=((rows["time"] - start) / SECOND).tolist(),
        values=rows["value"].round(5 if channel.quantity in ERYTHEMAL else 2).tolist(),
        flagged=[
            Flagged(outcome=outcome, tests=names(bits), points=np.flatnonzero(column == bits).tolist())
            for outcome, column in (("failed", failed), ("warned", warned))
            for bits in np.unique(column[column != 0]).tolist()
        ],
    )
