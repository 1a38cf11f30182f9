"""A camera's absolute scale, from a scanner that saw the same skies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.sky import cie, patches

LEAST_PAIRS = 3
#: Degrees around the sun that are left out: flare and small errors of pointing rule there.
SUN_CLEARANCE = 15.0
#: Median absolute deviation of ln(scanner / camera) above which the sky changed during the scan.
UNSTEADY = 0.15
_LEAST_PATCHES = 30


@dataclass(frozen=True)
class ScaleFit:
    #: The scanner's luminance divided by the camera's.
    factor: float
    #: The pairs that were steady enough, and the relative standard deviation among them.
    pairs: int
    spread: float


def at_azimuths(scan: ArrayLike, azimuth: ArrayLike) -> Floats:
    """A scan in the order of `patches.AZIMUTH`, interpolated along each ring to a scanner's own azimuths."""
    values, wanted = np.asarray(scan, dtype=float), np.asarray(azimuth, dtype=float)
    logarithms = np.log(np.where(values > 0, values, np.nan))
    turned = np.empty(patches.COUNT)
    for ring in range(len(patches.RING_SIZES)):
        on = ring == patches.RING
        turned[on] = np.interp(wanted[on], patches.AZIMUTH[on], logarithms[on], period=360)
    return np.exp(turned)


def _log_ratio(camera: NDArray, scanner: NDArray, azimuth: NDArray, sun: NDArray) -> float:
    camera = at_azimuths(camera, azimuth)
    clear = cie.angular_distance(azimuth, patches.ELEVATION, *sun) > SUN_CLEARANCE
    use = clear & (patches.RING > 0) & (camera > 0) & (scanner > 0)
    if np.count_nonzero(use) < _LEAST_PATCHES:
        return np.nan
    ratios = np.log(scanner[use] / camera[use])
    middle = float(np.median(ratios))
    return middle if np.median(np.abs(ratios - middle)) <= UNSTEADY else np.nan


def fit_scale(camera: ArrayLike, scanner: ArrayLike, azimuth: ArrayLike, sun: ArrayLike) -> ScaleFit:
    """The median over pairs of the median ratio over patches, leaving out the lowest ring and the sun.

    `camera` and `scanner` are (pairs, 145), NaN where missing: the first in the order of `patches.AZIMUTH`,
    the second at `azimuth`, of the same shape. `sun` is (pairs, 2): azimuth and elevation in degrees.
    """
    rows = zip(*(np.asarray(part, dtype=float) for part in (camera, scanner, azimuth, sun)), strict=True)
    ratios = np.array([_log_ratio(*row) for row in rows])
    steady = ratios[np.isfinite(ratios)]
    if len(steady) < LEAST_PAIRS:
        raise InputError(
            f"camera and scanner saw the same sky in {len(steady)} of {len(ratios)} simultaneous pairs, and "
            f"{LEAST_PAIRS} are needed: choose a clear or evenly overcast day, and calibrate both orientations first"
        )
    middle = np.median(steady)
    return ScaleFit(float(np.exp(middle)), len(steady), float(1.4826 * np.median(np.abs(steady - middle))))
