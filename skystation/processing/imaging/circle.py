"""Finds the lit disc that a circular fisheye leaves in a dark frame."""

import cv2
import numpy as np
from numpy.typing import NDArray

from skystation.processing.imaging.binning import Circle
from skystation.processing.imaging.picture import Pixels, Window

#: Outside the disc, a frame is darker than one of these shares of its middle.
_DARK = (0.1, 0.03, 0.3)


def find_circle(brightness: Pixels, window: Window) -> Circle | None:
    """Find the disc's centre and radius in frame pixels, or None if no round edge shows.

    This is the edge of the lens's field or of the dome, which need not be the horizon.
    """
    rows, columns = brightness.shape
    middle = np.median(brightness[rows // 3 : 2 * rows // 3, columns // 3 : 2 * columns // 3])
    discs = (_fit_disc((brightness > share * middle).astype(np.uint8)) for share in _DARK)
    disc = next(filter(None, discs), None)
    if disc is None:
        return None
    x, y, radius = disc
    return window.left + x * window.step, window.top + y * window.step, radius * window.step


def _fit_disc(lit: NDArray[np.uint8]) -> Circle | None:
    rows, columns = lit.shape
    outlines = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    if not outlines:
        return None
    points = max(outlines, key=cv2.contourArea).reshape(-1, 2).astype(float)
    points = points[((points > 0) & (points < (columns - 1, rows - 1))).all(axis=1)] + 0.5
    if len(points) < min(rows, columns) / 2:
        return None
    kept = points
    for _ in range(8):  # Buildings and trees bite into the disc, so points inside the fit are dropped.
        design = np.column_stack([2 * kept, np.ones(len(kept))])
        x, y, rest = np.linalg.lstsq(design, (kept**2).sum(axis=1), rcond=None)[0]
        radius = np.sqrt(rest + x**2 + y**2)
        outside = np.hypot(*(points - (x, y)).T) - radius
        tolerance = max(1.0, 0.01 * radius)
        kept = points[outside > -tolerance]
    round_enough = np.mean(np.abs(outside) < tolerance) > 0.4
    if not (round_enough and 0 < x < columns and 0 < y < rows and 0.2 < radius / min(rows, columns) < 0.7):
        return None
    return float(x), float(y), float(radius)
