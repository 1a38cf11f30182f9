"""Statistics over intervals. Times and lengths are milliseconds, and an interval is labelled by its start."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing._pandas import pandas_aware
from skystation.records import NOT_AVERAGED
from skystation.times import MINUTE

Integers = NDArray[np.int64]


class Statistics(NamedTuple):
    """The statistics of samples, with one element for each interval.

    Attributes
    ----------
    time : ndarray
        The interval's start in milliseconds since 1970.
    mean, min, max : ndarray
        In the samples' unit.
    std : ndarray
        The standard deviation, divided by `samples` as data loggers do. It is NaN for a single mean, whose
        scatter is not known.
    samples : ndarray
        The number of samples.
    flags : ndarray
        Every `Flag` that one of the samples had.
    """

    time: Integers
    mean: Floats
    min: Floats
    max: Floats
    std: Floats
    samples: Integers
    flags: Integers


class Series(NamedTuple):
    """Means over intervals as arrays, in order of time. Use it in place of a pandas Series if the intervals vary.

    Attributes
    ----------
    time, duration : ndarray
        Each interval's start since 1970 and its length, in milliseconds.
    value : ndarray
        The mean, or NaN where there is none.
    """

    time: Integers
    duration: Integers
    value: Floats

    def where(self, keep: NDArray[np.bool_]) -> "Series":
        """Keep the intervals for which `keep` is true."""
        return Series(self.time[keep], self.duration[keep], self.value[keep])

    def matched(self, other: "Series") -> Floats:
        """Look up the values for the intervals of `other`, with NaN where none has the same start and length."""
        if not len(self.time):
            return np.full(len(other.time), np.nan)
        index = np.minimum(np.searchsorted(self.time, other.time), len(self.time) - 1)
        same = (self.time[index] == other.time) & (self.duration[index] == other.duration)
        return np.where(same, self.value[index], np.nan)


def bin_start(time: Integers, duration: Integers, period: int) -> Integers:
    """Find the start of the clock-aligned `period` that holds each interval's middle.

    An interval as long as the period, or longer, is not moved: it keeps its own start.
    """
    return np.where(duration >= period, time, (time + duration // 2) // period * period)


@pandas_aware()
def minute_statistics(
    time: Integers, value: Floats, flags: Integers | None = None, interval: int = 0, circular: bool = False
) -> Statistics:
    """Compute the mean, extremes, standard deviation and count of one channel's samples in each minute.

    Parameters
    ----------
    time : DatetimeIndex or ndarray
        The samples' times in rising order, with a zone or as milliseconds since 1970. They need not be regular.
    value : Series or ndarray
        The samples, in any unit. NaN is left out.
    flags : Series or ndarray, optional
        Each sample's `Flag` bits. Samples with one of `NOT_AVERAGED` are left out.
    interval : int, timedelta or str
        The length in milliseconds over which each sample is already a mean, or 0 for instants. A mean over a
        minute or more keeps its own start.
    circular : bool
        Whether the values are directions in degrees. The mean is then that of their unit vectors, or NaN if they
        cancel, and deviations are taken the short way round.

    Returns
    -------
    DataFrame or Statistics
        `mean`, `min`, `max`, `std`, `samples` and `flags` for each minute that has a sample, labelled by its
        start.
    """
    if flags is None:
        flags = np.zeros(len(time), np.int64)
    usable = np.isfinite(value) & (flags & int(NOT_AVERAGED) == 0)
    time = time[usable]
    value = value[usable]
    start = time if interval >= MINUTE else time // MINUTE * MINUTE
    first = np.flatnonzero(np.diff(start, prepend=start[:1] - 1))
    count = np.diff(first, append=len(start))
    low = np.minimum.reduceat(value, first)
    high = np.maximum.reduceat(value, first)
    if circular:
        vector = np.add.reduceat(np.exp(1j * np.radians(value)), first) / count
        mean = np.where(np.abs(vector) > 1e-9, np.round(np.angle(vector, deg=True), 9) % 360, np.nan)
        deviation = (value - np.repeat(mean, count) + 180) % 360 - 180
    else:
        # The clip makes the mean of equal samples exactly their value, which the stuck-sensor test needs.
        mean = np.clip(np.add.reduceat(value, first) / count, low, high)
        deviation = value - np.repeat(mean, count)
    std = np.sqrt(np.add.reduceat(deviation**2, first) / count)
    if interval:
        std[count == 1] = np.nan
    return Statistics(start[first], mean, low, high, std, count, np.bitwise_or.reduceat(flags[usable], first))


def covered_time(time: Integers, duration: Integers, max_pause: int) -> Floats:
    """Compute the time that each value stands for: its interval, and half of a pause on either side.

    A pause of up to `max_pause` is part of sampling, and sharing it out is the trapezoid rule. A longer one
    is a gap, which no value stands for. Where intervals overlap, the earlier is cut short.
    """
    pause = (time[1:] - time[:-1] - duration[:-1]).astype(np.float64)
    half = np.where((pause > 0) & (pause <= max_pause), pause / 2, 0.0)
    covered = duration.astype(np.float64)
    covered[:-1] += half + np.minimum(pause, 0)
    covered[1:] += half
    return covered


def _cut(series: Series, period: int) -> Series:
    """Cut each interval that is shorter than `period` in two where a period ends."""
    room = period - series.time % period
    crossing = np.flatnonzero((series.duration > room) & (series.duration < period))
    if not crossing.size:
        return series
    time = np.r_[series.time, (series.time + room)[crossing]]
    duration = np.r_[series.duration, (series.duration - room)[crossing]]
    duration[crossing] = room[crossing]
    order = np.argsort(time, kind="stable")
    return Series(time[order], duration[order], np.r_[series.value, series.value[crossing]][order])


@pandas_aware()
def period_means(series: Series, period: int, min_coverage: float, max_pause: int) -> Series:
    """Average over periods, weighting each value by the length of its interval.

    Parameters
    ----------
    series : Series
        Means over intervals, in any unit. One that is longer than the period is left out, and a shorter one that
        straddles two periods counts in both.
    period : int, timedelta or str
        The periods' length in milliseconds. They are aligned to the UTC clock.
    min_coverage : float
        The share of a period, from 0 to 1, that must have been measured.
    max_pause : int, timedelta or str
        The longest pause between intervals, in milliseconds, that counts as measured.

    Returns
    -------
    Series
        The mean of each period that is covered well enough, labelled by its start.
    """
    usable = series.where(np.isfinite(series.value) & (series.duration <= period))
    time, duration, value = _cut(usable, period)
    start, index = np.unique(bin_start(time, duration, period), return_inverse=True)
    weight = np.maximum(duration, 1)
    mean = np.bincount(index, value * weight) / np.bincount(index, weight)
    coverage = np.bincount(index, covered_time(time, duration, max_pause)) / period
    return Series(start, np.full(len(start), period), mean).where(coverage >= min_coverage)
