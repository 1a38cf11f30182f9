"""What every query works within: one snapshot of the database, and one period."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.errors import InputError, StorageError, suggestion
from skystation.model import Site
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.channels import Channel, read_channels
from skystation.storage.sky_records import in_period, span_of
from skystation.storage.upgrade import stored_site

if TYPE_CHECKING:
    import pandas as pd

    from skystation.config.station import Config

#: One name, several, or None for all.
Names = str | Sequence[str] | None
#: The cached properties of a `Scope` that need not be read again for another period.
_OF_ANY_PERIOD = ("site", "channels", "book")


def as_list(names: Names) -> list[str]:
    """The names as a list, empty for all."""
    return [names] if isinstance(names, str) else list(names or ())


def chosen(names: Names, valid: Iterable[str], what: str) -> list[str]:
    """`as_list`, refusing a name that is not `valid`, since it would match nothing."""
    given = as_list(names)
    known = set(valid)
    for name in given:
        if name not in known:
            raise InputError(f'there is no {what} "{name}": {suggestion(str(name), known)}')
    return list(dict.fromkeys(given))


def among(column: sa.ColumnElement[Any], names: Collection[str]) -> sa.ColumnElement[bool]:
    """The condition that a column holds one of the names. With no names, any row meets it."""
    return column.in_(names) if names else sa.true()


@cache
def _end_query(table: sa.Table, last: bool) -> sa.Select[Any]:
    order = table.c.time.desc() if last else table.c.time
    return sa.select(table.c.time).where(in_period(table)).order_by(order).limit(1)


@dataclass(frozen=True)
class Scope:
    """One snapshot of a station's database, from `start` up to `stop` in milliseconds."""

    connection: Connection
    start: int = times.BEGINNING
    stop: int = times.END
    zone: tzinfo = UTC
    #: The instruments of the configuration, in its order, if it is at hand.
    configured: Sequence[str] = ()
    #: None for a database that was opened without its configuration.
    config: "Config | None" = None

    @cached_property
    def site(self) -> Site:
        site = self.config.site if self.config else stored_site(self.connection)
        if site is None:
            raise StorageError("the database does not say where its station stands")
        return site

    @cached_property
    def channels(self) -> list[Channel]:
        return list(read_channels(self.connection).values())

    @cached_property
    def book(self) -> CalibrationHistory:
        return CalibrationHistory(self.connection)

    @property
    def bounds(self) -> dict[str, int]:
        """The parameters for a query that was built with `in_period`."""
        return {"start": self.start, "stop": self.stop}

    def during(self, start: int = times.BEGINNING, stop: int = times.END) -> "Scope":
        """The same snapshot in another period, by default the whole record."""
        other = replace(self, start=start, stop=stop)
        vars(other).update({name: value for name, value in vars(self).items() if name in _OF_ANY_PERIOD})
        return other

    def by_noon(self) -> "Scope":
        """The scope for rows that are dated by a solar midnight. A day belongs to the period that holds its noon."""
        return self.during(self.start - 12 * times.HOUR, self.stop - 12 * times.HOUR)

    def within(self, table: sa.Table) -> sa.ColumnElement[bool]:
        """The condition that a table's rows lie in the period. It lets a query use the table's key."""
        return span_of(table, self.start, self.stop)

    def instruments(self, names: Names) -> list[str]:
        """The named instruments, as `chosen` gives them."""
        if not as_list(names):
            return []
        known = {*self.configured, *(entry.instrument for entry in self.book.by_id.values())}
        return chosen(names, known, "instrument")

    def end_of(self, table: sa.Table, *conditions: sa.ColumnElement[bool], last: bool = False) -> int | None:
        """The time of the period's first row that meets the conditions, or of its last."""
        query = _end_query(table, last)
        return self.connection.scalar(query.where(*conditions) if conditions else query, self.bounds)

    def first_in(self, tables: Iterable[sa.Table]) -> int | None:
        """The time of the period's first row in any of the tables."""
        return min((time for table in tables if (time := self.end_of(table)) is not None), default=None)

    def last_in(self, tables: Iterable[sa.Table]) -> int | None:
        """The time of the period's last row in any of the tables."""
        ends = (self.end_of(table, last=True) for table in tables)
        return max((time for time in ends if time is not None), default=None)

    def ends(self, tables: Sequence[sa.Table]) -> tuple[int, int] | None:
        """`first_in` and `last_in` together; None if the tables have no row in the period."""
        first, last = self.first_in(tables), self.last_in(tables)
        return None if first is None or last is None else (first, last)

    def frame(self, query: sa.Select[Any]) -> "pd.DataFrame":
        """A query's rows, indexed by `time` if it has one. The columns' types do not depend on the rows."""
        from skystation.queries.row_frames import row_frame  # The page loads no pandas.

        return row_frame(query, self.connection.execute(query).all(), self.zone)
