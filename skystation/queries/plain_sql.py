"""The user's own SQL."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd
import sqlalchemy as sa
from sqlalchemy import exc

from skystation import times
from skystation.errors import InputError
from skystation.queries.periods import milliseconds
from skystation.queries.scope import Scope

_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d{3})?")
_TIMES = ("time", "stop", "valid_from", "valid_until", "created", "withdrawn", "first_used")
_FREE_TEXT = ("text", "message", "note", "instrument", "author")


def run_sql(scope: Scope, sql: str, parameters: Mapping[str, Any]) -> pd.DataFrame:
    """Run one query, and give its times as Timestamps. See `Station.sql`."""
    connection = scope.connection
    try:
        if parameters:
            result = connection.execute(sa.text(sql), {n: _bound(scope, v) for n, v in parameters.items()})
        else:  # Without parameters, a colon or a per cent sign is plain text.
            result = connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
        names, rows = (list(result.keys()), result.all()) if result.returns_rows else ([], [])
    except exc.StatementError as error:
        if getattr(error, "connection_invalidated", False):
            raise
        raise InputError(f"the query was refused: {str(error.orig).strip().splitlines()[0]}") from None
    # pandas reads plain tuples much faster than SQLAlchemy's rows.
    frame = pd.DataFrame.from_records(list(map(tuple, rows)), columns=names, coerce_float=True)
    for place, name in enumerate(names):
        if _holds_times(name, column := frame.iloc[:, place]):
            moments = pd.to_datetime(column, utc=True, format="ISO8601")
            frame.isetitem(place, moments.dt.as_unit("us").dt.tz_convert(scope.zone))
    timed = names.count("time") == 1 and isinstance(frame["time"].dtype, pd.DatetimeTZDtype)
    return frame.set_index("time") if timed else frame


def _bound(scope: Scope, value: Any) -> Any:
    """A date or time in the form that the views' times compare with."""
    if not isinstance(value, date):
        return value
    ms = milliseconds(value, scope.zone, 0)
    if scope.connection.dialect.name == "sqlite":
        return times.iso(ms).replace("T", " ").removesuffix("Z")
    return times.to_datetime(ms)


def _holds_times(name: str, column: pd.Series) -> bool:
    """Whether a column holds times. SQLite gives them as text, which only its form tells from other text."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return True
    values = column.dropna()
    if values.empty:
        return name in _TIMES
    return name not in _FREE_TEXT and all(isinstance(v, str) and _STAMP.fullmatch(v) for v in values.tolist())
