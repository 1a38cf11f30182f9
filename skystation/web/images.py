"""A merged picture of the sky, made fit for a screen."""

import cv2
import numpy as np
from numpy.typing import NDArray

from skystation.processing.imaging.picture import LUMINANCE_WEIGHTS, Mask, Pixels, directions

SIZE = 640
#: A larger picture is thinned first, to bound the memory that it takes.
_LARGEST = 1400
#: The picture's median luminance is put here before the curve, which rolls the sun's surroundings off.
_KEY = 0.5
#: A hole whose rim is this many times the median was too bright to measure, and not too dark.
_GLARE = 2.0


def tone_map(rgb: Pixels) -> NDArray[np.uint8]:
    """Reinhard's global curve x / (1 + x) on each channel, with a gamma of 2.2. Any scale gives the same result.

    What was clipped in every frame is black in the archive, and white here.
    """
    rgb = np.clip(np.nan_to_num(rgb), 0, 1e15)
    luminance = rgb @ LUMINANCE_WEIGHTS
    if not luminance.any():
        return np.zeros(rgb.shape, np.uint8)
    median = np.median(luminance[luminance > 0])
    exposed = rgb * (_KEY / median)
    shown = np.round(255 * (exposed / (1 + exposed)) ** (1 / 2.2)).astype(np.uint8)
    shown[_clipped(luminance / median)] = 255
    return shown


def _clipped(luminance: Pixels) -> Mask:
    """The holes in the sky whose rim is mostly glaring, given the luminance over its median."""
    holes = (luminance == 0) & (directions(len(luminance))[1] > 0)
    count, labels = cv2.connectedComponents(holes.astype(np.uint8))
    beside = cv2.dilate(luminance, np.ones((3, 3), np.uint8))
    rim = holes & (beside > 0)
    glaring = np.bincount(labels[rim], np.sign(beside[rim] - _GLARE), count) > 0
    return np.asarray(glaring[labels])


def jpeg(rgb: Pixels) -> bytes:
    """The tone-mapped picture as a JPEG, at most `SIZE` pixels across."""
    size = min(SIZE, len(rgb))
    step = len(rgb) // _LARGEST + 1
    shown = cv2.resize(tone_map(rgb[::step, ::step]), (size, size), interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", shown[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tobytes()
