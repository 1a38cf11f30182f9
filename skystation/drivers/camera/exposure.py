"""Which of the body's shutter times make the next bracket."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from skystation.drivers.camera.faults import CameraFault
from skystation.processing.imaging.shutter import true_time, uses_half_stops

#: Where the sky's median should lie in the middle frame, as a share of full scale.
_AIM = 0.18
#: Stops of error that move the bracket; over half a stop, so that it does not hunt between two places.
_DEAD_BAND = 0.75
_CLIPPED = 0.8
_BLACK = 0.002


class Exposure(NamedTuple):
    #: The body's own label, and the true time.
    shutter: str
    seconds: float


def plan(
    wanted: Sequence[str], offered: Sequence[str], shift: int, longest: str
) -> tuple[list[Exposure], int]:
    """The `wanted` times made longer by `shift` stops, or by as many as the body's range allows; and that many."""
    half_stops = uses_half_stops(offered)
    choices = []
    for label in offered:
        with suppress(ValueError):  # "bulb", "auto"
            choices.append(Exposure(label, true_time(label, half_stops)))
    if not choices:
        raise CameraFault("setup", "the camera offers no shutter times: turn the dial on the body to M")

    def nearest(seconds: float) -> tuple[float, Exposure]:
        return min((abs(math.log2(choice.seconds / seconds)), choice) for choice in choices)

    base = [true_time(label, half_stops) for label in wanted]
    for label, seconds in zip(wanted, base, strict=True):
        miss, choice = nearest(seconds)
        if miss > 0.05:
            raise CameraFault(
                "setup", f"the camera has no shutter time {label}; its nearest is {choice.shutter}"
            )
    while True:
        found = [nearest(seconds * 2**shift) for seconds in base]
        too_long = shift > 0 and max(base) * 2**shift > 1.01 * true_time(longest, half_stops)
        if shift == 0 or not (too_long or max(found)[0] > 0.05):
            return [choice for _, choice in found], shift
        shift -= 1 if shift > 0 else -1


def correction(level: float) -> int:
    """Stops by which to lengthen the next bracket, from the sky's `level` in the middle frame of this one."""
    if level > _CLIPPED:
        return -3
    stops = math.log2(_AIM / max(level, _BLACK))
    return round(stops) if abs(stops) > _DEAD_BAND else 0
