"""The one form that every picture of the sky is brought to.

It is a square equidistant fisheye of the upper hemisphere, with north at the top and east on the left. Radiance calls
this the ``-vta`` view of the zenith.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.processing.imaging import lens
from skystation.processing.imaging.camera import CameraCalibration, Masks

Pixels = NDArray[np.float32]
Mask = NDArray[np.bool_]

#: Radiance's shares of red, green and blue in luminance.
LUMINANCE_WEIGHTS = np.array([0.265, 0.670, 0.065], dtype=np.float32)
#: The limits of a picture's size in pixels.
SMALLEST = 32
LARGEST = 4000


@dataclass(frozen=True)
class SkyPicture:
    """A high-dynamic-range picture of the sky: a square equidistant fisheye with north up and east on the left.

    Attributes
    ----------
    rgb : ndarray
        Of shape (size, size, 3), scaled so that the weighted sum is in cd/m². It is black where there is no
        measurement.
    time : int or None
        Milliseconds since 1970.
    site, sun : tuple of float, or None
        The latitude and longitude, and the sun's azimuth and elevation, in degrees.
    photometry : str
        How far the values can be trusted as cd/m²: "calibrated", "nominal" or "relative". It is empty if not
        known.
    masks : Masks
        The parts that are not sky.
    problems : tuple of str
        Whatever a user of the picture should be warned of.
    """

    rgb: Pixels
    time: int | None = None
    site: tuple[float, float] | None = None
    sun: tuple[float, float] | None = None
    photometry: str = ""
    masks: Masks = field(default_factory=Masks)
    problems: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of pixels across."""
        return len(self.rgb)

    def masked(self, **changes: object) -> "SkyPicture":
        """Copy the picture with these of its `Masks` changed."""
        return replace(self, masks=Masks.model_validate(self.masks.model_dump() | changes))

    @cached_property
    def luminance(self) -> Pixels:
        """Each pixel's luminance in cd/m², with NaN where there is no measurement."""
        values = np.asarray(cv2.transform(self.rgb, LUMINANCE_WEIGHTS[None]), dtype=np.float32)
        values[~((values > 0) & (values < np.inf)) | (directions(self.size)[1] < 0)] = np.nan
        return values


@dataclass(frozen=True)
class Window:
    """Places a reduced part of a frame: its top left corner in the frame, and frame pixels per element."""

    left: float
    top: float
    step: float


@lru_cache(maxsize=4)
def directions(size: int) -> tuple[Pixels, Pixels]:
    """Compute the azimuth and elevation of each pixel's centre in degrees. The corners lie below the horizon."""
    offset = (np.arange(size, dtype=np.float32) + 0.5 - size / 2) * (180 / size)
    east = -offset[None, :]
    north = -offset[:, None]
    azimuth = np.degrees(np.arctan2(east, north))
    azimuth[azimuth < 0] += 360
    elevation = 90 - np.sqrt(east**2 + north**2)
    azimuth.flags.writeable = elevation.flags.writeable = False
    return azimuth, elevation


def solid_angles(size: int) -> Pixels:
    """Compute the steradians of sky in each pixel, which are 0 below the horizon."""
    zenith = 90 - directions(size)[1]
    return np.where(zenith <= 90, np.sinc(zenith / 180) * (np.pi / size) ** 2, 0).astype(np.float32)


def position(size: int, azimuth: ArrayLike, elevation: ArrayLike) -> tuple[Floats, Floats]:
    """Place a direction in pixels from the picture's left and top edges."""
    distance = np.subtract(90, elevation) * (size / 180)
    angle = np.radians(azimuth)
    return size / 2 - distance * np.sin(angle), size / 2 - distance * np.cos(angle)


@lru_cache(maxsize=2)
def _sources(camera: CameraCalibration, window: Window, size: int) -> tuple[Pixels, Pixels, Pixels]:
    """For each pixel of the picture: where to read the reduced frame, and the gain there (0 for nothing)."""
    azimuth, elevation = directions(size)
    # Elements that straddle the circle are partly black, so the rim is read from just inside them.
    inside = max(lens.circle_of(camera)[2] - 1.5 * window.step, 0.0)
    x, y = lens.frame_position(camera, azimuth, np.maximum(elevation, 90 - camera.field / 2), inside)
    gain = (elevation >= 90 - camera.field / 2).astype(np.float32)
    if camera.vignetting:
        gain /= lens.transmission(camera, 90 - elevation)
    column = (x - window.left) / window.step - 0.5
    row = (y - window.top) / window.step - 0.5
    return column.astype(np.float32), row.astype(np.float32), gain


def project(
    values: Pixels, clipped: Mask, window: Window, camera: CameraCalibration, size: int
) -> tuple[Pixels, Mask]:
    """Turn a reduced frame of shape (rows, columns, 3) into a picture of the sky, and undo its vignetting.

    Also returns the pixels that any `clipped` element has a part in. Sky that lies off the frame is black.
    """
    column, row, gain = _sources(camera, window, size)
    rows, columns = clipped.shape
    on_frame = (column >= -0.5) & (column <= columns - 0.5) & (row >= -0.5) & (row <= rows - 0.5)
    gain = np.where(on_frame, gain, np.float32(0))
    rgb: NDArray = cv2.remap(values, column, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    rgb *= gain[..., None]
    touched = cv2.remap(clipped.astype(np.uint8) * 255, column, row, cv2.INTER_LINEAR)
    return rgb.astype(np.float32, copy=False), (touched > 0) & (gain > 0)
