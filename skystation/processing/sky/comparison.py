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
    """Count the skies of each type.

    Parameters
    ----------
    types : Series or array_like
        Types from 1 to 15, with 0 for a sky that was not classified.

    Returns
    -------
    ndarray
        15 counts, from type 1 to type 15.

    References
    ----------
    Ramirez-Cabrera (2023), Tables 3 and 4.
    """
    return np.bincount(_types(types), minlength=16)[1:]


def by_group(counts: ArrayLike) -> Counts:
    """Sum frequencies, or a coincidence matrix, into overcast, intermediate and clear."""
    summed = np.asarray(counts)
    for axis in range(summed.ndim):
        summed = np.add.reduceat(summed, [0, 5, 10], axis=axis)
    return summed


def coincidence(first: ArrayLike, second: ArrayLike) -> Counts:
    """Cross-tabulate two classifications of the same skies.

    Parameters
    ----------
    first, second : Series or array_like
        Types from 1 to 15, with 0 for a sky that was not classified. They are paired by position.

    Returns
    -------
    ndarray
        15 × 15 counts of the skies that both have classified, with `first` down the rows.

    References
    ----------
    Ramirez-Cabrera (2023), Table 6.
    """
    return np.bincount(_types(first) * 16 + _types(second), minlength=256).reshape(16, 16)[1:, 1:]


def agreements(matrix: ArrayLike) -> Counts:
    """Count for each type the skies on which both classifications agree."""
    return np.diagonal(matrix).copy()


def differences(matrix: ArrayLike) -> Counts:
    """Count the skies by how far apart their two types are.

    Parameters
    ----------
    matrix : array_like
        The result of `coincidence`.

    Returns
    -------
    ndarray
        15 counts, for differences from 0 to 14.

    References
    ----------
    Ramirez-Cabrera (2023), Table 8.
    """
    counts = np.asarray(matrix)
    rows, columns = np.indices(counts.shape)
    return np.array([counts[abs(rows - columns) == gap].sum() for gap in range(len(counts))])


def symmetry(whole: ArrayLike, left: ArrayLike, right: ArrayLike) -> tuple[Counts, Counts]:
    """Count for each type of the whole sky those whose halves agree, and those with both halves classified."""
    types, one, other = _types(whole), _types(left), _types(right)
    both = (one > 0) & (other > 0)
    return frequencies(types[both & (one == other)]), frequencies(types[both])


def pair_by_time(
    first: ArrayLike, second: ArrayLike, within: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Find the indices of pairs, in two rising series of times, that are each other's nearest and `within` apart."""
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
