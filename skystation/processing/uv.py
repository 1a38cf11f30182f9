"""Erythemally weighted irradiance (UVER, W/m²), the UV index and the daily dose."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.model import Site
from skystation.processing._pandas import pandas_aware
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


@pandas_aware()
def action_spectrum(wavelength: ArrayLike) -> Floats:
    """Compute the erythemal weight of each wavelength λ.

    It is 1 up to 298 nm, 10^(0.094 (298 − λ)) up to 328 nm, 10^(0.015 (140 − λ)) up to 400 nm, and 0 beyond.

    Parameters
    ----------
    wavelength : Series or array_like
        Wavelengths in nm.

    Returns
    -------
    Series or ndarray
        Weights from 0 to 1, or NaN for NaN.

    Notes
    -----
    This is the usual CIE definition. It has not been checked against the standard itself.

    References
    ----------
    McKinlay and Diffey (1987), in the later form that has 140 in place of 139.
    """
    nm = np.asarray(wavelength, dtype=np.float64)
    exponent = np.where(nm <= 328, 0.094 * np.minimum(298 - nm, 0), 0.015 * (140 - nm))
    return np.where(nm > 400, 0.0, 10**exponent)


@pandas_aware()
def erythemal_irradiance(wavelength: ArrayLike, spectrum: ArrayLike) -> Floats:
    """Weight spectra by the `action_spectrum`, and integrate them by the trapezoid rule.

    Parameters
    ----------
    wavelength : array_like
        Rising wavelengths in nm. They should span 280 to 400 nm, since nothing is extrapolated.
    spectrum : DataFrame or array_like
        Spectral irradiance in W/(m² nm), with wavelengths along the last axis. A DataFrame has a spectrum in each
        row.

    Returns
    -------
    Series or ndarray
        UVER in W/m², with one value for each spectrum.
    """
    nm = np.asarray(wavelength, dtype=np.float64)
    return np.asarray(np.trapezoid(np.asarray(spectrum) * action_spectrum(nm), nm, axis=-1))


@pandas_aware()
def uv_index(uver: ArrayLike) -> Floats:
    """Convert erythemal irradiance to the UV index, which is 40 times its value in W/m².

    Parameters
    ----------
    uver : Series or array_like
        Erythemally weighted irradiance in W/m².

    Returns
    -------
    Series or ndarray
        The index, unrounded. A sensor's negative offset gives 0.

    Notes
    -----
    This is the usual CIE definition. It has not been checked against the standard itself.
    """
    return INDEX_FACTOR * np.maximum(np.asarray(uver, dtype=np.float64), 0)


class Dose(NamedTuple):
    """The erythemal dose of one solar day on one plane.

    Attributes
    ----------
    day : int
        The `solar_day`.
    dose : float
        J/m², over the covered part of the day only.
    peak_uv_index : float
        The UV index of the day's highest mean.
    coverage : float
        The share of the day's daylight, from 0 to 1, that the dose covers.
    measured : float
        The share that was itself measured. The rest of `coverage` lies in pauses between values.
    """

    day: int
    dose: float
    peak_uv_index: float
    coverage: float
    measured: float


@pandas_aware(longest=HOUR)
def daily_doses(
    uver: Series, site: Site, max_pause: int = MAX_PAUSE, algorithm: Algorithm = "psa"
) -> list[Dose]:
    """Integrate erythemal irradiance over the daylight of each solar day.

    Parameters
    ----------
    uver : Series
        Erythemally weighted irradiance in W/m², as means over an hour at most. Negative values count as 0.
    site : Site
        Where the measurements were made.
    max_pause : int, timedelta or str
        The longest pause, in milliseconds, that is crossed by the trapezoid rule, as when a platform alternates
        between planes.
    algorithm : {"psa", "spa"}
        How the sun is placed. See `solar_position`.

    Returns
    -------
    DataFrame or list of Dose
        `dose` in J/m², `peak_uv_index`, `coverage` and `measured`, for each day that has a value by daylight. The
        DataFrame's index is the solar day's date, which has no time zone.

    Notes
    -----
    A longer gap adds nothing and lowers `coverage`, and the dose is not scaled up for it. The night adds nothing
    either, so a sensor's offset does not count.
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
        coverage = min(float(covered[rows] @ sun.daylight[rows] / daylight), 1.0)
        measured = min(float(duration[rows] @ sun.daylight[rows] / daylight), coverage)
        dose = float(np.maximum(value[rows], 0) @ covered[rows]) / SECOND
        doses.append(Dose(day, dose, float(uv_index(value[rows].max())), coverage, measured))
    return doses
