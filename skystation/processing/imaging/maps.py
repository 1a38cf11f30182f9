"""Rossini and Krenzinger's maps: a sky in 16 bands of brightness, and relative to its zenith."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.imaging.picture import Pixels, SkyPicture, directions
from skystation.processing.imaging.sampling import sky_grid, zenith_luminance
from skystation.processing.sky import cie

BANDS = 16
#: The paper's 8-bit values below this were always the shadow ring or the camera's rim.
DARK_GREY = 32.0
#: Cells across a map.
SIZE = 500


@dataclass(frozen=True)
class SkyMap:
    #: In the layout of a `SkyPicture`. NaN where masked or below the dark threshold.
    values: Pixels
    #: The 17 limits of the bands. What lies beyond them joins the first or the last band.
    edges: Floats
    #: The value at the zenith; NaN if that is masked.
    zenith: float

    def band_of(self, values: Floats | float) -> NDArray[np.intp]:
        """0 to 15, and -1 for NaN. For 8-bit values this is the paper's n = Int(g / 16)."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges[1:-1], values, side="right"))

    @property
    def bands(self) -> NDArray[np.intp]:
        return self.band_of(self.values)

    @property
    def zenith_band(self) -> int:
        return int(self.band_of(self.zenith))

    @property
    def relative(self) -> Pixels:
        """The values divided by the zenith's (the paper's eq. 3)."""
        return self.values / np.float32(self.zenith)


def _measured(picture: SkyPicture, dark: float) -> tuple[Pixels, float]:
    values = sky_grid(picture, picture.sun, SIZE)
    values[values < dark] = np.nan
    if np.isnan(values).all():
        raise InputError(f"nothing in the picture is brighter than the dark threshold, {dark:g}")
    return values, zenith_luminance(picture, values)


def grey_map(picture: SkyPicture, dark: float = DARK_GREY) -> SkyMap:
    """The paper's map of a picture that holds an 8-bit frame's values: bands of 16 grey levels."""
    values, zenith = _measured(picture, dark - 0.5)
    return SkyMap(np.rint(values), np.arange(BANDS + 1) * 16.0, float(np.rint(zenith)))


def luminance_map(picture: SkyPicture, dark: float = 0.0, *, logarithmic: bool = False) -> SkyMap:
    """The same for an HDR picture, in equal steps from 0 or, if `logarithmic`, in equal ratios.

    The last band starts below the brightest 2 % of the sky, so that the sun's corona does not set the scale.
    """
    values, zenith = _measured(picture, dark)
    low, high = np.nanpercentile(values, [1, 98])
    edges = (
        np.geomspace(low / 1.02, high * 1.02, BANDS + 1)
        if logarithmic
        else np.linspace(0, high * 1.03, BANDS + 1)
    )
    return SkyMap(values, edges, zenith)


def model_map(measured: SkyMap, sky_type: int, sun: tuple[float, float]) -> SkyMap:
    """A CIE standard sky in the bands of `measured`, with its zenith value or, failing that, its median."""
    azimuth, elevation = directions(len(measured.values))
    model = np.where(elevation >= 0, cie.relative_luminance(sky_type, azimuth, elevation, *sun), np.nan)
    zenith = measured.zenith if np.isfinite(measured.zenith) else float(np.nanmedian(measured.values / model))
    return replace(measured, values=(model * zenith).astype(np.float32), zenith=zenith)
