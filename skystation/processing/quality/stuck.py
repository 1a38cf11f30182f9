"""Finds where a sensor, or its logger, repeats one value."""

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing.statistics import Integers
from skystation.processing.sun_path import SunPath

#: However long the intervals, fewer equal values than this are chance.
_FEWEST = 5
#: A steady sky can hold a small whole number for long, so one below this many W/m² is given more time.
_COARSE_BELOW = 200
_COARSE_PATIENCE = 4
#: Under cloud a sound pyrheliometer reads the same few W/m² for days.
_NO_BEAM = 5


def reach(stuck_after: int, duration: int) -> int:
    """Compute how far away, in milliseconds, a value of this `duration` can change another's outcome."""
    return max(_COARSE_PATIENCE * stuck_after, _FEWEST * duration) + _FEWEST * (stuck_after // 3) + duration


def stuck(
    quantity: str, value: Floats, sun: SunPath, stuck_after: int
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Tell which values are tested, and which of those lie in a run of equal ones lasting `stuck_after` ms.

    Values are in order of time, and are tested with the sun over 5° high. A missing value or a pause
    between intervals does not end a run, unless it lasts over a third of `stuck_after`.
    """
    tested = np.isfinite(value) & (sun.zenith < 85)
    if quantity == "dni":
        tested &= np.abs(value) > _NO_BEAM
    index = np.flatnonzero(np.isfinite(value))
    value = value[index]
    start = sun.start[index]
    inside = tested[index]
    end = start + sun.duration[index]
    same = (value[1:] == value[:-1]) & inside[1:] & inside[:-1] & (start[1:] - end[:-1] <= stuck_after // 3)
    level = value[:-1]
    coarse = (level == np.round(level)) & (level > 0) & (level < _COARSE_BELOW)
    frozen = np.zeros(len(tested), dtype=bool)
    frozen[index] = lasting(same, start, end, stuck_after * np.where(coarse, _COARSE_PATIENCE, 1), _FEWEST)
    return tested, frozen


def lasting(
    joined: NDArray[np.bool_], start: Integers, end: Integers, length: Integers | int, fewest: int
) -> NDArray[np.bool_]:
    """Tell which intervals lie in a run of at least `fewest` (2 or more) that lasts `length` ms.

    `joined`, and `length` if it varies, have one item for each interval and its successor.
    """
    edges = np.flatnonzero(np.diff(joined, prepend=False, append=False))
    first, last = edges[::2], edges[1::2]
    long_enough = end[last] - start[first] >= np.broadcast_to(length, joined.shape)[first]
    long = long_enough & (last - first + 1 >= fewest)
    inside = np.zeros(len(start), dtype=bool)
    for begin, finish in zip(first[long], last[long], strict=True):
        inside[begin : finish + 1] = True
    return inside
