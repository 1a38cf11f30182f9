"""How many records there are over time, and how they fared in quality control."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from skystation.figures import style

_OUTCOMES = {"Passed": style.BLUE, "Untested": "#b8b8b8", "Failed": style.VERMILION}


def records_figure(edges: ArrayLike, counts: Mapping[str, ArrayLike], *, per: str = "month") -> Figure:
    """Draw how many records passed, were untested and failed over time, in a panel for each series.

    Parameters
    ----------
    edges : array_like
        The bins' limits, as datetime64 or milliseconds since 1970.
    counts : dict of array_like
        For each named series, a row for each bin: passed, untested and failed.
    per : {"hour", "day", "month"}
        What a bin is, for the axis's label.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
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
