"""Many rows in and out, at the speed of the database rather than of SQLAlchemy's row handling."""

import json
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite

from skystation.storage.stamps import stamp

#: Column name to an array or list, or to one value for all rows. NaN in a float array is stored as NULL.
Columns = Mapping[str, Any]

#: Rows in one SQLite statement: the large size for most of them, then smaller ones for the rest.
_ROWS_PER_STATEMENT = (1000, 50, 1)
_MOST_PARAMETERS = 32_766


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has ``on_conflict_do_nothing`` and ``on_conflict_do_update``."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def put_value(connection: Connection, table: Table, key: str, value: object) -> None:
    """Store `value` under `key` in a table of those two columns, in place of any that is there."""
    name, column = table.c.keys()
    insert = upsert(connection, table)
    replace = insert.on_conflict_do_update(index_elements=[name], set_={column: insert.excluded[column]})
    connection.execute(replace, {name: key, column: value})


def insert_columns(
    connection: Connection, table: Table, columns: Columns, *, keep_existing: bool = False
) -> int:
    """Insert rows given by column, and return how many were added. Give them in key order for speed."""
    given = {name: values for name, values in columns.items() if isinstance(values, list | np.ndarray)}
    if len({len(values) for values in given.values()}) != 1:
        raise ValueError(f"columns for {table.name} must include lists, all of one length")
    first, *others = given
    if not len(given[first]):
        return 0
    single = {name: given[name][0] for name in others if _is_uniform(given[name])}
    lists = {name: _as_list(table.c[name], values) for name, values in given.items() if name not in single}
    constants = {n: _stored(table.c[n], single.get(n, v)) for n, v in columns.items() if n not in lists}
    names = ", ".join(f'"{name}"' for name in (*lists, *constants))
    head = f"INSERT INTO {table.name} ({names})"
    tail = " ON CONFLICT DO NOTHING" if keep_existing else ""
    if connection.dialect.name != "sqlite":
        kinds = {name: table.c[name].type.compile(connection.dialect) for name in columns}
        arrays = ", ".join(f"CAST(%s AS {kinds[name]}[])" for name in lists)
        fixed = "".join(f", CAST(%s AS {kinds[name]})" for name in constants)
        sql = f"{head} SELECT *{fixed} FROM unnest({arrays}){tail}"
        arguments = (*constants.values(), *lists.values())
        return connection.exec_driver_sql(sql, arguments, {"preserve_rowcount": True}).rowcount
    if table.info.get("ticks"):
        _add_ticks(connection, table, columns["time"])
    return _insert_sqlite(connection, head, tail, list(lists.values()), list(constants.values()))


def insert_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> int:
    """Insert rows given as dictionaries. A key that some rows lack is NULL in them."""
    names = dict.fromkeys(chain.from_iterable(rows))
    return insert_columns(connection, table, {n: [row.get(n) for row in rows] for n in names}) if rows else 0


def _insert_sqlite(
    connection: Connection, head: str, tail: str, lists: list[list[Any]], constants: list[Any]
) -> int:
    count = len(lists[0])
    width = len(lists)
    flat: list[Any] = [None] * (count * width)
    for position, values in enumerate(lists):
        flat[position::width] = values
    row = f"({','.join('?' * width)})"
    fixed = ", ?" * len(constants)
    added = last = 0
    for most in _ROWS_PER_STATEMENT:
        rows = min(most, (_MOST_PARAMETERS - len(constants)) // width)
        first = last
        last = count - (count - last) % rows
        step = rows * width
        if groups := [(*constants, *flat[i : i + step]) for i in range(first * width, last * width, step)]:
            sql = f"{head} SELECT *{fixed} FROM (VALUES {','.join([row] * rows)}) WHERE true{tail}"
            added += connection.exec_driver_sql(sql, groups).rowcount
    return added


def _add_ticks(connection: Connection, table: Table, time: Any) -> None:
    moments = distinct(time)
    # For whole seconds `datetime` gives the same text, in half the time.
    text = stamp("sqlite", "value") if (moments % 1000).any() else "datetime(value / 1000, 'unixepoch')"
    sql = f"INSERT OR IGNORE INTO {table.name}_ticks SELECT {text}, value FROM json_each(?)"
    connection.exec_driver_sql(sql, (json.dumps(moments.tolist()),))


def distinct(times: ArrayLike) -> NDArray[np.int64]:
    """`np.unique` for times, which are nearly in order: sorting them is far quicker than its hashing."""
    ordered = np.sort(np.asarray(times, np.int64), axis=None, kind="stable")
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def _is_uniform(values: list[Any] | NDArray[Any]) -> bool:
    """Whether a long column of numbers can be sent as one value. Short ones would only multiply the statements."""
    if isinstance(values, list) or values.dtype.kind not in "if" or len(values) < _ROWS_PER_STATEMENT[0]:
        return False
    return bool((values == values[0]).all() or np.isnan(values).all())


def _stored(column: sa.Column[Any], value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(column.type, sa.JSON):
        return None if value is None else json.dumps(value, separators=(",", ":"), allow_nan=False)
    if isinstance(column.type, sa.Double) and value is not None:
        return None if value != value else float(value)
    return value


def _as_list(column: sa.Column[Any], values: list[Any] | NDArray[Any]) -> list[Any]:
    if isinstance(values, list) or values.dtype == object:
        return [_stored(column, value) for value in values]
    if values.dtype.kind == "f" and (missing := np.isnan(values)).any():
        boxed = values.astype(object)
        boxed[missing] = None
        return list(boxed.tolist())
    return list(values.tolist())


def fetch_columns(
    connection: Connection, query: sa.Select[Any], parameters: Mapping[str, Any] | None = None
) -> dict[str, NDArray[Any]]:
    """The result of a query of numbers, by column: int64 for integers, float64 (NaN for NULL) for the rest.

    An integer column that holds a NULL comes as float64. Integers must fit a double, as times do.
    """
    result = connection.execute(query, parameters)
    # No list of rows is kept where the cursor is quick to iterate: that would keep the garbage collector busy.
    names = list(result.keys())
    rows: Any = result.cursor if connection.dialect.name == "sqlite" else result.cursor.fetchall()
    table = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, len(names))
    result.close()
    columns = {}
    for name, selected, values in zip(names, query.selected_columns, table.T, strict=True):
        whole = isinstance(selected.type, sa.Integer) and not np.isnan(values).any()
        columns[name] = values.astype(np.int64 if whole else np.float64)
    return columns
