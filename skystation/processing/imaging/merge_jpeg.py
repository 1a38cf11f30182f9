"""Merges 8-bit frames into luminance through a response curve."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing.imaging.exposure import DOUBTFUL_RATIO, Exposure, Merged, compare_frames, sample
from skystation.processing.imaging.picture import Mask

#: Reduced frames of shape (rows, columns, 3), in order of rising `Exposure.gain`.
Frames = Sequence[tuple[Exposure, NDArray[np.uint8]]]

#: cd/m² that give the value `GREY_VALUE` in 1 s at f/1 and ISO 100: ISO 12232's standard output sensitivity.
GREY = 0.1
GREY_VALUE = 118
#: A value from which a pixel counts as clipped, and one below which it is mostly noise.
CLIPPED = 250
DARK = 20
#: Frames are compared in bands of this many values, where a band has at least this many elements.
_BAND = 16
_LEAST_IN_BAND = 50
#: Trust in each of the 256 values: most at mid-grey, and next to none at either end.
TRUST = (np.sin(np.pi * np.arange(256) / 255) ** 2 + 1e-6).astype(np.float32)


def unclipped(frame: NDArray[np.uint8]) -> Mask:
    """Tell which elements have no colour clipped. One beside a clipped element is a mean that may hide some."""
    red, green, blue = cv2.split(frame)
    return cv2.dilate(np.maximum(np.maximum(red, green), blue), np.ones((3, 3), np.uint8)) < CLIPPED


def merge_jpeg(frames: Frames, response: Floats, *, recovered: bool = False) -> Merged:
    """Merge 8-bit frames into luminance through a response curve.

    Parameters
    ----------
    frames : sequence of (Exposure, ndarray)
        Reduced frames of shape (rows, columns, 3), in order of rising `Exposure.gain`.
    response : ndarray
        The relative light that gives each value, of shape (256, 3).
    recovered : bool
        Whether the curve came from these very frames. It is then held against them more closely.

    Returns
    -------
    Merged
        Nominal cd/m², by ISO 12232's standard output sensitivity.
    """
    light = (response * (GREY / response[GREY_VALUE, 1])).astype(np.float32)
    total = np.zeros(frames[0][1].shape, dtype=np.float32)
    weights = np.zeros_like(total)
    greens = []
    for exposure, frame in frames:
        # More light means less noise. This also keeps the short frames' black out of the shadows.
        weight = TRUST[:, None].repeat(3, axis=1) * np.float32(exposure.light / frames[-1][0].light)
        usable = unclipped(frame)
        weighted = weight * light / np.float32(exposure.gain)
        cv2.accumulate(cv2.LUT(frame, weighted[None]), total, usable.view(np.uint8))
        cv2.accumulate(cv2.LUT(frame, weight[None]), weights, usable.view(np.uint8))
        green = sample(frame)[..., 1]
        greens.append((exposure, np.where(sample(usable) & (green >= DARK), green, 0)))
    clipped = weights[..., 0] == 0
    weights[clipped] = 1
    total /= weights
    total[clipped] = light[frames[0][1][clipped], np.arange(3)] / frames[0][0].gain

    problems = []
    for (darker, low), (brighter, high) in pairwise(greens):
        both = (low > 0) & (high > 0)
        ratios = light[high[both], 1] / light[low[both], 1] * (darker.gain / brighter.gain)
        found = compare_frames(darker, brighter, ratios)
        if recovered and not found and _tones_disagree(ratios, low[both], high[both]):
            found = [f"no one response curve fits {darker.name} and {brighter.name}: check the exposures"]
        problems += found
    return Merged(total, clipped, frames[-1][1][..., 1] < DARK, problems)


def _tones_disagree(ratios: Floats, low: NDArray[np.uint8], high: NDArray[np.uint8]) -> bool:
    """Tell whether two frames differ over some band of values.

    A sky has few tones, so a recovered curve can bend to a wrong exposure where most of them lie.
    """
    lit = low >= 2 * DARK  # A curve's toe is never well known.
    ratios = ratios[lit]
    band = (low[lit] // 2 + high[lit] // 2) // _BAND
    filled = np.flatnonzero(np.bincount(band) >= max(_LEAST_IN_BAND, len(band) // 200))
    return any(abs(np.log(np.median(ratios[band == each]))) > np.log(DOUBTFUL_RATIO) for each in filled)
