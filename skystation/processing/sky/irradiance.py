"""The irradiance that was measured while each scan ran, for the scan's quality control."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing.sky.quality import Diffuse
from skystation.times import MINUTE

#: A scan is rejected if any of these failed while it ran.
COMPONENTS = ("ghi", "dhi", "dni")
#: A longer mean says too little about the minutes of one scan.
LONGEST_MEAN = 10 * MINUTE


class Means(NamedTuple):
    """Means of `COMPONENTS` by any instruments, in order of `start`, over a minute to `LONGEST_MEAN` each."""

    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    quantity: NDArray[np.str_]
    #: W/m².
    value: Floats
    #: Whether any quality test ran, and whether one failed the value.
    tested: NDArray[np.bool_]
    failed: NDArray[np.bool_]


def diffuse_over(spans: Sequence[tuple[int, int]], means: Means) -> Diffuse:
    """Average sound ``dhi`` over each span of milliseconds, of which half must be covered.

    A span has failed if, in one of its minutes, a component was measured and has no sound value.
    """
    count = len(spans)
    found = Diffuse(np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool))
    measures = {quantity: means.quantity == quantity for quantity in COMPONENTS}
    for index, (start, end) in enumerate(spans):
        stop = max(end, start + 1)
        near = slice(*np.searchsorted(means.start, [start - LONGEST_MEAN, stop]))
        edges = np.r_[start, np.arange(start // MINUTE * MINUTE + MINUTE, stop, MINUTE), stop]
        middles = (edges[:-1] + edges[1:])[:, None] / 2
        # From here on there is a row for each minute of the span, and a column for each mean.
        covers = (means.start[near] <= middles) & (middles < means.stop[near])
        sound = covers & ~means.failed[near]
        found.tested[index] = (covers & (means.tested[near] | means.failed[near])).any()
        for of_quantity in measures.values():
            measured = covers @ of_quantity[near]
            believed = sound @ of_quantity[near]
            found.failed[index] |= (measured & ~believed).any()
        sound &= measures["dhi"][near]
        known = sound.any(axis=1)
        weights = np.diff(edges)[known]
        if 2 * weights.sum() >= stop - start:
            minutes = sound[known] @ means.value[near] / sound[known].sum(axis=1)
            found.mean[index] = np.average(minutes, weights=weights)
    return found
