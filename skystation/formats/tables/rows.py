"""Blocks of a table's rows: first as text, then as times and numbers."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats, Times

Flags = NDArray[np.uint8]


class Cells(NamedTuple):
    """A block of rows as text, held by the column."""

    #: The line of each row, from 1.
    lines: Times
    #: By the index of the column.
    columns: dict[int, list[str]]
    fraction: float

    def take(self, kept: NDArray[np.bool_]) -> "Cells":
        if kept.all():
            return self
        columns = {index: list(compress(cells, kept)) for index, cells in self.columns.items()}
        return Cells(self.lines[kept], columns, self.fraction)


@dataclass(frozen=True)
class Rows:
    """A block of rows as times and numbers, held by the column."""

    time: Times
    #: Milliseconds by which the clock that gave `time` is ahead of UTC.
    offset: Times
    #: Each row's line in the file, counted from 1.
    lines: Times
    #: Readings and their flags, in the shape (channels, rows).
    raw: Floats
    flags: Flags
    fraction: float = 1.0

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: NDArray | slice) -> "Rows":
        columns = (self.time[which], self.offset[which], self.lines[which])
        return Rows(*columns, self.raw[:, which], self.flags[:, which], self.fraction)

    def joined(self, later: "Rows") -> "Rows":
        return Rows(
            np.concatenate((self.time, later.time)),
            np.concatenate((self.offset, later.offset)),
            np.concatenate((self.lines, later.lines)),
            np.hstack((self.raw, later.raw)),
            np.hstack((self.flags, later.flags)),
            later.fraction,
        )
