"""Radiance's ``VIEW=`` line, and the turning of any fisheye view of the zenith into ours."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from skystation.errors import InputError
from skystation.processing.imaging.picture import LARGEST, SMALLEST, Pixels, directions

SKY_VIEW = "-vta -vp 0 0 0 -vd 0 0 1 -vu 0 1 0 -vh 180 -vv 180"

#: Distance from the centre for an angle off the axis, by view type: angular, hemispherical, stereographic.
_FISHEYES: dict[str, Callable[[Any], Any]] = {
    "a": lambda angle: angle,
    "h": np.sin,
    "s": lambda angle: np.tan(angle / 2),
}
_NUMBERS = {"-vp": 3, "-vd": 3, "-vu": 3, "-vh": 1, "-vv": 1, "-vo": 1, "-va": 1, "-vs": 1, "-vl": 1}


@dataclass(frozen=True)
class View:
    kind: str = "a"
    #: Degrees across the picture and down it.
    width: float = 180.0
    height: float = 180.0
    #: The compass azimuth at the top of the picture.
    top: float = 0.0
    #: False if the line does not say where the camera faced.
    oriented: bool = True


def _options(text: str) -> tuple[str, dict[str, list[float]]]:
    kind = "v"
    options = {}
    words = text.split()
    for index, word in enumerate(words):
        if word.startswith("-vt"):
            kind = word[3:]
        elif word in _NUMBERS:
            try:
                options[word] = [float(words[index + 1 + each]) for each in range(_NUMBERS[word])]
            except (ValueError, IndexError):
                raise InputError(f"in its VIEW= line, {word} needs {_NUMBERS[word]} number(s)") from None
    if not all(math.isfinite(number) for numbers in options.values() for number in numbers):
        raise InputError("its VIEW= line holds a number that is not finite")
    return kind, options


def parse_view(text: str) -> View:
    """The options of all of a header's ``VIEW=`` lines; later ones win. x is east, y north and z up."""
    kind, options = _options(text)
    if kind not in _FISHEYES:
        raise InputError("its VIEW= line is not a fisheye view (-vta, -vth or -vts)")
    east, north, up = options.get("-vd", (0, 0, 1))
    if not math.hypot(east, north) < 0.01 * up:
        raise InputError(f"its view faces {east:g} {north:g} {up:g}, and not the zenith (-vd 0 0 1)")
    top_east, top_north, _ = options.get("-vu", (0, 1, 0))
    if not (top_east or top_north):
        raise InputError("its VIEW= line has -vu along the direction of view, so north is unknown")
    (width,), (height,) = options.get("-vh", [0]), options.get("-vv", [0])
    if not 20 <= min(width, height) <= max(width, height) <= (180 if kind == "h" else 360):
        raise InputError("its VIEW= line needs -vh and -vv, the angles across the picture")
    if any(options.get("-vs", ())) or any(options.get("-vl", ())):
        raise InputError("its view is shifted off the zenith (-vs or -vl)")
    top = math.degrees(math.atan2(top_east, top_north))
    return View(kind, width, height, top, oriented="-vd" in options and "-vu" in options)


def to_sky_view(rgb: Pixels, view: View) -> Pixels:
    """Resample a picture from `view` to `SKY_VIEW`."""
    rows, columns = rgb.shape[:2]
    if min(rows, columns) < SMALLEST:
        raise InputError(f"at {columns} × {rows} pixels it is too small; the least is {SMALLEST} a side")
    if rows == columns and (view.kind, view.width, view.height, view.top) == ("a", 180, 180, 0):
        return rgb
    size = min(rows, columns, LARGEST)
    azimuth, elevation = directions(size)
    curve = _FISHEYES[view.kind]
    turn = np.radians(azimuth - view.top)
    distance = curve(np.radians(90 - elevation))
    x = columns / 2 * (1 - distance * np.sin(turn) / curve(math.radians(view.width / 2)))
    y = rows / 2 * (1 - distance * np.cos(turn) / curve(math.radians(view.height / 2)))
    # Black is "not measured", so it must not be mixed into its neighbours.
    with_cover = np.dstack([rgb, rgb.any(axis=2).astype(np.float32)])
    moved = cv2.remap(
        with_cover, (x - 0.5).astype(np.float32), (y - 0.5).astype(np.float32), cv2.INTER_LINEAR
    )
    covered = (moved[..., 3:] > 0.5) & (elevation[..., None] >= 0)
    return (moved[..., :3] / np.where(covered, moved[..., 3:], np.inf)).astype(np.float32)
