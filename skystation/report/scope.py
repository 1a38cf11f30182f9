"""The station and period of one report, and what its sections share."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from skystation import times
from skystation.arrays import Floats
from skystation.config.station import Config
from skystation.processing.quality.flags import at_fault
from skystation.processing.sky.result import METHODS
from skystation.processing.sun import solar_midnight
from skystation.report import formatting
from skystation.report.blocks import Remark
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel, read_channels
from skystation.storage.schema.core import brackets, jobs, samples, scans
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.schema.sky import sky_checks
from skystation.storage.sky import Source, read_sources, read_types
from skystation.storage.sky_records import span_of

Columns = dict[str, NDArray[Any]]

_NOON = 12 * times.HOUR


class Bins(NamedTuple):
    """Consecutive spans of UTC: `per` is "hour", "day" or "month"."""

    per: str
    edges: NDArray[np.int64]

    def of(self, time: NDArray[np.int64]) -> NDArray[np.intp]:
        return np.searchsorted(self.edges, time, side="right") - 1


def _bins(per: str, first: int, last: int) -> Bins:
    unit = {"hour": "h", "day": "D", "month": "M"}[per]
    ends = np.array([first, last]).astype("datetime64[ms]").astype(f"datetime64[{unit}]")
    return Bins(per, np.arange(ends[0], ends[1] + 2).astype("datetime64[ms]").astype(np.int64))


def extent(connection: Connection, start: int, stop: int) -> tuple[int, int] | None:
    """The first and last record of a span. Processed ones come first, as a reset clock's are not among them."""
    for tables in ((minute_stats, sky_checks), (samples, scans, brackets)):
        ends = [
            connection.scalar(sa.select(end(table.c.time)).where(span_of(table, start, stop)))
            for table in tables
            for end in (sa.func.min, sa.func.max)
        ]
        if found := [time for time in ends if time is not None]:
            return min(found), max(found)
    return None


class Scope:
    """One snapshot of a station's database, from `start` up to `stop`."""

    def __init__(self, config: Config, connection: Connection, start: int, stop: int) -> None:
        self.config, self.connection, self.start, self.stop = config, connection, start, stop
        self.channels = read_channels(connection)
        self.extent = extent(connection, start, stop)

    def within(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return span_of(table, self.start, self.stop)

    def days_within(self, table: sa.Table) -> sa.ColumnElement[bool]:
        """For a table with a row for each solar day: the days whose noon lies in the period."""
        return span_of(table, self.start - _NOON, self.stop - _NOON)

    @cached_property
    def months(self) -> Bins:
        return _bins("month", *self.extent) if self.extent else Bins("month", np.empty(0, np.int64))

    @cached_property
    def bins(self) -> Bins:
        """For figures over time: months, or shorter bins for a short record."""
        if self.extent is None or (length := self.extent[1] - self.extent[0]) > 92 * times.DAY:
            return self.months
        return _bins("day" if length > 2 * times.DAY else "hour", *self.extent)

    def month_spans(self) -> Iterator[tuple[int, int]]:
        """The period in pieces, so that a long one is never read at once."""
        for start, stop in pairwise(self.months.edges.tolist()):
            yield max(start, self.start), min(stop, self.stop)

    def by_month(self, table: sa.Table, query: sa.Select[Any]) -> Columns:
        """The numbers that a query of `table` gives in the period, read a month at a time."""
        spans = list(self.month_spans()) or [(0, 0)]
        parts = [fetch_columns(self.connection, query.where(span_of(table, *span))) for span in spans]
        return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}

    def solar_hours(self, time: NDArray[np.int64], day: int | NDArray[np.int64]) -> Floats:
        """Hours of mean solar time, counted from the midnight that begins a solar day."""
        return (time - day * times.DAY - solar_midnight(0, self.config.site.longitude)) / times.HOUR

    def day_of(self, channel: Channel, day: int) -> tuple[Floats, Floats]:
        """A solar day's means at their `solar_hours`, without those that failed a test of their own."""
        stats, midnight = minute_stats.c, solar_midnight(day, self.config.site.longitude)
        query = sa.select(stats.time, stats.mean, stats.failed).order_by(stats.time)
        query = query.where(
            span_of(minute_stats, midnight, midnight + times.DAY), stats.channel == channel.id
        )
        rows = fetch_columns(self.connection, query)
        sound, half = ~at_fault(rows["failed"]), max(channel.duration, times.MINUTE) // 2
        return self.solar_hours(rows["time"][sound] + half, day), rows["mean"][sound]

    @cached_property
    def measured(self) -> list[Channel]:
        """The channels with a mean in the period."""
        query = sa.select(minute_stats.c.channel).where(self.within(minute_stats)).distinct()
        present = set(self.connection.scalars(query))
        return [channel for number, channel in self.channels.items() if number in present]

    def measures(self, *quantities: str) -> set[str]:
        """Those of the quantities that have a mean in the period."""
        return {channel.quantity for channel in self.measured} & set(quantities)

    def interval(self, channel: Channel) -> str:
        """The length of a channel's means, if its sensor has channels that differ in nothing else."""
        if not any(
            other.id != channel.id and other._replace(id=channel.id, duration=channel.duration) == channel
            for other in self.channels.values()
        ):
            return ""
        return f"{times.span_text(channel.duration)} means" if channel.duration else "samples"

    def quantity(self, channel: Channel) -> str:
        """Such as ``poa_global, 40° south``."""
        plane = "" if channel.tilt is None else formatting.plane(channel.tilt, channel.azimuth or 0)
        return ", ".join(filter(None, [channel.quantity, plane, self.interval(channel)]))

    def labels(self, channels: Sequence[Channel]) -> list[str]:
        """Names that tell these channels apart."""
        several = len({channel.instrument for channel in channels}) > 1
        return [f"{c.instrument}: {self.quantity(c)}" if several else self.quantity(c) for c in channels]

    @cached_property
    def skies(self) -> dict[Source, Columns]:
        """Each series of sky types, as `read_types` gives it: by instrument, quantity and method."""
        sources = read_sources(self.connection, self.start, self.stop)
        sources.sort(key=lambda source: (*source[:2], METHODS.index(source.method)))
        return {
            source: {
                name: column if name == "time" else column.astype(np.int8)
                for name, column in read_types(self.connection, source, self.start, self.stop).items()
            }
            for source in sources
        }

    def sky_sources(self) -> dict[tuple[str, str], list[Source]]:
        """The series of each instrument and quantity."""
        keys = dict.fromkeys(source[:2] for source in self.skies)
        return {key: [source for source in self.skies if source[:2] == key] for key in keys}

    @cached_property
    def cameras(self) -> set[str]:
        query = sa.select(brackets.c.instrument).where(self.within(brackets)).distinct()
        return set(self.connection.scalars(query))

    @cached_property
    def backlog(self) -> Counter[tuple[str, bool]]:
        """Unfinished jobs that touch the period, by kind and by whether they were given up."""
        query = sa.select(jobs.c.kind, jobs.c.state, sa.func.count()).group_by(jobs.c.kind, jobs.c.state)
        found: Counter[tuple[str, bool]] = Counter()
        for kind, state, count in self.connection.execute(
            query.where(jobs.c.start < self.stop, jobs.c.stop > self.start)
        ):
            found[kind, state == "failed"] += count
        return found

    def missing(self, why: str, kinds: Collection[str] = ()) -> Remark:
        """Says that a section is empty, and whether any of the `kinds` of job that fill it is unfinished."""
        if self.extent is None:
            why = "the period has no records"
        elif any(kind in kinds for kind, _ in self.backlog):
            why = "the work that makes these results is unfinished; see the summary"
        return Remark(f"No data: {why}.", "missing")

    def no_skies(self) -> Remark:
        return self.missing(
            "no scan or picture of the sky was classified in this period", ("scans", "bracket")
        )
