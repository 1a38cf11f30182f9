import numpy as np
import pytest

from skystation.processing.sky import comparison

# Ramirez-Cabrera (2023), Table 6: 1,885 skies by RMSE down the rows, and by Grad-Ind across.
TABLE_6 = [
    [26, 16, 2, 10, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0],
    [11, 18, 0, 10, 0, 1, 8, 35, 0, 0, 0, 0, 0, 0, 0],
    [3, 1, 11, 9, 3, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0],
    [9, 12, 16, 29, 2, 7, 23, 13, 0, 0, 0, 0, 0, 0, 0],
    [0, 0, 3, 3, 25, 6, 0, 0, 1, 0, 0, 0, 0, 0, 0],
    [0, 1, 4, 6, 13, 28, 16, 5, 1, 0, 0, 0, 0, 0, 0],
    [0, 1, 1, 9, 9, 33, 44, 36, 1, 0, 5, 0, 0, 0, 0],
    [0, 1, 0, 1, 1, 8, 51, 73, 1, 4, 7, 0, 1, 0, 0],
    [0, 0, 0, 0, 0, 0, 1, 1, 23, 6, 0, 1, 1, 2, 0],
    [0, 0, 0, 0, 0, 1, 6, 5, 10, 20, 9, 7, 0, 0, 0],
    [0, 0, 0, 0, 3, 4, 11, 8, 9, 50, 73, 25, 7, 1, 0],
    [0, 0, 0, 0, 0, 0, 0, 0, 44, 3, 19, 327, 22, 45, 0],
    [0, 0, 0, 0, 0, 0, 0, 2, 4, 3, 47, 64, 149, 12, 1],
    [0, 0, 0, 0, 0, 0, 0, 0, 6, 1, 1, 16, 8, 59, 15],
    [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 19, 23, 24],
]


def test_the_hdr_papers_table_6_gives_its_tables_3_4_5_7_and_8():
    rmse, rgi = (np.repeat(index.ravel() + 1, np.ravel(TABLE_6)) for index in np.indices((15, 15)))
    matrix = comparison.coincidence(rmse, rgi)
    assert matrix.tolist() == TABLE_6
    by_rgi = [49, 50, 37, 77, 56, 90, 164, 178, 100, 87, 161, 447, 207, 142, 40]
    by_rmse = [56, 83, 31, 111, 38, 74, 139, 148, 35, 58, 191, 460, 282, 106, 73]
    agreed = [26, 18, 11, 29, 25, 28, 44, 73, 23, 20, 73, 327, 149, 59, 24]
    assert comparison.frequencies(rgi).tolist() == by_rgi
    assert comparison.frequencies(rmse).tolist() == by_rmse
    assert comparison.by_group(by_rmse).tolist() == [319, 454, 1112]
    assert comparison.agreements(matrix).tolist() == agreed
    assert comparison.differences(matrix).tolist() == [929, 478, 233, 137, 43, 24, 41] + [0] * 8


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
