"""How far each model is from a measured plane, as the Valencia study of tilted UVER reckons it."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from skystation.arrays import Floats
from skystation.processing.sun import SOLAR_CONSTANT, air_mass
from skystation.processing.sun_path import SunPath

#: Degrees. At a lower sun the instruments' cosine errors swamp the models'.
MAX_ZENITH = 70.0
#: A sky is clear where `clearness` exceeds this.
CLEAR_ABOVE = 0.7


class Score(NamedTuple):
    """Mean bias, mean absolute and root-mean-square deviation, in % of the measured mean; NaN without values."""

    model: str
    sky: Literal["all", "clear"]
    samples: int
    mbd: float
    mad: float
    rmsd: float


def clearness(ghi: Floats, sun: SunPath, solar_constant: float = SOLAR_CONSTANT) -> Floats:
    """Perez et al.'s (1990) zenith-independent clearness index kt', from broadband GHI; NaN by night."""
    from pvlib.irradiance import clearness_index, clearness_index_zenith_independent

    extra = solar_constant * sun.distance_factor * np.where(sun.daylight > 0, sun.daylight, np.nan)
    return clearness_index_zenith_independent(clearness_index(ghi, sun.zenith, extra), air_mass(sun.zenith))


def deviations(modelled: Floats, measured: Floats) -> tuple[int, float, float, float]:
    """The number of pairs without NaN, and their relative MBD, MAD and RMSD in %."""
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
    """Each model's score on one plane, for all skies and for clear ones. `kt_prime` is broadband in any band."""
    high = zenith < max_zenith
    clear = high & (kt_prime > CLEAR_ABOVE)
    return [
        *(Score(model, "all", *deviations(value[high], measured[high])) for model, value in modelled.items()),
        *(
            Score(model, "clear", *deviations(value[clear], measured[clear]))
            for model, value in modelled.items()
        ),
    ]
