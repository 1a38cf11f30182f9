"""How much of its time a sensor on a turning platform can spend on each of its planes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from skystation.arrays import Floats, Times
from skystation.queries.scope import Scope
from skystation.storage.channels import Channel
from skystation.storage.schema.core import samples
from skystation.storage.schema.irradiance import minute_stats
from skystation.times import DAY, MINUTE


def shares_of_time(scope: Scope, wanted: Sequence[Channel], edges: Times) -> dict[int, Floats]:
    """The share of each interval that a channel can fill, by its id. Channels that can only be fixed are left out.

    The record does not say what stands on a platform, so each day of UTC is judged by itself. A sensor's planes
    share a day if a platform ran on it, they alternate, and they are not measured at the same moment.
    """
    rotations = {channel.id for channel in scope.channels if channel.quantity == "platform_rotation"}
    sensors = defaultdict(list)
    for channel in scope.channels:
        if channel.tilt:
            sensors[channel._replace(id=0, azimuth=None)].append(channel.id)
    asked = {channel.id for channel in wanted}
    movable = [planes for planes in sensors.values() if len(planes) > 1 and asked.intersection(planes)]
    if not rotations or not movable:
        return {}

    midnights = np.arange(edges[0] // DAY, (edges[-1] - 1) // DAY + 2) * DAY
    daily = {number: np.zeros(len(midnights) - 1) for planes in movable for number in planes}
    row = minute_stats.c
    query = sa.select(row.channel, sa.func.min(row.time), sa.func.max(row.time)).group_by(row.channel)
    query = query.where(row.channel.in_(daily))
    for place, midnight in enumerate(midnights[:-1].tolist()):
        day = scope.during(midnight, midnight + DAY)
        rows = scope.connection.execute(query.where(day.within(minute_stats)))
        spans = {number: (first, last) for number, first, last in rows}
        turning = spans and day.end_of(minute_stats, row.channel.in_(rotations)) is not None
        for planes in movable:
            seen = {number: spans[number] for number in planes if number in spans}
            turns = len(seen) if turning and _take_turns(scope, seen) else 1
            for number in seen:
                daily[number][place] = 1 / turns
    return {number: _over_intervals(shares, midnights, edges) for number, shares in daily.items()}


def _take_turns(scope: Scope, spans: dict[int, tuple[int, int]]) -> bool:
    """Whether channels alternate, given each one's first and last minute."""
    if len(spans) < 2:
        return False
    firsts, lasts = zip(*spans.values(), strict=True)
    all_begun = max(firsts)
    if all_begun > min(lasts):  # The sensor was aimed anew, and did not come back.
        return False
    minute = scope.during(all_begun, all_begun + MINUTE)
    query = sa.select(samples.c.time).where(minute.within(samples), samples.c.channel.in_(spans))
    moments = scope.connection.scalars(query).all()
    return len(set(moments)) == len(moments)


def _over_intervals(shares: Floats, midnights: Times, edges: Times) -> Floats:
    """The mean of daily shares over each interval. Days with a share of 0 have no values, and do not count."""
    total, days = (
        np.diff(np.interp(edges, midnights, np.r_[0, np.cumsum(each)])) for each in (shares, shares > 0)
    )
    return np.divide(total, days, out=np.ones(len(days)), where=days > 0)
