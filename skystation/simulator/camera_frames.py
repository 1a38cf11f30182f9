"""Pictures of the simulated sky through an equisolid fisheye: small Bayer DNGs, and JPEGs.

North is at the top and east on the left, as a camera on its back sees them. The geometry is written out here
and shares no code with the merge, so that each checks the other.
"""

import io
import struct
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

from skystation import times
from skystation.processing.sky.cie import angular_distance
from skystation.simulator import camera_tags
from skystation.simulator.camera import CIRCLE
from skystation.simulator.camera_tags import BodyState, Tag
from skystation.simulator.sky import EFFICACY, SimulatedSky

WIDTH, HEIGHT = 384, 288
BLACK = 2048
#: As on a Canon, the sensor clips below the white level that its files state.
CLIP = 15_000
WHITE = 16_383

#: Red, green and blue sensitivity to daylight.
_RESPONSE = np.array([0.5, 1.0, 0.65], np.float32)
#: Degrees. The disc is drawn larger than life, to cover a pixel or two.
_SUN_RADIUS = 0.8
_READ_NOISE = 3.0
_ELECTRONS_PER_COUNT = 4.0
_XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])


class Shot(NamedTuple):
    time: int
    #: The camera's label, and how long the shutter really stays open.
    shutter: str
    seconds: float
    iso: int
    aperture: float
    #: With this, the files are tagged as a Canon's.
    body: BodyState | None = None


@lru_cache(maxsize=1)
def scene(sky: SimulatedSky, time: int) -> NDArray[np.float32]:
    """The luminance at each pixel, in cd/m²."""
    x, y, radius = CIRCLE
    left = x - (np.arange(WIDTH) + 0.5)
    up = y - (np.arange(HEIGHT) + 0.5)[:, None]
    reach = np.hypot(left, up) / radius
    elevation = 90 - 2 * np.degrees(np.arcsin(np.minimum(reach, 1) * np.sqrt(0.5)))
    azimuth = np.degrees(np.arctan2(left, up))
    now = sky.at(time)
    disc = angular_distance(azimuth, elevation, now.sun_azimuth, now.sun_elevation) < _SUN_RADIUS
    sun = EFFICACY * now.dni / (np.pi * np.radians(_SUN_RADIUS) ** 2)
    return np.where(reach <= 1, sky.luminance(time, azimuth, elevation) + disc * sun, 0).astype(np.float32)


def _signal(luminance: NDArray[np.float32], shot: Shot) -> NDArray[np.float32]:
    """Give the sensor's signal as a share of full scale, by the saturation-based speed of ISO 12232."""
    return luminance * np.float32(shot.iso * shot.seconds / (120 * shot.aperture**2))


def _noise(shot: Shot, shape: tuple[int, ...]) -> NDArray[np.float32]:
    seed = [abs(shot.time), round(shot.seconds * 1e6)]
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def _ratio(number: str | float) -> tuple[int, int]:
    return Fraction(str(number)).as_integer_ratio()


def _stamp(shot: Shot) -> str:
    return f"{times.to_datetime(shot.time):%Y:%m:%d %H:%M:%S}"


def _camera_tags(shot: Shot) -> list[Tag]:
    make, model = ("Canon", shot.body.model) if shot.body else ("skystation", "Simulated camera")
    return [(camera_tags.MAKE, "s", 0, make), (camera_tags.MODEL, "s", 0, model)]


def _exposure_tags(shot: Shot) -> list[Tag]:
    aperture = 0 if shot.body and not shot.body.reports_aperture else shot.aperture
    tags: list[Tag] = [
        (33434, "2I", 1, _ratio(shot.shutter)),  # ExposureTime
        (33437, "2I", 1, _ratio(aperture)),  # FNumber
        (34855, "H", 1, shot.iso),
        (36867, "s", 0, _stamp(shot)),  # DateTimeOriginal
    ]
    if shot.body:
        note = camera_tags.maker_note(shot.body, 0)
        tags += [*camera_tags.mode_tags(shot.body), (camera_tags.MAKER_NOTE, "B", len(note), note)]
    return tags


def dng(luminance: NDArray[np.float32], shot: Shot) -> bytes:
    """Make an RGGB mosaic with black level, shot noise, read noise and clipping."""
    response = np.tile(_RESPONSE[[[0, 1], [1, 2]]], (HEIGHT // 2, WIDTH // 2))
    if shot.body and shot.body.highlight_tone_priority:  # The sensor is amplified one stop less.
        response /= 2
    counts = np.minimum(_signal(luminance, shot) * response, 2) * (WHITE - BLACK)
    counts += _noise(shot, counts.shape) * np.sqrt(_READ_NOISE**2 + counts / _ELECTRONS_PER_COUNT)
    mosaic = np.clip(np.rint(counts + BLACK), 0, CLIP).astype(np.uint16)

    def ratios(numbers: NDArray[Any]) -> list[int]:
        return [part for number in numbers.flat for part in (round(number * 10_000), 10_000)]

    tags: list[Any] = [
        *_camera_tags(shot),
        *_exposure_tags(shot),
        (33421, "H", 2, (2, 2)),  # CFARepeatPatternDim
        (33422, "B", 4, (0, 1, 1, 2)),  # CFAPattern
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50708, "s", 0, "skystation simulated camera"),
        (50714, "H", 1, BLACK),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, ratios(_RESPONSE[:, None] * _XYZ_TO_SRGB)),  # ColorMatrix1
        (50728, "2I", 3, ratios(_RESPONSE)),  # AsShotNeutral
        (50778, "H", 1, 21),  # CalibrationIlluminant1: D65
    ]
    file = io.BytesIO()
    tifffile.imwrite(file, mosaic, photometric=32803, extratags=tags, metadata=None, subfiletype=0)
    return _with_note_in_place(file.getvalue(), shot)


def _with_note_in_place(tiff: bytes, shot: Shot) -> bytes:
    """Correct the maker note of a finished file.

    A maker note points at its values from the TIFF header, so it is made again once its place is known.
    """
    if not shot.body:
        return tiff
    draft = camera_tags.maker_note(shot.body, 0)
    return tiff.replace(draft, camera_tags.maker_note(shot.body, tiff.index(draft)), 1)


def jpeg(luminance: NDArray[np.float32], shot: Shot) -> bytes:
    """The same picture with the sRGB tone curve."""
    import cv2

    light = np.clip(_signal(luminance, shot), 0, 1)
    tone = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    pixels = np.clip(np.rint(255 * tone[..., None] + 0.5 * _noise(shot, (HEIGHT, WIDTH, 3))), 0, 255)
    data = cv2.imencode(".jpg", pixels.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 95])[1].tobytes()
    exif = b"Exif\0\0" + _exif(shot)
    return data[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + data[2:]


def _exif(shot: Shot) -> bytes:
    """Make a TIFF header, the EXIF directory, and the first directory, which points to that one."""
    header_size = 8
    exif = camera_tags.directory(_exposure_tags(shot), header_size)
    first_at = header_size + len(exif)
    first = [*_camera_tags(shot), (camera_tags.EXIF_DIRECTORY, "I", 1, header_size)]
    tiff = struct.pack("<2sHI", b"II", 42, first_at) + exif + camera_tags.directory(first, first_at)
    return _with_note_in_place(tiff, shot)
