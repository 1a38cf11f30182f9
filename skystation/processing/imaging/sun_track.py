"""A camera's centre, radius, north and handedness, from where the sun appears in its frames."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.lens import relative_radius
from skystation.processing.imaging.picture import Pixels, Window

Points = NDArray[np.complexfloating]

LEAST_SUNS = 4
#: Degrees. A lower sun is too often cut by the skyline.
LOWEST_SUN = 5.0
#: Degrees of standard error at the edge of the picture above which a fit is refused.
WORST_ERROR = 1.5
#: Shares of the frame's shorter side: the largest radius of the sun's image, and how far it may lie off the track.
_LARGEST_SUN = 0.04
_TOLERANCE = 0.015
_TRIALS = 2000


@dataclass(frozen=True)
class TrackFit:
    """What `fit_sun_track` found.

    Attributes
    ----------
    camera : CameraCalibration
        The camera with its fitted `circle`, `north` and `mirror`.
    misses, used : ndarray
        The pixels between each sighting and the fitted sun, and whether it was used.
    error : float
        The standard error in degrees of a direction at the edge of the picture.
    """

    camera: CameraCalibration
    misses: Floats
    used: NDArray[np.bool_]
    error: float

    @property
    def rms(self) -> float:
        """The root-mean-square miss of the sightings used, in pixels."""
        return float(np.sqrt(np.mean(self.misses[self.used] ** 2)))


def find_sun(brightness: Pixels, window: Window) -> tuple[float, float] | None:
    """Find the middle of the brightest spot in frame pixels, if it is small, round and stands out."""
    smooth = cv2.GaussianBlur(brightness, (0, 0), 1.0)
    peak = float(smooth.max())
    rows, columns = smooth.shape
    middle = float(np.median(smooth[rows // 4 : 3 * rows // 4, columns // 4 : 3 * columns // 4]))
    if peak <= 1.25 * max(middle, 0.0):
        return None
    bright = (smooth >= peak - 0.12 * (peak - middle)).astype(np.uint8)
    _, labels, statistics, centres = cv2.connectedComponentsWithStats(bright)
    spot = 1 + int(statistics[1:, cv2.CC_STAT_AREA].argmax())
    down, right = np.nonzero(labels == spot)
    reach = np.hypot(right - centres[spot, 0], down - centres[spot, 1]).max()
    if reach > _LARGEST_SUN * min(rows, columns) or len(down) < 0.35 * np.pi * reach**2:
        return None
    x, y = (centres[spot] + 0.5) * window.step
    return float(window.left + x), float(window.top + y)


def _least_squares(ideal: Points, seen: Points) -> tuple[complex, complex]:
    centre, arm = np.linalg.lstsq(np.column_stack([np.ones(len(ideal)), ideal]), seen, rcond=None)[0]
    return complex(centre), complex(arm)


def _consensus(ideal: Points, seen: Points, width: int, height: int) -> NDArray[np.bool_]:
    """Find the sightings that agree on one camera. Any two fix one, so pairs are tried."""
    first, second = np.random.default_rng(0).integers(len(seen), size=(2, _TRIALS))
    apart = np.abs(ideal[first] - ideal[second]) > 0.02
    first, second = first[apart], second[apart]
    arm = (seen[first] - seen[second]) / (ideal[first] - ideal[second])
    centre = seen[first] - arm * ideal[first]
    side = min(width, height)
    plausible = (np.abs(arm) > 0.15 * side) & (np.abs(arm) < 2 * side)
    plausible &= (centre.real > 0) & (centre.real < width) & (centre.imag > 0) & (centre.imag < height)
    if not plausible.any():
        return np.zeros(len(seen), dtype=bool)
    misses = np.abs(centre[plausible, None] + arm[plausible, None] * ideal - seen) / (_TOLERANCE * side)
    return misses[(np.minimum(misses, 1) ** 2).sum(axis=1).argmin()] < 1


def _fit(camera: CameraCalibration, ideal: Points, seen: Points, width: int, height: int) -> TrackFit | None:
    """Fit seen = centre + arm × ideal, in which points are complex numbers and the arm holds radius and north."""
    used = _consensus(ideal, seen, width, height)
    side = min(width, height)
    misses = np.zeros(len(seen))
    for refit in range(4):
        if refit:
            used = misses < np.clip(5 * np.median(misses[used]), 0.15 * _TOLERANCE * side, _TOLERANCE * side)
        if used.sum() < max(LEAST_SUNS, len(seen) / 4):
            return None
        centre, arm = _least_squares(ideal[used], seen[used])
        misses = np.abs(centre + arm * ideal - seen)
    # No sighting is better than about an element of the reduced frame, however well a few happen to agree.
    variance = max(np.sum(misses[used] ** 2) / (used.sum() - 2), (side / 2000) ** 2)
    middle = ideal[used].mean()
    leverage = 1 / used.sum() + (1 + abs(middle)) ** 2 / np.sum(np.abs(ideal[used] - middle) ** 2)
    circle = tuple(round(number, 1) for number in (centre.real, centre.imag, abs(arm)))
    found = {"circle": circle, "north": round(float(np.angle(arm, deg=True)), 2)}
    error = float(np.sqrt(variance * leverage)) / abs(arm) * camera.field / 2
    return TrackFit(camera.model_copy(update=found), misses, used, error)


def fit_sun_track(
    camera: CameraCalibration,
    pixels: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    size: tuple[int, int],
) -> TrackFit:
    """Fit a camera's centre, radius, north and handedness to where the sun appears in its frames.

    Clouds and reflections among the sightings are left out.

    Parameters
    ----------
    camera : CameraCalibration
        The camera, whose lens is kept.
    pixels : array_like
        The x and y of what looked like the sun in each frame, in pixels from the top left.
    azimuth, elevation : array_like
        Where the sun was, in degrees and without refraction.
    size : tuple of int
        The frames' width and height in pixels.

    Returns
    -------
    TrackFit
        The fitted camera, and how well it fits.

    Raises
    ------
    InputError
        If there are fewer than four suns, they fit no camera, the handedness is in doubt, or the standard error
        is above 1.5°.

    Notes
    -----
    The method is skystation's own. It takes the camera's axis to be vertical, and needs suns from the morning to
    the afternoon.
    """
    seen = np.reshape(np.asarray(pixels, dtype=float), (-1, 2)) @ np.array([1, 1j])
    if len(seen) < LEAST_SUNS:
        raise InputError(
            f"the sun shows clearly in {len(seen)} frame(s), and at least {LEAST_SUNS} are needed"
        )
    true = np.asarray(elevation, dtype=float)
    apparent = true + 1.02 / 60 / np.tan(np.radians(true + 10.3 / (true + 5.11)))  # Sæmundsson's refraction
    upward = -1j * relative_radius(camera.lens, 90 - apparent, camera.field / 2)
    fits = []
    for mirror in (False, True):
        ideal = upward * np.exp((1j if mirror else -1j) * np.radians(azimuth))
        fits.append(_fit(camera.model_copy(update={"mirror": mirror}), ideal, seen, *size))
    ranked = sorted(filter(None, fits), key=lambda fit: (-fit.used.sum(), fit.rms))
    if not ranked:
        raise InputError(
            "the bright spots do not follow the sun: check the times, their zone, the site and the lens"
        )
    best = ranked[0]
    other = ranked[-1]
    ambiguous = other is not best and other.used.sum() > 0.8 * best.used.sum() and other.rms < 3 * best.rms
    if ambiguous or best.error > WORST_ERROR:
        raise InputError("the suns cover too little of the sky: use frames from morning, noon and afternoon")
    return best
