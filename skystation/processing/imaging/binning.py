"""Reduces a frame to about the size of the picture to be made, before any arithmetic is spent on it.

A block of photosites becomes one element: the mean of each colour, and the highest single value, which tells
whether any of them clipped. Nothing is demosaiced, so noise falls and no value is invented.
"""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from skystation.errors import InputError
from skystation.processing.imaging.picture import Pixels, Window

Circle = tuple[float, float, float]


@dataclass(frozen=True)
class Sensor:
    """How a RAW file's numbers relate to light."""

    #: For the four photosites of a 2 × 2 cell, row by row, or the three planes of a demosaiced file: the
    #: colour (0 red, 1 green, 2 blue) and the black level.
    colours: tuple[int, ...]
    black: tuple[float, ...]
    #: The white level that the file declares. The sensor may clip below it.
    white: float
    #: From the sensor's colours to linear RGB in daylight.
    to_rgb: NDArray[np.float32]


@dataclass(frozen=True)
class RawFrame:
    """A reduced RAW frame."""

    #: Shape (3, rows, columns): mean values above black.
    signal: Pixels
    #: Shape (rows, columns): the highest value in each block, black level included.
    peak: NDArray[np.uint16]
    sensor: Sensor


def plan_window(
    width: int, height: int, circle: Circle | None, size: int, cell: int = 1
) -> tuple[Window, int, int]:
    """Choose the part of a frame that holds the circle, or all of it, with its rows and columns once reduced.

    A block is a whole number of colour cells of `cell` pixels, and about as large as one pixel of a picture
    `size` across.
    """
    x, y, radius = circle or (width / 2, height / 2, min(width, height) / 2)
    if not (x < width and y < height and radius <= 2 * max(width, height)):
        raise InputError(
            f"the circle {x:g},{y:g},{radius:g} does not fit a frame of {width} × {height} pixels"
        )
    step = cell * max(1, round(min(2 * radius, max(width, height)) / cell / size))
    reach = radius if circle else max(width, height)
    left, top = (max(0, int((centre - reach) // step)) for centre in (x, y))
    columns = min(width // step, int((x + reach) // step) + 1) - left
    rows = min(height // step, int((y + reach) // step) + 1) - top
    if min(rows, columns) < 4:
        raise InputError(f"a frame of {width} × {height} pixels is too small")
    return Window(left * step, top * step, step), rows, columns


def _block_sums(plane: NDArray[np.uint16], step: int, cell: int, kind: type) -> list[NDArray]:
    """Sum each block, in one array for each place in a colour cell. Rows come first, to read memory in order."""
    add = partial(np.add, dtype=kind)
    sums = []
    for top in range(cell):
        lines = reduce(add, (plane[row::step] for row in range(top, step, cell)))
        sums += [
            reduce(add, (lines[:, column::step] for column in range(left, step, cell)))
            for left in range(cell)
        ]
    return sums


def _block_peaks(plane: NDArray[np.uint16], step: int) -> NDArray[np.uint16]:
    lines = reduce(np.maximum, (plane[row::step] for row in range(step)))
    return np.array(reduce(np.maximum, (lines[:, column::step] for column in range(step))))


def bin_raw(
    values: NDArray[np.uint16], sensor: Sensor, circle: Circle | None, size: int
) -> tuple[RawFrame, Window]:
    """Reduce a Bayer mosaic of shape (height, width), or a demosaiced frame of shape (height, width, 3)."""
    cell = 2 if values.ndim == 2 else 1
    window, rows, columns = plan_window(values.shape[1], values.shape[0], circle, size, cell)
    left = int(window.left)
    top = int(window.top)
    step = int(window.step)
    part = values[top : top + rows * step, left : left + columns * step]
    planes = [part] if cell == 2 else [part[..., colour] for colour in range(3)]

    peak = reduce(np.maximum, (_block_peaks(plane, step) for plane in planes))
    # Four 14-bit values, the usual block, still fit in 16 bits, which is twice as quick.
    kind = np.uint16 if int(peak.max()) * (step // cell) ** 2 < 1 << 16 else np.uint32
    signal = np.zeros((3, rows, columns), dtype=np.float32)
    sums = [total for plane in planes for total in _block_sums(plane, step, cell, kind)]
    for colour, total in zip(sensor.colours, sums, strict=True):
        signal[colour] += total
    for colour in range(3):
        blacks = [black for own, black in zip(sensor.colours, sensor.black, strict=True) if own == colour]
        signal[colour] *= 1 / (len(blacks) * (step // cell) ** 2)
        signal[colour] -= sum(blacks) / len(blacks)
    return RawFrame(signal, peak, sensor), window
