"""`text.parse_number` for a whole column at once."""

import math
from collections.abc import Sequence

import numpy as np

from skystation.arrays import Floats
from skystation.formats import text


def _quickly(cells: Sequence[str], decimal: str | None) -> Floats:
    """Raises ValueError unless every cell is empty or a number with no separator of thousands."""
    joined = "\n".join(cells)
    if "_" in joined or not joined.isascii() or (decimal == "," and "." in joined):
        raise ValueError
    if decimal == "," and cells:
        cells = joined.replace(",", ".").split("\n")
    if "" in cells:
        cells = [cell or "nan" for cell in cells]
    numbers = np.fromiter(map(float, cells), np.float64, len(cells))
    if np.isinf(numbers).any():
        raise ValueError
    numbers[np.isin(numbers, text.MISSING_NUMBERS)] = np.nan
    return numbers


def read_numbers(cells: Sequence[str], decimal: str | None) -> tuple[Floats, list[int]]:
    """The numbers, NaN where missing or unreadable, and the indices of the unreadable cells.

    With `decimal` None, each cell's own mark counts.
    """
    try:
        return _quickly(cells, decimal), []
    except ValueError:
        pass
    known, unreadable = {}, set()
    for cell in set(cells):
        try:
            known[cell] = text.parse_number(cell, decimal or text.decimal_mark(cell) or ".")
        except ValueError:
            known[cell] = math.nan
            unreadable.add(cell)
    numbers = np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))
    return numbers, [index for index, cell in enumerate(cells) if cell in unreadable]
