"""Scores the models against a measured plane, as Serrano et al. (2010) do."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing._pandas import pandas_aware
from skystation.processing.sun import SOLAR_CONSTANT, air_mass
from skystation.processing.sun_path import SunPath

#: Degrees. At a lower sun the instruments' cosine errors swamp the models'.
MAX_ZENITH = 70.0
#: A sky is clear where `clearness` exceeds this.
CLEAR_ABOVE = 0.7


class Score(NamedTuple):
    """How far one model lies from a measured plane.

    Attributes
    ----------
    model : str
        The model's name.
    sky : {"all", "clear"}
        The skies that were counted.
    samples : int
        The number of pairs of modelled and measured values.
    mbd, mad, rmsd : float
        The mean bias, mean absolute and root-mean-square deviation, in % of the measured mean. They are NaN
        without samples.
    """

    model: str
    sky: Literal["all", "clear"]
    samples: int
    mbd: float
    mad: float
    rmsd: float


@pandas_aware()
def clearness(ghi: Floats, sun: SunPath, solar_constant: float = SOLAR_CONSTANT) -> Floats:
    """Compute the clearness index kt′, which does not depend on the zenith angle.

    Parameters
    ----------
    ghi : Series or ndarray
        Broadband global horizontal irradiance in W/m².
    sun : Site or SunPath
        For a Series, the site. For arrays, the sun over their intervals. With a `SunPath`, the result is never a
        pandas object.
    solar_constant : float
        W/m² at one astronomical unit.

    Returns
    -------
    Series or ndarray
        kt′, which pvlib holds between 0 and 2. It is NaN by night.

    Notes
    -----
    It holds for broadband irradiance only. An erythemal kt′ would never reach the 0.7 that marks a clear sky.

    References
    ----------
    Perez et al. (1990b), as given by Serrano et al. (2010), equation 41.
    """
    from pvlib.irradiance import clearness_index, clearness_index_zenith_independent

    extra = solar_constant * sun.distance_factor * np.where(sun.daylight > 0, sun.daylight, np.nan)
    return clearness_index_zenith_independent(clearness_index(ghi, sun.zenith, extra), air_mass(sun.zenith))


def deviations(modelled: Floats, measured: Floats) -> tuple[int, float, float, float]:
    """Count the pairs without NaN, and compute their relative MBD, MAD and RMSD in %."""
    both = np.isfinite(modelled) & np.isfinite(measured)
    if not both.any() or measured[both].mean() <= 0:
        return int(both.sum()), np.nan, np.nan, np.nan
    error = 100 * (modelled[both] - measured[both]) / measured[both].mean()
    return len(error), float(error.mean()), float(np.abs(error).mean()), float(np.sqrt(np.mean(error**2)))


def evaluate(
    modelled: Mapping[str, Floats],
    measured: Floats,
    zenith: Floats,
    kt_prime: Floats,
    max_zenith: float = MAX_ZENITH,
) -> list[Score]:
    """Score each model against one measured plane, for all skies and for clear ones.

    Parameters
    ----------
    modelled : DataFrame or dict of ndarray
        Each model's irradiance on the plane in W/m², such as the models' columns from `transpose`.
    measured : Series or ndarray
        The measured irradiance on the plane in W/m², for the same intervals. Pairs with NaN are left out.
    zenith : Series or ndarray
        The sun's zenith angle in degrees.
    kt_prime : Series or ndarray
        The broadband `clearness`, whichever band is scored. A sky is clear above 0.7.
    max_zenith : float
        The zenith angle in degrees from which values are left out, since cosine errors swamp the models'.

    Returns
    -------
    list of Score
        Every model's score for all skies, and then for clear ones. ``pandas.DataFrame`` takes the list as it is.

    References
    ----------
    Serrano et al. (2010), equations 38 to 40.
    """
    high = zenith < max_zenith
    clear = high & (kt_prime > CLEAR_ABOVE)
    skies: dict[Literal["all", "clear"], NDArray[np.bool_]] = {"all": high, "clear": clear}
    return [
        Score(model, sky, *deviations(value[chosen], measured[chosen]))
        for sky, chosen in skies.items()
        for model, value in modelled.items()
    ]
