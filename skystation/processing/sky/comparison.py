"""The papers' ways of comparing two classifications of the same skies.

Types are arrays of 1 to 15, with 0 for a sky that was not classified. Results are indexed from type 1.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Counts


def _types(types: ArrayLike) -> Counts:
    array = np.asarray(types)
    if not np.isin(array, np.arange(16)).all():
        raise ValueError("sky types are whole numbers from 1 to 15, or 0 for none")
    return array.astype(np.int64)


def frequencies(types: ArrayLike) -> Counts:
    """How many skies have each of the 15 types."""
    return np.bincount(_types(types), minlength=16)[1:]


def by_group(counts: ArrayLike) -> Counts:
    """Frequencies, or a coincidence matrix, summed into overcast, intermediate and clear."""
    summed = np.asarray(counts)
    for axis in range(summed.ndim):
        summed = np.add.reduceat(summed, [0, 5, 10], axis=axis)
    return summed


def coincidence(first: ArrayLike, second: ArrayLike) -> Counts:
    """15 × 15 counts, with `first` down the rows, of the skies that both have classified."""
    return np.bincount(_types(first) * 16 + _types(second), minlength=256).reshape(16, 16)[1:, 1:]


def agreements(matrix: ArrayLike) -> Counts:
    """For each type, the skies on which both classifications agree."""
    return np.diagonal(matrix).copy()


def differences(matrix: ArrayLike) -> Counts:
    """How many skies' two types are 0, 1, ... 14 apart."""
    counts = np.asarray(matrix)
    rows, columns = np.indices(counts.shape)
    return np.array([counts[abs(rows - columns) == gap].sum() for gap in range(len(counts))])


def symmetry(whole: ArrayLike, left: ArrayLike, right: ArrayLike) -> tuple[Counts, Counts]:
    """For each type of the whole sky: skies whose halves agree, and skies with both halves classified."""
    types, one, other = _types(whole), _types(left), _types(right)
    both = (one > 0) & (other > 0)
    return frequencies(types[both & (one == other)]), frequencies(types[both])


def pair_by_time(
    first: ArrayLike, second: ArrayLike, within: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Indices into two rising series of times, for pairs that are each other's nearest and `within` apart."""
    one, other = np.asarray(first), np.asarray(second)
    if not len(one) or not len(other):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    partner = _nearest(one, other)
    mutual = _nearest(other, one)[partner] == np.arange(len(one))
    kept = np.flatnonzero(mutual & (abs(other[partner] - one) <= within))
    return kept, partner[kept]


def _nearest(times: NDArray[np.number], among: NDArray[np.number]) -> NDArray[np.intp]:
    after = np.minimum(np.searchsorted(among, times), len(among) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(abs(among[before] - times) <= abs(among[after] - times), before, after)
