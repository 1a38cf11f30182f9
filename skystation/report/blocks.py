"""What a section is made of. All text here is plain text: the page and the files escape it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

Cell = str | int | float | bool | None


class TableColumn(NamedTuple):
    name: str
    #: How the page formats a number, such as ",d" or ".1f". Empty for a column of text.
    form: str = ""
    #: A heading that neighbouring columns share.
    group: str = ""

    def show(self, value: Cell) -> str:
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return "–" if self.form else ""
        if isinstance(value, str) or not self.form:
            return str(value)
        return format(value, self.form).replace("-", "−")


@dataclass(frozen=True)
class ReportTable:
    #: The stem of its file. See `formatting.slug`.
    name: str
    title: str
    caption: str
    columns: Sequence[TableColumn]
    rows: Sequence[Sequence[Cell]]
    #: Cells to stress, by row and column.
    bold: frozenset[tuple[int, int]] = frozenset()

    @property
    def header(self) -> list[str]:
        return [f"{column.group}: {column.name}" if column.group else column.name for column in self.columns]


@dataclass(frozen=True)
class Data:
    """The numbers behind a figure. They are written as CSV, and are not in the page."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure


class Remark(NamedTuple):
    text: str
    kind: Literal["text", "missing", "caution"] = "text"


class Facts(NamedTuple):
    """Names and their values."""

    items: dict[str, str]


ReportBlock = ReportTable | Data | Plot | Remark | Facts
