"""Counts of records by their quality tests. The database does the counting, so a long period is never read."""

from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from skystation.arrays import Counts, Times
from skystation.queries.scope import Scope
from skystation.storage.bulk import fetch_columns
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.schema.sky import sky_checks
from skystation.storage.sky_records import in_period

_MINUTE_COUNTS = (
    sa.select(
        minute_stats.c.channel, sa.func.count(), sa.func.count(sa.case((minute_stats.c.failed != 0, 1)))
    )
    .where(in_period(minute_stats))
    .group_by(minute_stats.c.channel)
)


class Tally(NamedTuple):
    """A row for each step of time and each combination of bit fields that occurs in it."""

    #: The start of the step.
    time: Times
    records: Counts
    tested: Counts
    failed: Counts
    warned: Counts


def _count(scope: Scope, table: sa.Table, step: int, keys: list[str], *conditions: Any) -> list[Counts]:
    """The columns `time`, `records` and the `keys`."""
    origin = scope.start // step * step
    place = ((table.c.time - origin) // step).label("place")
    columns = [table.c[key] for key in keys]
    query = sa.select(place, sa.func.count(), *columns).where(scope.within(table), *conditions)
    query = query.group_by(sa.literal_column("place"), *columns)
    places, *others = fetch_columns(scope.connection, query).values()
    return [origin + places.astype(np.int64) * step, *others]


def minute_tallies(scope: Scope, step: int) -> dict[int, Tally]:
    """The tally of each channel's means, by its id, in steps of `step` milliseconds."""
    *columns, channel = _count(scope, minute_stats, step, ["tested", "failed", "warned", "channel"])
    return {
        number: Tally(*(column[channel == number] for column in columns))
        for number in np.unique(channel).tolist()
    }


def sky_tally(scope: Scope, step: int, instrument: str, quantity: str) -> Tally:
    """The tally of one quantity of an instrument's skies. No test of a sky only warns."""
    own = (sky_checks.c.instrument == instrument, sky_checks.c.quantity == quantity)
    time, records, tested, failed = _count(scope, sky_checks, step, ["tested", "failed"], *own)
    return Tally(time, records, tested, failed, np.zeros_like(failed))


def count_minutes(scope: Scope) -> dict[int, tuple[int, int]]:
    """The number of each channel's means, and of those that failed, by its id."""
    rows = scope.connection.execute(_MINUTE_COUNTS, scope.bounds)
    return {number: (count, failed) for number, count, failed in rows}
