"""The maps of Rossini and Krenzinger, which show a sky in 16 bands of brightness and relative to its zenith."""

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
    """A sky in 16 bands of brightness.

    Attributes
    ----------
    values : ndarray
        The sky in the layout of a `SkyPicture`. It is NaN where masked or below the dark threshold.
    edges : ndarray
        The 17 limits of the bands. What lies beyond them joins the first or the last band.
    zenith : float
        The value at the zenith, or NaN if that is masked.
    """

    values: Pixels
    edges: Floats
    zenith: float

    def band_of(self, values: Floats | float) -> NDArray[np.intp]:
        """Find the band of values, from 0 to 15, or -1 for NaN."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges[1:-1], values, side="right"))

    @property
    def bands(self) -> NDArray[np.intp]:
        """Each cell's band."""
        return self.band_of(self.values)

    @property
    def zenith_band(self) -> int:
        """The zenith's band, or -1 if it is masked."""
        return int(self.band_of(self.zenith))

    @property
    def relative(self) -> Pixels:
        """The values divided by the zenith's, as in the paper's equation 3."""
        return self.values / np.float32(self.zenith)


def _measured(picture: SkyPicture, dark: float) -> tuple[Pixels, float]:
    values = sky_grid(picture, picture.sun, SIZE)
    values[values < dark] = np.nan
    if np.isnan(values).all():
        raise InputError(f"nothing in the picture is brighter than the dark threshold, {dark:g}")
    return values, zenith_luminance(picture, values)


def grey_map(picture: SkyPicture, dark: float = DARK_GREY) -> SkyMap:
    """Map an 8-bit frame in bands of 16 grey levels, n = Int(g / 16).

    Parameters
    ----------
    picture : SkyPicture
        A picture that holds a single frame's values, from 0 to 255.
    dark : float
        The grey value below which a cell is left out.

    Returns
    -------
    SkyMap
        The grey values, at most 500 cells across, in bands from 0 to 15.

    Notes
    -----
    Ratios to the zenith are ratios of light only if the camera is linear.

    References
    ----------
    Rossini and Krenzinger (n.d.), equations 2 and 3. The paper misprints the bands as 1 to 16.
    """
    values, zenith = _measured(picture, dark - 0.5)
    return SkyMap(np.rint(values), np.arange(BANDS + 1) * 16.0, float(np.rint(zenith)))


def luminance_map(picture: SkyPicture, dark: float = 0.0, *, logarithmic: bool = False) -> SkyMap:
    """Map an HDR picture's luminance in 16 bands.

    The bands end just above the 98th percentile, so that the sun's corona does not set the scale.

    Parameters
    ----------
    picture : SkyPicture
        The sky.
    dark : float
        The luminance in cd/m² below which a cell is left out.
    logarithmic : bool
        Whether the bands are equal ratios, in place of equal steps from 0.

    Returns
    -------
    SkyMap
        Luminance in cd/m², at most 500 cells across.

    References
    ----------
    This carries equations 2 and 3 of Rossini and Krenzinger (n.d.) over from grey values to luminance.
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
    """Map a CIE standard sky in the bands of a measured one.

    Parameters
    ----------
    measured : SkyMap
        The map whose bands are used. The model gets its zenith value or, if that is masked, its median.
    sky_type : int
        The type, from 1 to 15.
    sun : tuple of float
        The sun's azimuth and elevation in degrees.

    Returns
    -------
    SkyMap
        The standard sky, in the unit of `measured`.

    References
    ----------
    Rossini and Krenzinger (n.d.), equation 4.
    """
    azimuth, elevation = directions(len(measured.values))
    model = np.where(elevation >= 0, cie.relative_luminance(sky_type, azimuth, elevation, *sun), np.nan)
    zenith = measured.zenith if np.isfinite(measured.zenith) else float(np.nanmedian(measured.values / model))
    return replace(measured, values=(model * zenith).astype(np.float32), zenith=zenith)
