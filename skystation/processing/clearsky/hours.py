"""Hours of clear-sky DNI, by Larrañeta, Reno, Lillo-Bravo and Silva-Pérez (2017)."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from skystation.arrays import Floats
from skystation.model import Site
from skystation.processing.clearsky.ab_model import (
    FEWEST_HOURS,
    LOWEST_ELEVATION,
    SEED_SHARE,
    Bounds,
    Curve,
    Pair,
    envelope,
    solar_days,
)
from skystation.processing.statistics import Integers, Series, period_means
from skystation.processing.sun import Algorithm, solar_midnight, solar_position
from skystation.processing.sun_path import SunPath
from skystation.times import DAY, HOUR, MINUTE

#: Stored with results. Raise it when a change here or in the model alters any of them.
VERSION = 1

# The paper's Tables 1 and 3, for the low, middle and top third of the day's highest elevation.
_MEAN_LIMIT = np.array([35, 15, 10])
_LENGTH_LIMIT = np.array([25, 35, 120])
_CURVE_LENGTH_ABOVE = np.array([220, 110, 0])
_CURVE_LENGTH_BELOW = np.array([np.inf, np.inf, 30])
_NEAR = 2.5
#: W/m² that a pyrheliometer may read under any cloud.
_OFFSET = 5
_MAX_PAUSE = 10 * MINUTE


class HourParameters(Bounds):
    """The defaults are the readings that come nearest to the paper's results; `PRINTED` has its letter."""

    #: The curve that picks a day's first clear hours.
    seed: Literal["previous-day", "envelope"] = "previous-day"
    #: Whether every hour above the curve counts as within 2.5 % of it.
    near_rule: Literal["signed", "absolute"] = "signed"
    #: How the two conditions of the line-length criterion combine.
    length_rule: Literal["or", "and"] = "or"
    #: Fits per day at most. A few days never settle.
    max_rounds: int = Field(default=20, ge=1, le=100)
    #: The share of an hour that must have been measured.
    min_coverage: float = Field(default=0.8, gt=0, le=1)


PRINTED = {"seed": "envelope", "near_rule": "absolute", "length_rule": "and"}


class MeasuredDay(NamedTuple):
    """One solar day's hourly means, and the mean of the hour `before` each; NaN where that is missing."""

    day: int
    time: Integers
    dni: Floats
    before: Floats


class Day(NamedTuple):
    """One solar day's hours. `fitted` is False where `pair` was carried over from the day before."""

    day: int
    pair: Pair
    fitted: bool
    time: Integers
    dni: Floats
    dni_clear: Floats
    clear: NDArray[np.bool_]
    #: True if the day had hours to fit, and only the bounds kept it from being `fitted`.
    out_of_bounds: bool = False


def hourly_means(dni: Series, parameters: HourParameters) -> Series:
    """The hours that were measured well enough to be judged."""
    return period_means(dni, HOUR, parameters.min_coverage, _MAX_PAUSE)


def clear_hours(
    dni: Series, site: Site, parameters: HourParameters | None = None, algorithm: Algorithm = "psa"
) -> list[Day]:
    """Judge a whole record of DNI means in W/m², over an hour or less each. Gaps yield no hours."""
    parameters = parameters or HourParameters()
    hours = hourly_means(dni, parameters)
    pair = start = envelope(hours, site, parameters, algorithm)
    days = []
    for measured in measured_days(hours, site):
        days.append(judge_day(measured, pair, start, site, parameters, algorithm))
        pair = days[-1].pair
    return days


def measured_days(hours: Series, site: Site) -> Iterator[MeasuredDay]:
    """Cut `hourly_means` into the site's solar days."""
    before = hours.matched(hours._replace(time=hours.time - HOUR))
    for day, place in solar_days(hours, site.longitude):
        yield MeasuredDay(day, hours.time[place], hours.value[place], before[place])


def judge_day(
    measured: MeasuredDay,
    previous: Pair,
    start: Pair,
    site: Site,
    parameters: HourParameters,
    algorithm: Algorithm = "psa",
) -> Day:
    """Fit and judge one day in turn, until its clear hours stay the same.

    `previous` is the pair on which the last measured day ended, and `start` the record's envelope.
    """
    day, time, dni, before = measured
    earlier = SunPath(time - HOUR, HOUR, site, algorithm, MINUTE)
    curve, curve_before = Curve(SunPath(time, HOUR, site, algorithm, MINUTE)), Curve(earlier)
    # Many files leave out the night, when there is no beam to measure.
    change = dni - np.where(np.isnan(before) & (earlier.daylight == 0), 0, before)
    noon = solar_midnight(day, site.longitude) + DAY // 2
    sun = solar_position(np.append(time + HOUR // 2, noon), site.latitude, site.longitude, algorithm)
    elevation, top = sun.elevation[:-1], 90 - abs(site.latitude - sun.declination[-1])
    high = elevation > LOWEST_ELEVATION
    band = (elevation > top / 3).astype(np.int64) + (elevation > 2 * top / 3)

    pair, fitted, tried = previous, False, False
    clear = dni > SEED_SHARE * curve.dni(previous if parameters.seed == "previous-day" else start)
    for _ in range(parameters.max_rounds):
        use = clear & high
        if use.sum() >= FEWEST_HOURS:
            tried = True
            if parameters.admit(fit := curve.fit(dni, use)):
                pair, fitted = fit, True
        modelled = curve.dni(pair)
        clear = criteria(dni, modelled, change, modelled - curve_before.dni(pair), band, parameters)
        if np.array_equal(clear & high, use):
            break
    return Day(day, pair, fitted, time, dni, modelled, clear, tried and not fitted)


def criteria(
    dni: Floats,
    curve: Floats,
    change: Floats,
    curve_change: Floats,
    band: Integers,
    parameters: HourParameters,
) -> NDArray[np.bool_]:
    """True for clear hours, from the measured and modelled means and their changes since the hour before.

    `band` is 0, 1 or 2. Where `change` is NaN, only the 2.5 % rule can call the hour clear.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        shortfall = 100 * (curve - dni) / dni
    near = (shortfall if parameters.near_rule == "signed" else np.abs(shortfall)) < _NEAR
    mean = np.abs(shortfall) < _MEAN_LIMIT[band]
    slope = np.sign(change) == np.sign(curve_change)
    length, curve_length = np.hypot(change, 1), np.hypot(curve_change, 1)
    alike = 100 * np.abs(curve_length - length) / length < _LENGTH_LIMIT[band]
    usual = (curve_length > _CURVE_LENGTH_ABOVE[band]) & (curve_length < _CURVE_LENGTH_BELOW[band])
    line = alike | usual if parameters.length_rule == "or" else alike & usual
    return (dni > _OFFSET) & (curve > 0) & (near | (mean & slope & line))
