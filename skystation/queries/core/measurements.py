"""The minutes and samples of single channels."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from skystation import times
from skystation.arrays import Counts, Floats, Times
from skystation.queries.core.rows import rows_where
from skystation.queries.scope import Scope
from skystation.queries.values import Rows, sample_verdicts
from skystation.records import NOT_AVERAGED
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel
from skystation.storage.samples import read_samples
from skystation.storage.schema.core import samples
from skystation.storage.schema.irradiance import minute_stats

#: A sample that has waited this long for its minute's statistics is overdue.
_LATE = 10 * times.MINUTE


class CheckedValues(NamedTuple):
    """One channel's values in order of time, with the bit fields of the tests that failed and that warned."""

    time: Times
    value: Floats
    failed: Counts
    warned: Counts


def measured_channels(scope: Scope) -> list[Channel]:
    """The channels that have a mean in the period."""
    query = sa.select(minute_stats.c.channel).where(scope.within(minute_stats)).distinct()
    present = set(scope.connection.scalars(query))
    return [channel for channel in scope.channels if channel.id in present]


def minute_values(scope: Scope, channels: list[Channel]) -> list[CheckedValues]:
    """The means of each channel."""
    row = minute_stats.c
    query = sa.select(row.channel, row.time, row.mean.label("value"), row.failed, row.warned).order_by(
        row.time
    )
    query = query.where(scope.within(minute_stats), row.channel.in_([channel.id for channel in channels]))
    return _by_channel(fetch_columns(scope.connection, query.where(row.mean.is_not(None))), channels)


def sample_values(scope: Scope, channels: list[Channel]) -> list[CheckedValues]:
    """The sound samples of each channel, with the verdicts of their minutes where those have been worked out."""
    rows = _sound_samples(scope)
    rows |= sample_verdicts(scope, channels, rows)
    return _by_channel(rows, channels)


def latest_readings(scope: Scope) -> dict[Channel, float]:
    """The last sound sample of each channel that has one in the period."""
    rows = _sound_samples(scope)
    latest = dict(zip(rows["channel"].tolist(), rows["value"].tolist(), strict=True))
    return {channel: latest[channel.id] for channel in scope.channels if channel.id in latest}


def _sound_samples(scope: Scope) -> Rows:
    """The samples that count towards a mean."""
    rows = read_samples(scope.connection, scope.start, scope.stop)
    sound = np.isfinite(rows["value"]) & (rows["flags"] & int(NOT_AVERAGED) == 0)
    return {name: column[sound] for name, column in rows.items()}


def _by_channel(rows: Rows, channels: list[Channel]) -> list[CheckedValues]:
    every = CheckedValues(*(rows[name] for name in CheckedValues._fields))
    return [rows_where(every, rows["channel"] == channel.id) for channel in channels]


def sampled_ends(scope: Scope) -> tuple[int, int] | None:
    """The times of the period's first and last sample."""
    return scope.ends([samples])


def has_overdue_samples(scope: Scope) -> bool:
    """Whether samples that should be in a mean lie well after the period's last one."""
    done = scope.end_of(minute_stats, last=True)
    since = scope.start if done is None else done + _LATE
    overdue = scope.during(since, min(scope.stop, times.now() - _LATE))
    averaged = samples.c.flags.bitwise_and(int(NOT_AVERAGED)) == 0
    measuring = samples.c.channel.in_([c.id for c in scope.channels if c.quantity != "status"])
    return overdue.end_of(samples, averaged, measuring) is not None
