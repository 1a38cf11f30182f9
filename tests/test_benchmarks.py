import pytest

from benchmarks.figures import Figure


@pytest.mark.parametrize(
    ("figure", "cells"),
    [
        (Figure("", 3, "s", "peer", 2, at_most=1.5), ["1.5 ×", "≤ 1.5 ×", "met"]),
        (Figure("", 3.2, "s", "peer", 2, at_most=1.5), ["1.6 ×", "≤ 1.5 ×", "MISSED"]),
        (Figure("", 1, "s", "peer", 9, faster=8), ["9 × faster", "≥ 8 ×", "met"]),
        (Figure("", 9, "s", "peer", 1, faster=8), ["0.111 × faster", "≥ 8 ×", "MISSED"]),
        (Figure("", 1, "s", "peer", 2, faster=0), ["2 × faster", "", ""]),
        (Figure("", 1, "", at_most=0), ["", "≤ 0", "MISSED"]),
        (Figure("", 99.8, "%", at_least=99.9), ["", "≥ 99.9 %", "MISSED"]),
    ],
)
def test_a_figure_is_judged_in_the_direction_of_its_target(figure, cells):
    assert figure.cells()[3:] == cells
