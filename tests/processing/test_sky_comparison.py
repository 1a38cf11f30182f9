import re

import numpy as np
import pytest

from skystation.processing.sky import comparison


def test_the_hdr_papers_table_6_gives_its_other_tables(reference):
    paper = reference.parent / "papers/hdr-sky-classification.txt"
    if not paper.exists():
        pytest.skip("the text of Ramirez-Cabrera's paper is not beside the reference measurements")
    text = paper.read_text(encoding="utf-8").replace("<b>", "").replace("</b>", "")

    def row(table, label):
        line = re.search(rf"^{label}\t(.*)", text[text.index(f"**Tabla {table}:**") :], re.MULTILINE)
        return [int(cell) for cell in line[1].split("\t")[:15]]

    printed = np.array([row(6, sky_type) for sky_type in range(1, 16)])
    rmse, rgi = (np.repeat(index.ravel() + 1, printed.ravel()) for index in np.indices((15, 15)))
    matrix = comparison.coincidence(rmse, rgi)
    assert matrix.tolist() == printed.tolist()
    assert comparison.frequencies(rgi).tolist() == row(3, "GRAD-IND")
    assert comparison.frequencies(rmse).tolist() == row(4, "RMSE")
    assert comparison.by_group(comparison.frequencies(rmse)).tolist() == [319, 454, 1112]
    assert comparison.agreements(matrix).tolist() == row(7, "Concordancia")
    assert comparison.differences(matrix).tolist() == row(8, "Frecuencia")


def test_unclassified_skies_are_not_counted():
    matrix = comparison.coincidence([1, 0, 12, 12, 15], [1, 3, 0, 10, 1])
    assert comparison.differences(matrix).tolist() == [1, 0, 1] + [0] * 11 + [1]
    assert comparison.by_group(matrix).tolist() == [[1, 0, 0], [0, 0, 0], [1, 1, 0]]


def test_symmetry_is_counted_by_the_type_of_the_whole_sky():
    symmetric, judged = comparison.symmetry([2, 2, 2, 1], [2, 2, 0, 3], [2, 4, 0, 3])
    assert (symmetric[:3].tolist(), judged[:3].tolist()) == ([1, 1, 0], [1, 2, 0])


def test_a_time_is_paired_once_with_its_nearest():
    first, second = comparison.pair_by_time([0, 10, 12, 30, 100], [13, 28, 60], within=5)
    assert (first.tolist(), second.tolist()) == ([2, 3], [0, 1])
    assert len(comparison.pair_by_time([], [1], 5)[0]) == 0


def test_other_numbers_are_refused():
    with pytest.raises(ValueError, match="1 to 15"):
        comparison.frequencies([16])
