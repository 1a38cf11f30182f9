"""Completeness: the share of a solar day's daylight in which a sensor has values, failed or not."""

from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sa

from skystation import times
from skystation.queries.core import days
from skystation.queries.core.tallies import count_minutes
from skystation.queries.scope import Scope
from skystation.storage.channels import Channel
from skystation.storage.schema.irradiance import minute_stats

#: A longer mean says nothing about which part of the daylight it covers.
LONGEST_MEAN = times.HOUR
#: The newest minutes are not yet missing: their statistics are on the way.
_PENDING = 2 * times.MINUTE


@dataclass
class Completeness:
    share: float = 0
    #: The number of means in the daylight, and of those that failed quality control.
    values: int = 0
    failed: int = 0


def spacing_of(scope: Scope, channel: Channel) -> int:
    """The milliseconds from one value of a channel to the next. For instants only the configuration tells."""
    instruments = scope.config.instruments if scope.config and not channel.duration else ()
    polled = (
        one.every for one in instruments if any(s.instrument == channel.instrument for s in one.signals())
    )
    return next(polled, channel.duration)


def read_completeness(scope: Scope, day: int) -> dict[tuple[str, str], Completeness] | None:
    """A solar day's completeness by instrument and quantity; None if the day has had no daylight yet.

    A sensor counts as present on whichever of its planes it is. In the polar night the whole day is judged.
    """
    start, stop = days.daylight(scope.site, day) or days.bounds(scope.site, day)
    now = times.now()
    if day == days.day_at(scope.site, now):  # A station that began an hour ago has missed nothing yet.
        first = days.first_record(scope.during()) or now
        start = max(start, first - first % times.MINUTE)
        stop = min(stop, now - now % times.MINUTE - _PENDING)
    if stop <= start:
        return None
    lit = scope.during(start, stop)
    counts = count_minutes(lit)
    sensors = defaultdict(list)
    for channel in scope.channels:
        if channel.id in counts and channel.duration <= LONGEST_MEAN:
            sensors[channel._replace(id=0, tilt=None, azimuth=None)].append(channel.id)
    found: dict[tuple[str, str], Completeness] = defaultdict(Completeness)
    for sensor, planes in sensors.items():
        step = max(spacing_of(scope, sensor), times.MINUTE)
        moments = max(counts[number][0] for number in planes)
        if len(planes) > 1 and moments * step < stop - start:  # The other planes may fill the gaps.
            moments = _count_moments(lit, planes)
        # Daylight holds a whole number of long steps only by chance, so the part left over is not a gap.
        covered = moments * step + (stop - start) % step
        own = found[sensor.instrument, sensor.quantity]
        own.share = min(own.share + covered / (stop - start), 1)
        own.values += sum(counts[number][0] for number in planes)
        own.failed += sum(counts[number][1] for number in planes)
    return found


def _count_moments(scope: Scope, channels: list[int]) -> int:
    row = minute_stats.c
    query = sa.select(sa.func.count(row.time.distinct()))
    return scope.connection.execute(
        query.where(scope.within(minute_stats), row.channel.in_(channels))
    ).scalar_one()
