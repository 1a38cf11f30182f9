"""The minutes and samples of single channels."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from skystation import times
from skystation.arrays import Counts, Floats, Times
from skystation.queries.scope import Scope
from skystation.records import NOT_AVERAGED
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel
from skystation.storage.samples import read_samples
from skystation.storage.schema.core import samples
from skystation.storage.schema.irradiance import minute_stats

#: A sample that has waited this long for its minute's statistics is overdue.
_LATE = 10 * times.MINUTE


class CheckedValues(NamedTuple):
    """One channel's values in order of time, with the bit fields of the tests that they failed or were warned by."""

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
    query = sa.select(row.channel, row.time, row.mean, row.failed, row.warned).order_by(row.time)
    query = query.where(scope.within(minute_stats), row.channel.in_([channel.id for channel in channels]))
    number, *columns = fetch_columns(scope.connection, query.where(row.mean.is_not(None))).values()
    return [CheckedValues(*(column[number == channel.id] for column in columns)) for channel in channels]


def sample_values(scope: Scope, channels: list[Channel]) -> list[CheckedValues]:
    """The sound samples of each channel, with the verdicts of their minutes where those have been worked out."""
    time, number, value = _sound_samples(scope)
    found = []
    whole_minutes = scope.during(scope.start - scope.start % times.MINUTE, scope.stop)
    for channel, minutes in zip(channels, minute_values(whole_minutes, channels), strict=True):
        own = number == channel.id
        minute = time[own] - time[own] % times.MINUTE
        judged = np.isin(minute, minutes.time)
        place = np.searchsorted(minutes.time, minute[judged])
        failed, warned = np.zeros((2, len(minute)), np.int64)
        failed[judged], warned[judged] = minutes.failed[place], minutes.warned[place]
        found.append(CheckedValues(time[own], value[own], failed, warned))
    return found


def latest_readings(scope: Scope) -> dict[Channel, float]:
    """The last sound sample of each channel that has one in the period."""
    _, number, value = _sound_samples(scope)
    channels = {channel.id: channel for channel in scope.channels}
    return dict(zip(map(channels.__getitem__, number.tolist()), value.tolist(), strict=True))


def _sound_samples(scope: Scope) -> tuple[Times, Counts, Floats]:
    """The time, channel and value of the samples that count towards a mean."""
    rows = read_samples(scope.connection, scope.start, scope.stop)
    sound = np.isfinite(rows["value"]) & (rows["flags"] & int(NOT_AVERAGED) == 0)
    return rows["time"][sound], rows["channel"][sound], rows["value"][sound]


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
