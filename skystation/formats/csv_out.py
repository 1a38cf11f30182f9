"""CSV output in which text stays text."""

import csv
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


@lru_cache(maxsize=1024, typed=True)  # most repeat one a few rows above
def _other_cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else str(value)


def _cells(row: Sequence[object]) -> list[str]:
    return [
        (f"{v:.10g}" if math.isfinite(v) else "") if isinstance(v, float) else _other_cell(v) for v in row
    ]


def write_csv(stream: TextIO, header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Write rows of Python values. None and NaN become empty cells."""
    writer = csv.writer(stream, lineterminator="\n")
    if header is not None:
        writer.writerow([text_cell(name) for name in header])
    writer.writerows(map(_cells, rows))
