"""The look that the figures share. It is set on each object, so matplotlib's global settings stay untouched."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike

#: Inches. Scaled to a journal's full page width, 10-point text comes out at about 8.
WIDTH = 9.0
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, PALE = "#222222", "#8c8c8c", "#d9d9d9"
#: For series in turn. The marker tells them apart in black and white.
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, INK, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P")
#: Above this many points a layer is drawn as pixels, also in SVG and PDF.
DENSE = 400


def plain(text: str, longest: int = 48) -> str:
    """Any text as a label of bounded length, in which ``$`` does not start a formula."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > longest:  # the end of a name is what tells it from its neighbours
        text = f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"
    return text.replace("$", r"\$")


def looks(count: int) -> list[tuple[str, str]]:
    """A colour and a marker for each of `count` series."""
    return [look for _, look in zip(range(count), cycle(zip(COLOURS, MARKERS, strict=True)), strict=False)]


def blank(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def dress(axes: Axes, grid: str = "y") -> Axes:
    """Open at the top and right, with faint grid lines along `grid`: "x", "y", "both" or ""."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, length=3)
    axes.set_axisbelow(True)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if grid in (name, "both"):
            axis.grid(True, color="0.9", linewidth=0.6)
    return axes


def panels(count: int, columns: int, row_height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """`count` dressed panels in reading order. `options` go to `Figure.subplots`."""
    if count < 1:
        raise ValueError("there is nothing to draw")
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = blank(row_height * rows + 0.45)
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for place, spare in enumerate(grid[count:], count):
        spare.remove()
        grid[place - columns].tick_params(labelbottom=True)
    return figure, [dress(axes) for axes in grid[:count]]


def heading(axes: Axes, text: str, place: int | None = None) -> None:
    """A panel's title, already `plain`, after the letter for its `place` from 0."""
    letter = "" if place is None else f"({chr(ord('a') + place % 26)}) "
    axes.set_title(letter + text, loc="left", fontsize=10)


def legend(figure: Figure, handles: Sequence[Artist], labels: Iterable[str], columns: int = 6) -> None:
    """One legend above all panels, in as many rows as its labels need."""
    texts = [plain(label) for label in labels]
    columns = max(1, min(columns, 112 // (max(map(len, texts), default=0) + 8)))
    figure.legend(handles, texts, loc="outside upper center", ncols=columns, frameon=False, fontsize=9)


def count_axis(axes: Axes, ticks: int = 4) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def date_numbers(time: ArrayLike) -> np.ndarray:
    """Matplotlib's dates, from datetime64 or UTC milliseconds."""
    return np.asarray(dates.date2num(np.asarray(time).astype("datetime64[ms]")))


def date_axis(axes: Axes, first: float, last: float, *, ticks: int = 9, whole_days: bool = False) -> None:
    """Dates along x, from `first` to `last` of `date_numbers`. With `whole_days` no tick falls within a day."""
    locator: dates.DateLocator = dates.AutoDateLocator("UTC", minticks=3, maxticks=ticks)
    formatter: Any = dates.ConciseDateFormatter(locator, "UTC")
    if whole_days and last - first <= ticks:
        locator, formatter = dates.DayLocator(tz="UTC"), dates.DateFormatter("%Y-%m-%d", "UTC")
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.xaxis.get_offset_text().set_fontsize(9)


def day_axis(axes: Axes, hours: ArrayLike) -> None:
    """Mean solar time along x, over the `hours` that matter and evenly about noon."""
    reach = min(np.ceil(np.abs(np.asarray(hours, dtype=float) - 12).max(initial=2)) + 1, 12)
    axes.set_xticks(np.arange(0, 25, 3 if reach > 6 else 2))
    axes.set_xlim(12 - reach, 12 + reach)


def broken_at_gaps(x: ArrayLike, y: ArrayLike, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """A line's points, with NaN wherever x steps by more than `longest`, so that no line crosses a gap."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    gaps = np.flatnonzero(np.diff(xs) > longest) + 1
    return np.insert(xs, gaps, np.nan), np.insert(ys, gaps, np.nan)
