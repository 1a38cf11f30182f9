"""A sky's measured gradation and indicatrix among the six standard functions of each."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter

from skystation.figures import style
from skystation.processing.sky import cie
from skystation.processing.sky.result import MeasuredFunction

_ROMAN = ("I", "II", "III", "IV", "V", "VI")
_SIDES = (("o", style.SKY), ("^", style.VERMILION))


def functions_figure(skies: Mapping[str, tuple[MeasuredFunction, MeasuredFunction]]) -> Figure:
    """Draw measured gradations and indicatrices among the six standard functions, with the nearest in black.

    Parameters
    ----------
    skies : dict of (MeasuredFunction, MeasuredFunction)
        Each named sky's gradation and indicatrix, over angles in degrees.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
    """
    figure, panels = style.panels(2 * len(skies), 2, 2.75)
    zenith = np.linspace(0, 90, 91)
    distance = np.linspace(0, 180, 121)
    for row, (name, (gradation, indicatrix)) in enumerate(skies.items()):
        left, right = panels[2 * row : 2 * row + 2]
        _draw(left, gradation, zenith, cie.relative_gradations(zenith))
        left.set(xlim=(0, 97), xticks=range(0, 91, 15), ylabel="Gradation, φ(Z) / φ(0°)")
        _draw(right, indicatrix, distance, cie.indicatrices(distance))
        right.set(xlim=(-12, 180), xticks=range(0, 181, 30), ylabel="Indicatrix, f(χ) / f(90°)")
        for group, numeral in enumerate(_ROMAN, 1):
            _label(left, numeral, 93.5, float(1 / cie.gradation(group, 0.0)))
            _label(right, str(group), -6, float(cie.indicatrix(group, 0.0)))
        style.heading(left, f"{style.plain(name, 34)}: group {_ROMAN[gradation.group - 1]}", 2 * row)
        style.heading(right, f"Group {indicatrix.group}", 2 * row + 1)
    panels[-2].set_xlabel("Zenith angle, Z (°)")
    panels[-1].set_xlabel("Angle from the sun, χ (°)")
    handles = [Line2D([], [], linestyle="", marker=m, markerfacecolor="none", color=c) for m, c in _SIDES]
    handles += [Line2D([], [], color=style.INK), Line2D([], [], color=style.GREY, linewidth=0.7)]
    style.legend(figure, handles, ["Left of the sun", "Right of the sun", "Nearest group", "Other groups"])
    return figure


def _label(axes: Axes, text: str, x: float, y: float) -> None:
    axes.text(x, y, text, ha="center", va="center", fontsize=8, color="0.3")


def _draw(axes: Axes, measured: MeasuredFunction, angles: np.ndarray, standard: np.ndarray) -> None:
    axes.plot(angles, standard.T, color=style.GREY, linewidth=0.7)
    axes.plot(angles, standard[measured.group - 1], color=style.INK, linewidth=1.5)
    dense = np.isfinite(measured.value).sum() > 120
    # Where points run together, the right side's are the smaller, so that the left's show round them.
    sizes = (24, 7) if dense else (24, 24)
    for angle, value, size, (marker, colour) in zip(
        measured.angle, measured.value, sizes, _SIDES, strict=True
    ):
        known = np.isfinite(value) & (value > 0)
        axes.scatter(
            angle[known],
            value[known],
            size,
            marker=marker,
            facecolor=colour if dense else "none",
            edgecolor=colour,
            linewidth=0 if dense else 1.1,
            rasterized=bool(dense),
            zorder=3,
        )
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(FixedLocator([n * 10.0**power for power in range(-3, 4) for n in (1, 2, 5)]))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
