"""Clear-sky hours and the A-B curve, after Larrañeta et al. (2017)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from skystation.figures import style
from skystation.processing.clearsky.ab_model import Bounds
from skystation.processing.clearsky.minutes import Agreement

_CLEAR = "#fbe3ad"


class DniDay(NamedTuple):
    """One day. Times are hours of mean solar time, and irradiance is in W/m²."""

    title: str
    #: The start of each hour, its mean DNI, and whether it is clear.
    hour: ArrayLike
    dni: ArrayLike
    clear: ArrayLike
    #: Times and values of the A-B curve, and of the finer measurements.
    curve: tuple[ArrayLike, ArrayLike]
    measured: tuple[ArrayLike, ArrayLike] = ((), ())


def dni_days_figure(days: Sequence[DniDay]) -> Figure:
    """Draw each day's DNI beside its A-B curve, with the clear hours shaded.

    Parameters
    ----------
    days : sequence of DniDay
        One panel for each, with DNI in W/m² over hours of mean solar time.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
    """
    figure, panels = style.panels(len(days), 2, 2.6, sharex=True, sharey=True)
    for place, (axes, day) in enumerate(zip(panels, days, strict=True)):
        hour = np.asarray(day.hour, dtype=float)
        spans = [(start, 1) for start in hour[np.asarray(day.clear, dtype=bool)]]
        shade: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "edgecolor": "white",
            "linewidth": 0.5,
        }
        axes.broken_barh(spans, (0, 1), facecolor=_CLEAR, zorder=0, **shade)
        axes.plot(*style.broken_at_gaps(*day.measured, 0.26), color=style.GREY, linewidth=0.5)
        axes.plot(*day.curve, color=style.VERMILION, linewidth=1.4, linestyle="--")
        means = style.broken_at_gaps(hour + 0.5, day.dni, 1.5)
        axes.plot(*means, color=style.BLUE, marker="o", markersize=3.5, linewidth=1.3)
        style.heading(axes, style.plain(day.title, 56), place)
    lit = [np.asarray(day.curve[0])[np.asarray(day.curve[1]) > 0] for day in days]
    style.day_axis(panels[0], np.concatenate(lit))
    panels[0].set_ylim(0, None)
    figure.supxlabel("Mean solar time (h)", fontsize=10)
    figure.supylabel("DNI (W/m²)", fontsize=10)
    handles = {
        "Hourly mean": Line2D([], [], color=style.BLUE, marker="o", markersize=3.5),
        "As recorded": Line2D([], [], color=style.GREY, linewidth=0.7),
        "A-B curve": Line2D([], [], color=style.VERMILION, linestyle="--"),
        "Clear hour": Patch(color=_CLEAR),
    }
    style.legend(figure, list(handles.values()), handles)
    return figure


def clear_hours_figure(date: ArrayLike, hour: ArrayLike, clear: ArrayLike) -> Figure:
    """Draw the clear hours as a calendar. More than 400 days get a row for each year.

    Parameters
    ----------
    date : array_like of datetime64
        Each hour's solar day.
    hour : array_like
        Each hour's start in hours of mean solar time. Hours that are not given stay white.
    clear : array_like of bool
        Whether each hour is clear.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
    """
    days = np.asarray(date).astype("datetime64[D]")
    start = np.asarray(hour, dtype=float)
    # UTC hours begin this far from the whole hours of solar time.
    offset = (start[0] + 0.5) % 1 - 0.5
    row = np.rint(start - offset).astype(int) % 24
    verdict = np.asarray(clear, dtype=float)
    yearly = np.ptp(days.astype(int)) > 400
    years = np.unique(days.astype("datetime64[Y]"))
    spans = np.c_[years, years + 1].astype(days.dtype) if yearly else np.array([[days.min(), days.max() + 1]])
    figure, panels = style.panels(len(spans), 1, min(1.3, 10 / len(spans)) if yearly else 2.9)
    colours = {"Not clear": "#c4cbd2", "Clear": style.VERMILION}
    for axes, (first, stop) in zip(panels, spans, strict=True):
        own = (days >= first) & (days < stop)
        cells = np.full((24, (stop - first).astype(int)), np.nan)
        cells[row[own], (days[own] - first).astype(int)] = verdict[own]
        left, right = style.date_numbers([first, stop]) - 0.5
        axes.imshow(
            cells,
            cmap=ListedColormap(list(colours.values())),
            clim=(0, 1),
            extent=(left, right, offset, 24 + offset),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        axes.grid(False)
        axes.set(ylim=(0, 24), yticks=range(0, 25, 12 if yearly else 6))
        style.date_axis(axes, left, right)
        if yearly:
            axes.xaxis.set_major_locator(MonthLocator(tz="UTC"))
            axes.xaxis.set_major_formatter(DateFormatter("%b", "UTC"))
            axes.tick_params(labelbottom=axes is panels[-1])
            axes.text(1.01, 0.5, str(first)[:4], transform=axes.transAxes, va="center")
    panels[-1].set_xlabel("Date")
    figure.supylabel("Mean solar time (h)", fontsize=10)
    style.legend(figure, [Patch(color=colour) for colour in colours.values()], colours)
    return figure


def ab_figure(a: ArrayLike, b: ArrayLike, bounds: Bounds | None = None) -> Figure:
    """Draw the distributions of the daily A and B, and one against the other.

    Parameters
    ----------
    a, b : array_like
        Each day's fitted A and B, which have no unit.
    bounds : Bounds, optional
        The bounds of the fit, which are drawn dashed.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
    """
    figure, (of_a, of_b, both) = style.panels(3, 3, 2.5)
    values = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    limits = (bounds.a_bounds, bounds.b_bounds) if bounds else ((), ())
    dashed: dict[str, Any] = {"color": style.INK, "linewidth": 0.8, "linestyle": "--"}
    lines = (both.axvline, both.axhline)
    for axes, name, each, ends, line in zip((of_a, of_b), "AB", values, limits, lines, strict=True):
        span = np.r_[each, ends]
        axes.hist(
            each, 20, range=(span.min(), span.max()), color=style.BLUE, edgecolor="white", linewidth=0.5
        )
        for end in ends:
            axes.axvline(end, **dashed)
            line(end, **dashed)
        axes.set(xlabel=f"{name} (dimensionless)", ylabel="Days")
        style.count_axis(axes, 5)
        style.heading(axes, f"Median {name}: {np.median(each):.3f}", "AB".index(name))
    both.scatter(
        *values, 16, color=style.BLUE, alpha=0.6, linewidth=0, rasterized=len(values[0]) > style.DENSE
    )
    both.set(xlabel="A", ylabel="B")
    style.heading(both, "Each day's pair", 2)
    return figure


def agreement_figure(table: Sequence[Agreement]) -> Figure:
    """Draw the share of hours called clear by their number of clear minutes, beside the paper's.

    Parameters
    ----------
    table : sequence of Agreement
        The result of `skystation.processing.clearsky.compare`.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
    """
    rows = sorted(table)
    places = np.arange(len(table))
    figure, (axes,) = style.panels(1, 1, 2.9)
    here = axes.bar(places - 0.2, [row.percent for row in rows], 0.4, color=style.BLUE)
    paper = axes.bar(places + 0.2, [row.paper_percent for row in rows], 0.4, color=style.PALE)
    axes.bar_label(here, ["" if np.isnan(row.percent) else f"{row.percent:.0f}" for row in rows], fontsize=8)
    axes.bar_label(paper, fontsize=8, color="0.35")
    ranges = [f"{row.fewest}–{row.most}" if row.most else "0" for row in rows]
    names = [f"{minutes}\n{row.hours:,} h" for minutes, row in zip(ranges, rows, strict=True)]
    axes.set_xticks(places, names)
    axes.set(ylim=(0, 108), xlim=(-0.6, len(rows) - 0.4), ylabel="Hours called clear (%)")
    axes.set_xlabel("Clear minutes in the hour, by Reno and Hansen, and this site's number of such hours")
    handles = [Patch(color=style.BLUE), Patch(color=style.PALE)]
    style.legend(figure, handles, ["This site", "Seville, 2014 (Larrañeta et al.)"])
    return figure
