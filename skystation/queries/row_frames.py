"""The rows of a query as a pandas frame."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from skystation.queries.periods import stamps

_TIMES = ("time", "stop", "created", "withdrawn", "valid_from", "valid_until")


def row_frame(query: sa.Select[Any], rows: Sequence[Sequence[Any]], zone: tzinfo) -> pd.DataFrame:
    """The `rows` that `query` gave, with each column's type taken from the query."""
    columns = zip(*rows, strict=True) if rows else [()] * len(query.selected_columns)
    table = {
        name: stamps(np.array(values, np.float64), zone).array if name in _TIMES else _typed(column, values)
        for (name, column), values in zip(query.selected_columns.items(), columns, strict=True)
    }
    index = table.pop("time", None)
    return pd.DataFrame(table, index=None if index is None else pd.DatetimeIndex(index, name="time"))


def _typed(column: sa.ColumnElement[Any], values: Sequence[Any]) -> Any:
    nullable = getattr(column, "nullable", False)
    if isinstance(column.type, sa.Boolean):
        return pd.array(values, "boolean") if nullable else np.array(values, bool)
    if isinstance(column.type, sa.Integer):
        return pd.array(values, "Int64") if nullable else np.array(values, int)
    if isinstance(column.type, sa.Float):
        return np.array(values, np.float64)
    return pd.Series(list(values), dtype=str if isinstance(column.type, sa.String) else object).array
