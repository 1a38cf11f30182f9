"""Chooses among, and joins, the rows of a `NamedTuple` of arrays. A field may also map names to arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

_Rows = TypeVar("_Rows", bound=tuple[Any, ...])


def rows_where(rows: _Rows, keep: Any) -> _Rows:
    """The rows that a mask, a slice or an array of places picks."""
    columns = ({n: part[keep] for n, part in c.items()} if isinstance(c, Mapping) else c[keep] for c in rows)
    return type(rows)(*columns)


def joined(parts: Sequence[_Rows]) -> _Rows:
    """The rows of all the parts, of which there is at least one."""

    def join(columns: Sequence[Any]) -> Any:
        if isinstance(columns[0], Mapping):
            return {name: join([column[name] for column in columns]) for name in columns[0]}
        return np.concatenate(columns)

    return type(parts[0])(*map(join, zip(*parts, strict=True)))
