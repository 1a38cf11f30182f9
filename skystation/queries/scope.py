"""What every query works within: one snapshot of the database, and one period."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.errors import InputError, suggestion
from skystation.queries.periods import stamps
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.channels import Channel, read_channels
from skystation.storage.sky_records import span_of

#: One name, several, or None for all.
Names = str | Sequence[str] | None

_TIMES = ("stop", "created", "withdrawn", "valid_from", "valid_until")


def chosen(names: Names, valid: Iterable[str], what: str) -> list[str]:
    """The names as a list, empty for all. A name that is not `valid` is refused, since it would match nothing."""
    given, known = [names] if isinstance(names, str) else list(names or ()), set(valid)
    for name in given:
        if name not in known:
            raise InputError(f'there is no {what} "{name}": {suggestion(str(name), known)}')
    return list(dict.fromkeys(given))


def among(column: sa.ColumnElement[Any], names: Collection[str]) -> sa.ColumnElement[bool]:
    return column.in_(names) if names else sa.true()


@dataclass(frozen=True)
class Scope:
    connection: Connection
    start: int
    stop: int
    zone: tzinfo
    #: The instruments of the configuration, in its order, if it is at hand.
    configured: Sequence[str] = ()

    @cached_property
    def channels(self) -> list[Channel]:
        return list(read_channels(self.connection).values())

    @cached_property
    def book(self) -> CalibrationHistory:
        return CalibrationHistory(self.connection)

    def during(self, start: int, stop: int) -> "Scope":
        return replace(self, start=start, stop=stop)

    def within(self, table: sa.Table) -> sa.ColumnElement[bool]:
        """The bound that every query needs: on the integer time, with which each table's key begins."""
        return span_of(table, self.start, self.stop)

    def instruments(self, names: Names) -> list[str]:
        known = {*self.configured, *(entry.instrument for entry in self.book.by_id.values())}
        return chosen(names, known, "instrument")

    def end_of(self, table: sa.Table, *conditions: sa.ColumnElement[bool], last: bool = False) -> int | None:
        """The time of the period's first row that meets the conditions, or of its last."""
        query = sa.select(table.c.time).where(self.within(table), *conditions)
        return self.connection.scalar(query.order_by(table.c.time.desc() if last else table.c.time).limit(1))

    def first_in(self, tables: Iterable[sa.Table]) -> int | None:
        return min((time for table in tables if (time := self.end_of(table)) is not None), default=None)

    def frame(self, query: sa.Select[Any]) -> pd.DataFrame:
        """A query's rows, indexed by `time` if it has one. The columns' types do not depend on the rows."""
        rows = self.connection.execute(query).all()
        columns = zip(*rows, strict=True) if rows else [()] * len(query.selected_columns)
        table = {
            name: self._typed(name, column, values)
            for (name, column), values in zip(query.selected_columns.items(), columns, strict=True)
        }
        index = table.pop("time", None)
        return pd.DataFrame(table, index=None if index is None else pd.DatetimeIndex(index, name="time"))

    def _typed(self, name: str, column: sa.ColumnElement[Any], values: Sequence[Any]) -> Any:
        if name == "time" or name in _TIMES:
            return stamps(np.array(values, np.float64), self.zone).array
        if isinstance(column.type, sa.Boolean):
            return (
                pd.array(values, "boolean") if getattr(column, "nullable", False) else np.array(values, bool)
            )
        if isinstance(column.type, sa.Integer):
            return pd.array(values, "Int64") if getattr(column, "nullable", False) else np.array(values, int)
        if isinstance(column.type, sa.Float):
            return np.array(values, np.float64)
        return pd.Series(list(values), dtype=str if isinstance(column.type, sa.String) else object).array
