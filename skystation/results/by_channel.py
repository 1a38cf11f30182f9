"""Results of irradiance: their rows are keyed by time and channel, and each names the method that made it."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.config.station import Config
from skystation.processing.sun import solar_day, solar_midnight
from skystation.results.base import Change, Method, Outdated, Result, Snapshot, Use
from skystation.results.columns import build_rows, columns_of, fetch
from skystation.results.job import Job, NewJob, OpenStation, Outcome, Replace
from skystation.results.stored_minutes import StoredMinutes
from skystation.storage.channels import Channel
from skystation.storage.samples import next_time
from skystation.storage.schema.irradiance import irradiance_methods
from skystation.storage.sky_records import span_of
from skystation.times import DAY, HOUR, MINUTE

#: A live station's day is worked on this often.
_DELAY = 30 * MINUTE
#: From a solar day's midnight, under which it is stored, to its noon, by which it belongs to a period.
NOON = 12 * HOUR
_METHODS = sa.select(irradiance_methods).order_by(irradiance_methods.c.time)


def solar_days_over(start: int, stop: int, longitude: float) -> tuple[int, int]:
    """A span, widened to whole solar days."""
    first, last = solar_day([start, stop - 1], longitude).tolist()
    return solar_midnight(first, longitude), solar_midnight(last + 1, longitude)


def by_noon(table: sa.Table, period: Snapshot) -> sa.ColumnElement[bool]:
    """The condition for a table's solar days whose noon is in the period."""
    return span_of(table, period.start - NOON, period.stop - NOON)


class ChannelResult(Result):
    """A result whose tables come from `storage.schema.irradiance.result_table`."""

    inputs: ClassVar[tuple[str, ...]] = ("minutes",)

    def settings(self, config: Config) -> dict[str, Any]:
        """What its values depend on in the configuration, besides the site and the sun, as plain JSON."""
        return {}

    def methods(self, config: Config) -> list[Method]:
        """The methods by which its rows are made now. Their names begin with its `kind`."""
        return [self.method(config, self.kind, self.settings(config))]

    def method(self, config: Config, name: str, settings: Mapping[str, Any]) -> Method:
        """A method of this version, with the site and the sun added to its settings."""
        site = config.site.model_dump(exclude={"name"})
        return Method(name, self.version, {**settings, "sun": config.qc.sun, "site": site})

    def method_id(self, connection: Connection, config: Config, outcome: Outcome) -> int:
        """The id for its rows' column `method`. A new method is added to `outcome`."""
        (method,) = self.methods(config)
        return register(connection, method, outcome)

    def spans(self, start: int, stop: int, config: Config) -> list[tuple[int, int]]:
        """The spans of the jobs that cover a time. They are whole days or months, so that equal jobs merge."""
        return [(start // DAY * DAY, -(-stop // DAY) * DAY)]

    def jobs_after(self, change: Change) -> list[NewJob]:
        if self.quantities and set(self.quantities).isdisjoint(change.quantities):
            return []
        # A value has a say in its neighbours' coverage, and a long interval belongs to the day of its middle.
        spans = self.spans(change.start - HOUR, change.stop + HOUR, change.config)
        return [NewJob(self.kind, start, stop, delay=_DELAY) for start, stop in spans]

    def within(self, period: Snapshot) -> sa.ColumnElement[bool]:
        """The condition for the rows of its first table that belong to a period."""
        return span_of(self.tables[0], period.start, period.stop)

    def query(self, period: Snapshot) -> sa.Select[Any]:
        """Selects the period's `Rows`, apart from the fields that describe a row's channel."""
        stored = self.tables[0].c
        return sa.select(*(stored[name] for name in columns_of(self.Rows) if name in stored)).where(
            self.within(period)
        )

    def read(self, period: Snapshot, instruments: Sequence[str] = ()) -> Any:
        return read_rows(period, self.Rows, self.tables[0], self.query(period), instruments)

    def uses(self, period: Snapshot) -> list[Use]:
        return self._uses(period, self.tables[0], self._stored_methods(period.connection))

    def outdated(self, period: Snapshot, config: Config) -> Iterator[Outdated]:
        current = {method.name: method for method in self.methods(config)}
        # Most stations have only ever used the current methods, and then no row needs to be looked at.
        others = {
            number: method
            for number, method in self._stored_methods(period.connection).items()
            if method.name in current and method.difference(current[method.name])
        }
        if not others:
            return
        for table in self.tables:
            for use in self._uses(period, table, others):
                yield Outdated(use.method.difference(current[use.method.name]), use.first, use.last)

    def _stored_methods(self, connection: Connection) -> dict[int, Method]:
        """By id, in the order of their first use."""
        own = (row for row in connection.execute(_METHODS) if row.name.startswith(self.kind))
        return {row.id: Method(row.name, row.version, row.parameters) for row in own}

    def _uses(self, period: Snapshot, table: sa.Table, methods: Mapping[int, Method]) -> list[Use]:
        within = self.within(period) if table is self.tables[0] else span_of(table, period.start, period.stop)
        uses = []
        for number, method in methods.items():
            query = sa.select(table.c.time).where(within, table.c.method == number).limit(1)
            if (first := period.connection.scalar(query.order_by(table.c.time))) is not None:
                last = period.connection.execute(query.order_by(table.c.time.desc())).scalar_one()
                uses.append(Use(method, first, last))
        return uses


class DailyResult(ChannelResult):
    """A result with a row for each solar day and channel, made from the one-minute statistics."""

    #: What reads the minutes for `days`.
    source: ClassVar[type[StoredMinutes]] = StoredMinutes
    #: Milliseconds before the first day and after the last whose minutes `days` sees too.
    margins: ClassVar[tuple[int, int]] = (2 * HOUR, 2 * HOUR)

    @abstractmethod
    def days(self, minutes: StoredMinutes, config: Config) -> Iterable[tuple[Channel, int, dict[str, Any]]]:
        """Each row's channel, its day as `solar_day` numbers it, and its own columns.

        Days that lie in the `margins` are dropped afterwards.
        """

    def announce(self, connection: Connection, rows: Sequence[Mapping[str, Any]], outcome: Outcome) -> None:
        """Add to `outcome` any events that the new rows call for."""

    def spans(self, start: int, stop: int, config: Config) -> list[tuple[int, int]]:
        return [solar_days_over(start, stop, config.site.longitude)]

    def within(self, period: Snapshot) -> sa.ColumnElement[bool]:
        return by_noon(self.tables[0], period)

    def make(self, job: Job, station: OpenStation) -> Outcome:
        config = station.config
        outcome = Outcome()
        rows = []
        with station.database.read() as connection:
            start, stop = self._days_to_make(connection, job, config)
            method = self.method_id(connection, config, outcome)
            minutes = self.source(connection, config, start - self.margins[0], stop + self.margins[1])
            for channel, day, columns in self.days(minutes, config):
                time = solar_midnight(day, config.site.longitude)
                if start <= time < stop:
                    rows.append({**columns, "time": time, "channel": channel.id, "method": method})
            self.announce(connection, rows, outcome)
        # From noon to noon, since a day that was stored for another longitude began at another time.
        outcome.writes.append(Replace(self.tables[0].name, start - NOON, stop - NOON, rows))
        return outcome

    def _days_to_make(self, connection: Connection, job: Job, config: Config) -> tuple[int, int]:
        """The job's solar days, and a day beside them whose row for a distant longitude reaches into them."""
        start, stop = solar_days_over(job.start, job.stop, config.site.longitude)
        if next_time(connection, self.tables[0], start - DAY + 1, start - NOON) is not None:
            start -= DAY
        if next_time(connection, self.tables[0], stop - NOON, stop) is not None:
            stop += DAY
        return start, stop


def register(connection: Connection, method: Method, outcome: Outcome) -> int:
    """A method's id. If the method is new, it is added to `outcome`."""
    number = method.id
    if connection.scalar(sa.select(irradiance_methods.c.id).where(irradiance_methods.c.id == number)) is None:
        row = {"id": number, "time": times.now(), **method._asdict()}
        outcome.writes.append(
            Replace(irradiance_methods.name, times.BEGINNING, times.END, [row], {"id": number})
        )
    return number


def read_rows(
    period: Snapshot, rows: type, table: sa.Table, query: sa.Select[Any], instruments: Sequence[str]
) -> Any:
    """A query of a result's `table` as an instance of `rows`, for these instruments or for all."""
    channels = period.channels
    if instruments:
        query = query.where(table.c.channel.in_([c.id for c in channels if c.instrument in instruments]))
    return build_rows(rows, fetch(period.connection, query.order_by(*table.primary_key)), channels)
