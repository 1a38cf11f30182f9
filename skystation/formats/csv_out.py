"""CSV output in which text stays text."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _cell(value: object) -> object:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return value


def write_csv(stream: TextIO, header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Write rows of Python values. None and NaN become empty cells."""
    writer = csv.writer(stream, lineterminator="\n")
    if header is not None:
        writer.writerow([text_cell(name) for name in header])
    writer.writerows([_cell(value) for value in row] for row in rows)
