"""Erythemally weighted irradiance (UVER, W/m²), the UV index and the daily dose."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.model import Site
from skystation.processing.statistics import Series, covered_time
from skystation.processing.sun import Algorithm, solar_day, solar_midnight
from skystation.processing.sun_path import SunPath
from skystation.times import DAY, HOUR, MINUTE, SECOND

#: Stored with results. Raise it when a change here alters any of them.
VERSION = 1

#: UV index per W/m².
INDEX_FACTOR = 40
#: W/m² at one astronomical unit: the ASTM G173 extraterrestrial spectrum, weighted from 280 to 400 nm.
EXTRATERRESTRIAL = 9.7
MAX_PAUSE = 10 * MINUTE


def action_spectrum(wavelength: ArrayLike) -> Floats:
    """The erythemal weight, 0 to 1, at wavelengths in nm: the usual CIE form, not checked against the standard."""
    nm = np.asarray(wavelength, dtype=np.float64)
    exponent = np.where(nm <= 328, 0.094 * np.minimum(298 - nm, 0), 0.015 * (140 - nm))
    return np.where(nm <= 400, 10**exponent, 0.0)


def erythemal_irradiance(wavelength: ArrayLike, spectrum: ArrayLike) -> Floats:
    """UVER from spectra in W/(m² nm), whose last axis runs over rising wavelengths in nm."""
    nm = np.asarray(wavelength, dtype=np.float64)
    return np.asarray(np.trapezoid(np.asarray(spectrum) * action_spectrum(nm), nm, axis=-1))


def uv_index(uver: ArrayLike) -> Floats:
    """The UV index, unrounded. A sensor's negative offset gives 0."""
    return INDEX_FACTOR * np.maximum(np.asarray(uver, dtype=np.float64), 0)


class Dose(NamedTuple):
    """One solar day on one plane."""

    day: int
    #: J/m², over the covered part of the day only.
    dose: float
    peak_uv_index: float
    #: The share of the day's daylight, 0 to 1, that the dose covers.
    coverage: float
    #: The share that was itself measured; the rest of `coverage` lies in pauses between values.
    measured: float


def daily_doses(
    uver: Series, site: Site, max_pause: int = MAX_PAUSE, algorithm: Algorithm = "psa"
) -> list[Dose]:
    """The dose of each solar day that has a value by daylight, from means over an hour at most.

    Pauses up to `max_pause` milliseconds, as when a platform alternates between planes, are crossed by the
    trapezoid rule. A longer gap adds nothing and lowers the coverage. Night adds nothing either, so a
    sensor's offset does not.
    """
    time, duration, value = uver.where(np.isfinite(uver.value) & (uver.duration <= HOUR))
    covered = covered_time(time, duration, max_pause)
    sun = SunPath(time, duration, site, algorithm, MINUTE)
    lit = sun.daylight > 0
    day_of = solar_day(sun.middle, site.longitude)
    doses = []
    for day in np.unique(day_of[lit]).tolist():
        rows = np.arange(*np.searchsorted(day_of, [day, day + 1]))
        rows = rows[lit[rows]]
        minutes = solar_midnight(day, site.longitude) + np.arange(0, DAY, MINUTE)
        daylight = max(SunPath(minutes, MINUTE, site, algorithm).daylight.sum(), 1) * MINUTE
        coverage, measured = (
            min(float(length[rows] @ sun.daylight[rows] / daylight), 1.0) for length in (covered, duration)
        )
        dose = float(np.maximum(value[rows], 0) @ covered[rows]) / SECOND
        doses.append(Dose(day, dose, float(uv_index(value[rows].max())), coverage, min(measured, coverage)))
    return doses
