"""How many records there are over time, and how they fared in quality control."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from skystation.figures import style

_OUTCOMES = {"Passed": style.BLUE, "Untested": "#b8b8b8", "Failed": style.VERMILION}


def records_figure(edges: ArrayLike, counts: Mapping[str, ArrayLike], *, per: str = "month") -> Figure:
    """A panel for each series, whose `counts` have a row for each bin: passed, untested and failed.

    `edges` are the bins' limits, as datetime64 or UTC milliseconds. A bin is an hour, day or month, as `per` says.
    """
    limits = style.date_numbers(edges)
    columns = 1 if len(counts) <= 3 else 2
    figure, panels = style.panels(len(counts), columns, 1.15, sharex=True)
    figure.set_figheight(figure.get_figheight() + 0.5)
    for axes, (name, table) in zip(panels, counts.items(), strict=True):
        tops = np.cumsum(np.asarray(table), axis=1).T
        style.stack(axes, limits, tops, _OUTCOMES.values())
        axes.set_ylim(0, max(tops.max(), 1) * 1.05)
        style.heading(axes, style.plain(name, 90 // columns))
        style.count_axis(axes, 3)
        style.bin_axis(axes, limits, 16 if columns == 1 else 7)
    figure.supylabel(f"Records per {per}", fontsize=10)
    figure.supxlabel("Time (UTC)", fontsize=10)
    style.legend(figure, [Patch(color=colour) for colour in _OUTCOMES.values()], _OUTCOMES)
    return figure
