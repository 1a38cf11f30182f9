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

    `edges` are the bins' limits, as datetime64 or UTC milliseconds, and `per` names a bin.
    """
    limits = style.date_numbers(edges)
    columns = 1 if len(counts) <= 3 else 2
    figure, panels = style.panels(len(counts), columns, 1.3, sharex=True)
    figure.set_figheight(figure.get_figheight() + 0.5)
    for axes, (name, table) in zip(panels, counts.items(), strict=True):
        tops = np.cumsum(np.asarray(table), axis=1).T
        for top, bottom, colour in zip(tops, [0 * tops[0], *tops[:-1]], _OUTCOMES.values(), strict=True):
            axes.stairs(top, limits, baseline=bottom, fill=True, color=colour, linewidth=0)
        highest = max(tops.max(), 1) * 1.05
        if len(limits) <= 130:
            axes.vlines(limits, 0, highest, color="white", linewidth=0.7)
        axes.set_ylim(0, highest)
        style.heading(axes, style.plain(name))
        style.count_axis(axes, 3)
        style.date_axis(axes, limits[0], limits[-1], ticks=14 // columns)
    figure.supylabel(f"Records per {per}", fontsize=10)
    figure.supxlabel("Time (UTC)", fontsize=10)
    style.legend(figure, [Patch(color=colour) for colour in _OUTCOMES.values()], _OUTCOMES)
    return figure
