"""The look that the figures share. It is set on each object, so matplotlib's global settings stay untouched."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike

#: Inches. Scaled to a journal's full page width, 10-point text comes out at about 8.
WIDTH = 9.0
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
VERMILION = "#d55e00"
#: Greys, from dark to light.
INK = "#222222"
GREY = "#8c8c8c"
PALE = "#d9d9d9"
#: For series in turn. The marker tells them apart in black and white.
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, INK, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P")
#: Above this many points a layer is drawn as pixels, also in SVG and PDF.
DENSE = 400


def plain(text: str, longest: int = 48) -> str:
    """Make any text a label of bounded length, in which ``$`` does not start a formula."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > longest:  # Cut the middle, since the end of a name tells it from its neighbours.
        text = f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"
    return text.replace("$", r"\$")


def looks(count: int) -> list[tuple[str, str]]:
    """Pick a colour and a marker for each of `count` series."""
    return list(islice(cycle(zip(COLOURS, MARKERS, strict=True)), count))


def blank(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.07))


def dress(axes: Axes, grid: str = "y") -> Axes:
    """Open a panel at the top and right, and add faint grid lines along `grid`: "x", "y", "both" or ""."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, length=3)
    axes.set_axisbelow(True)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if grid in (name, "both"):
            axis.grid(True, color="0.9", linewidth=0.6)
    return axes


def panels(count: int, columns: int, row_height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Make `count` dressed panels in reading order. `options` go to `Figure.subplots`."""
    if count < 1:
        raise ValueError("there is nothing to draw")
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = blank(row_height * rows + 0.45)
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for place, spare in enumerate(grid[count:], count):
        spare.remove()
        grid[place - columns].tick_params(labelbottom=True)
    return figure, [dress(axes) for axes in grid[:count]]


def heading(axes: Axes, text: str, place: int | None = None) -> None:
    """Set a panel's title, which is already `plain`, after the letter for its `place` from 0."""
    letter = "" if place is None else f"({chr(ord('a') + place % 26)}) "
    axes.set_title(letter + text, loc="left", fontsize=10)


def legend(figure: Figure, handles: Sequence[Artist], labels: Iterable[str]) -> None:
    """Put one legend above all panels, in as many rows as its labels need."""
    texts = [plain(label) for label in labels]
    widths = [len(text) + 9 for text in texts]  # in characters, with the handle
    columns = len(texts) if sum(widths) <= 120 else max(1, 120 // max(widths))
    figure.legend(handles, texts, loc="outside upper center", ncols=columns, frameon=False, fontsize=9)


def count_axis(axes: Axes, ticks: int = 4) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def date_numbers(time: ArrayLike) -> np.ndarray:
    """Convert datetime64 or UTC milliseconds to matplotlib's dates."""
    return np.asarray(dates.date2num(np.asarray(time).astype("datetime64[ms]")))


def date_axis(axes: Axes, first: float, last: float) -> None:
    """Put dates along x, from `first` to `last` of `date_numbers`."""
    locator: dates.DateLocator = dates.AutoDateLocator("UTC", minticks=4, maxticks=14)
    formatter: Any = dates.ConciseDateFormatter(locator, "UTC")
    if last - first <= 8:
        locator = dates.DayLocator(tz="UTC")
        formatter = dates.DateFormatter("%Y-%m-%d", "UTC")
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.xaxis.get_offset_text().set_fontsize(9)


def stack(axes: Axes, edges: np.ndarray, tops: np.ndarray, colours: Iterable[str]) -> None:
    """Stack bars between `edges`, from each layer's running total. Each layer is drawn as one shape."""
    for top, bottom, colour in zip(tops, [np.zeros_like(tops[0]), *tops[:-1]], colours, strict=True):
        axes.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
    if len(edges) <= 130:  # White lines part the bars, while they are wide enough for that.
        heights = np.minimum(tops[-1, :-1], tops[-1, 1:])[:, None] * [0, 1, np.nan]
        axes.plot(edges[1:-1].repeat(3), heights.ravel(), color="white", linewidth=0.7, solid_capstyle="butt")


def bin_axis(axes: Axes, edges: np.ndarray, ticks: int) -> None:
    """Label hours, days or months along x, under the middles of the bins between `edges` of `date_numbers`."""
    length = edges[1] - edges[0]  # In days.
    starts = dates.num2date(edges[:-1] + 1e-6, "UTC")
    if length > 27:
        forms = ("%b", "%Y")
        places = [12 * start.year + start.month - 1 for start in starts]
    elif length > 0.9:
        forms = ("%d", "%b %Y")
        places = list(range(len(starts)))
    else:
        forms = ("%H h", "%Y-%m-%d")
        places = [start.hour for start in starts]
    steps = (1, 2, 3, 7, 14) if 0.9 < length <= 27 else (1, 2, 3, 6, 12, 24, 60)
    step = next((each for each in steps if len(starts) <= each * ticks), len(starts) // ticks + 1)
    shown = [number for number, place in enumerate(places) if place % step == 0] or [0]
    labels = []
    previous = ""
    for number in shown:
        fine, coarse = (starts[number].strftime(form) for form in forms)
        labels.append(fine if coarse == previous else f"{fine}\n{coarse}")
        previous = coarse
    axes.set_xticks((edges[:-1] + np.diff(edges) / 2)[shown], labels)
    axes.set_xlim(edges[0], edges[-1])


def day_axis(axes: Axes, hours: ArrayLike) -> None:
    """Put mean solar time along x, over the `hours` that matter and evenly about noon."""
    reach = min(np.ceil(np.abs(np.asarray(hours, dtype=float) - 12).max(initial=2)) + 1, 12)
    axes.set_xticks(np.arange(0, 25, 3 if reach > 6 else 2))
    axes.set_xlim(12 - reach, 12 + reach)


def broken_at_gaps(x: ArrayLike, y: ArrayLike, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Insert NaN in a line wherever x steps by more than `longest`, so that no line crosses a gap."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    gaps = np.flatnonzero(np.diff(xs) > longest) + 1
    return np.insert(xs, gaps, np.nan), np.insert(ys, gaps, np.nan)
