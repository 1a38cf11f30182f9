"""The arithmetic of slots: multiples of an instrument's period, inside its sun window."""

from typing import NamedTuple

import numpy as np

from skystation.model import Site
from skystation.processing.sun import solar_position

#: Beyond this many, the slots in a sun window are estimated from an even sample.
_MOST_COUNTED = 100_000


class Slots(NamedTuple):
    first: int
    last: int
    number: int


def in_window(site: Site, min_elevation: float, slot: int) -> bool:
    return min_elevation <= -90 or bool(
        solar_position(slot, site.latitude, site.longitude).elevation > min_elevation
    )


def slots_between(site: Site, every: int, min_elevation: float, after: int, before: int) -> Slots | None:
    """The slots strictly between two times at which an instrument is due; None if there is none."""
    first, last = (after // every + 1) * every, (before - 1) // every * every
    if first > last:
        return None
    number = (last - first) // every + 1
    if min_elevation <= -90:
        return Slots(first, last, number)
    stride = -(-number // _MOST_COUNTED)
    candidates = np.arange(first, last + 1, every * stride)
    due = candidates[solar_position(candidates, site.latitude, site.longitude).elevation > min_elevation]
    return Slots(int(due[0]), int(due[-1]), len(due) * stride) if len(due) else None
