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
    """What `fit_scale` found.

    Attributes
    ----------
    factor : float
        The scanner's luminance divided by the camera's.
    pairs : int
        The number of pairs that were steady enough.
    spread : float
        The relative standard deviation among them, estimated from their median absolute deviation.
    """

    factor: float
    pairs: int
    spread: float


def at_azimuths(scan: ArrayLike, azimuth: ArrayLike) -> Floats:
    """Interpolate a scan in the order of `patches.AZIMUTH` along each ring to a scanner's own azimuths."""
    values = np.asarray(scan, dtype=float)
    wanted = np.asarray(azimuth, dtype=float)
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
    """Find a camera's absolute scale from a scanner that saw the same skies.

    It is the median over the pairs of the median ratio over their patches.

    Parameters
    ----------
    camera : array_like
        The pictures as patches in nominal cd/m², of shape (pairs, 145), in the order of `scanner_layout()`.
    scanner : array_like
        The scans in cd/m², of the same shape. In both, NaN is a missing patch.
    azimuth : array_like
        The azimuths of the scanner's patches in degrees, of the same shape.
    sun : array_like
        The sun's azimuth and elevation in degrees, of shape (pairs, 2).

    Returns
    -------
    ScaleFit
        The factor and its spread.

    Raises
    ------
    InputError
        If fewer than three pairs saw the same sky.

    Notes
    -----
    The method is skystation's own. It leaves out the lowest ring, 15° around the sun, and skies that changed
    during the scan.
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
