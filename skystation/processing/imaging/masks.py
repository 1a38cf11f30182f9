"""Which directions count as sky. Angles are in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.imaging.camera import Masks
from skystation.processing.imaging.picture import Mask
from skystation.processing.sky.cie import angular_distance


def _declination(azimuth: ArrayLike, elevation: ArrayLike, latitude: float) -> Floats:
    return 90 - angular_distance(azimuth, elevation, 0.0, latitude)


def open_sky(
    masks: Masks, azimuth: Floats, elevation: Floats, sun: tuple[float, float] | None, latitude: float | None
) -> Mask:
    """Tell which directions are above the skyline and clear of the sun and the shadow ring.

    `sun` is its azimuth and elevation; with None only the skyline is masked. A shadow ring is parallel to the
    equator and set to the sun's declination, so placing it needs the `latitude`.
    """
    if isinstance(masks.horizon, float):
        clear = elevation >= masks.horizon
    else:
        around, skyline = np.array(masks.horizon).T
        clear = elevation >= np.interp(azimuth, around, skyline, period=360)
    if sun is None:
        return clear
    clear &= angular_distance(azimuth, elevation, *sun) >= masks.sun
    if masks.ring:
        if latitude is None:
            raise InputError("masking a shadow ring needs the site: give --latitude and --longitude")
        off_path = _declination(azimuth, elevation, latitude) - _declination(*sun, latitude)
        clear &= np.abs(off_path) > masks.ring / 2
    return clear
