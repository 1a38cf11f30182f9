"""What the figures draw, read back from their artists."""

import matplotlib
import numpy as np
import pytest

from skystation.figures import style
from skystation.figures.clear_sky import clear_hours_figure
from skystation.figures.output import render
from skystation.figures.records import records_figure
from skystation.figures.sky_types import Coincidence, coincidence_figure, frequency_figure, symmetry_figure
from skystation.figures.tilt import errors_figure, scatter_figure
from skystation.figures.uv import UvDays, uv_day_figure, uv_days_figure
from skystation.processing.tilt.evaluation import Score
from tests.report.reading import svg_texts


def bars(axes):
    return {round(bar.get_center()[0]): pytest.approx(bar.get_height()) for bar in axes.patches}


def texts(figure):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        return svg_texts(render(figure, "svg"))


def test_frequencies_are_shares_by_type_and_group():
    types, groups = frequency_figure({"nl": np.bincount([0, 4, 5, 11, 11], minlength=15)}).axes
    assert bars(types) == {1: 20, 5: 20, 6: 20, 12: 40}
    assert bars(groups) == {0: 40, 1: 20, 2: 40}


def test_the_first_classification_runs_up_the_matrix():
    matrix = np.zeros((15, 15), int)
    matrix[0, 3], matrix[11, 11] = 1, 3
    cells, histogram, _ = coincidence_figure([Coincidence("first", "second", matrix)]).axes
    assert cells.get_ylabel() == "first"
    assert {text.get_position(): text.get_text() for text in cells.texts} == {(4, 1): "1", (12, 12): "3"}
    assert bars(histogram) == {0: 75, 3: 25}


def test_symmetry_tells_no_symmetric_sky_from_no_sky():
    gaps, types = symmetry_figure({"nl": ([12, 12, 3, 3], [12, 12, 1, 2], [12, 13, 3, 4])}).axes
    assert bars(gaps) == {0: 25, 1: 25, 2: 50}
    assert bars(types) == {12: 50}
    assert types.collections[0].get_offsets().tolist() == [[3, 0]]


@pytest.mark.parametrize("name", ["$\\x$", "a$b$c$", "\\$1 and \\$2", "_hidden", "<script>\"'&", "=1+1"])
def test_a_name_is_drawn_as_it_is(name):
    assert name in texts(uv_day_figure({name: ([11, 12], [0.1, 0.2])}))


def test_a_long_name_keeps_both_ends_and_loses_control_characters():
    assert style.plain("south\x00" + "x" * 100 + "-2", 16) == "south xx…xxxxx-2"


@pytest.mark.parametrize(
    ("unit", "count", "labels"),
    [("M", 3, ["Dec\n2024", "Jan\n2025", "Feb"]), ("D", 2, ["01\nDec 2024", "02"]), ("M", 120, None)],
)
def test_bins_are_labelled_under_their_middles(unit, count, labels):
    edges = np.datetime64("2024-12", unit) + np.arange(count + 1)
    (axes,) = records_figure(edges, {"ghi": np.ones((count, 3))}).axes
    expected = labels or [f"Jan\n{year}" for year in range(2025, 2035)]
    assert [label.get_text() for label in axes.get_xticklabels()] == expected
    assert axes.get_xlim()[0] < axes.get_xticks()[0]


def test_years_of_clear_hours_get_a_row_each():
    dates = np.array(["2023-01-02", "2025-12-31"], "datetime64[D]")
    first, second = (
        axes.images[0].get_array() for axes in clear_hours_figure(dates, [5.8, 12.8], [1, 0]).axes
    )
    assert (first.count(), first[6, 1], second.count(), second[13, 364]) == (1, 1, 1, 0)


def test_no_line_crosses_a_gap():
    line = uv_day_figure({"uv": ([9, 9.1, 9.2, 14, 14.1], [0.1, 0.1, 0.1, 0.2, -0.001])}).axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), [4, 4, 4, np.nan, 8, 0])


def test_incomplete_days_are_open_markers_in_kilojoules():
    dates = np.array(["2025-06-01", "2025-06-02"], "datetime64[D]")
    points = uv_days_figure({"uv": UvDays(dates, [4000, 500], [9, 2], [True, False])}).axes[0].collections[0]
    assert points.get_offsets()[:, 1].tolist() == [4, 0.5]
    assert points.get_facecolor()[:, 3].tolist() == [1, 0]


def test_a_scatter_gives_its_errors_and_stays_small_with_many_points():
    measured = np.tile([100.0, 300.0, np.nan], 100_000)
    figure = scatter_figure({"south": ("ma-iqbal", measured, measured + np.tile([10, -30, 0], 100_000))})
    shown = {"MBD −5.0 %", "MAD 10.0 %", "RMSD 11.2 %", "n = 200,000", "ma-iqbal (unconfirmed)"}
    assert shown <= set(texts(figure))
    assert len(render(figure, "svg")) < 100_000


def test_errors_leave_out_a_sky_with_no_values():
    scores = [Score("hay", "all", 5, -1.0, 2.0, 3.0), Score("hay", "clear", 0, np.nan, np.nan, np.nan)]
    assert [axes.lines[0].get_xdata()[0] for axes in errors_figure({"south": scores}).axes] == [-1, 2, 3]
