"""Merges RAW frames into luminance, one reduced frame at a time, into running sums."""

from collections.abc import Iterable

import cv2
import numpy as np

from skystation.errors import InputError
from skystation.processing.imaging.binning import RawFrame
from skystation.processing.imaging.exposure import Exposure, Merged, compare_frames, sample
from skystation.processing.imaging.picture import Mask

#: cd/m² that fill a sensor in 1 s at f/1 and ISO 100, by ISO 12232's saturation-based speed.
FULL_SCALE = 1.2
#: The share of a sensor's range that is trusted to be linear.
HEADROOM = 0.92
#: The share of a sensor's range below which a value is too noisy to check exposures with.
_DARK = 0.004


def _ceiling(frame: RawFrame, before: RawFrame, ratio: float) -> float | None:
    """Find the value at which `frame` clips, if it does. It is where bright elements stop growing with the exposure.

    Canon sensors clip below the white level in their files, by an amount that depends on the ISO speed.
    """
    black = max(frame.sensor.black)
    white = frame.sensor.white
    bright = frame.peak > int(black + 0.5 * (white - black))
    found = frame.peak[bright]
    expected = (before.peak[bright] - np.float32(max(before.sensor.black))) * ratio
    lagging = found[expected > 1.05 * (found - np.float32(black))]
    if not lagging.size:
        return None
    return float(np.percentile(lagging[:: 1 + lagging.size // 10_000], 75))


class _Sums:
    """Running sums of luminance estimates, weighted by the light that each frame collected.

    Under photon noise that is the inverse of each estimate's variance, as Hanji et al. (2020) show.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total = np.zeros((3, *shape), dtype=np.float32)
        self.weight = np.zeros(shape, dtype=np.float32)

    def add(self, frame: RawFrame, exposure: Exposure, ceiling: float | None) -> None:
        # Multiplying by the mask is quicker than choosing by it.
        weight = _unclipped(frame, ceiling) * np.float32(exposure.light)
        self.weight += weight
        weight *= _per_count(frame, exposure)
        for total, signal in zip(self.total, frame.signal, strict=True):
            cv2.accumulateProduct(signal, weight, total)


def _unclipped(frame: RawFrame, ceiling: float | None) -> Mask:
    black = max(frame.sensor.black)
    return frame.peak < int(black + HEADROOM * (min(ceiling or np.inf, frame.sensor.white) - black))


def _per_count(frame: RawFrame, exposure: Exposure) -> float:
    return FULL_SCALE / (frame.sensor.white - max(frame.sensor.black)) / exposure.gain


def _too_dark(frame: RawFrame) -> Mask:
    return frame.signal[1] < _DARK * (frame.sensor.white - max(frame.sensor.black))


def _compare(
    before: tuple[Exposure, RawFrame], after: tuple[Exposure, RawFrame], ceiling: float | None
) -> list[str]:
    usable = [sample(_unclipped(frame, ceiling) & ~_too_dark(frame)) for _, frame in (before, after)]
    darker, brighter = (
        sample(frame.signal[1])[usable[0] & usable[1]] * _per_count(frame, exposure)
        for exposure, frame in (before, after)
    )
    return compare_frames(before[0], after[0], brighter / darker)


def merge_raw(frames: Iterable[tuple[Exposure, RawFrame]], saturation: float | None = None) -> Merged:
    """Merge RAW frames into luminance, weighting each by the light that it collected.

    Parameters
    ----------
    frames : iterable of (Exposure, RawFrame)
        Reduced frames in order of rising `Exposure.gain`.
    saturation : float, optional
        The RAW value at which the sensor clips. It is also sought in the frames, and the lower wins.

    Returns
    -------
    Merged
        Nominal cd/m², by ISO 12232's saturation-based speed.

    Notes
    -----
    The sensor is taken to be linear up to 92 % of its range.

    References
    ----------
    Hanji et al. (2020).
    """
    stream = iter(frames)
    shortest, first = next(stream)
    if saturation and saturation <= 1.1 * max(first.sensor.black):
        raise InputError(f"the saturation level {saturation:g} is not above the frames' black level")
    sums = _Sums(first.peak.shape)
    problems = []
    ceilings = []
    earlier, before = shortest, first
    for exposure, frame in stream:
        found = _ceiling(frame, before, exposure.gain / earlier.gain)
        if found:
            ceilings.append(found)
        ceiling = _lower(found, saturation)
        problems += _compare((earlier, before), (exposure, frame), ceiling)
        sums.add(frame, exposure, ceiling)
        earlier, before = exposure, frame
    # The shortest frame comes last, since only the longer ones can show where it clips.
    sums.add(first, shortest, _lower(max(ceilings, default=None), saturation))

    clipped = sums.weight == 0
    sums.weight[clipped] = 1
    sums.total /= sums.weight
    sums.total[:, clipped] = first.signal[:, clipped] * _per_count(first, shortest)
    rgb = np.asarray(cv2.transform(cv2.merge(list(sums.total)), first.sensor.to_rgb), dtype=np.float32)
    return Merged(np.maximum(rgb, 0, out=rgb), clipped, _too_dark(before), problems)


def _lower(found: float | None, given: float | None) -> float | None:
    return min(filter(None, (found, given)), default=None)
