"""Statistics over intervals. Times and lengths are milliseconds, and an interval is labelled by its start."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.records import NOT_AVERAGED
from skystation.times import MINUTE

Integers = NDArray[np.int64]


class Statistics(NamedTuple):
    """One row per interval."""

    time: Integers
    mean: Floats
    min: Floats
    max: Floats
    #: Divided by `samples`, as data loggers do. NaN for a single mean, whose scatter is not known.
    std: Floats
    samples: Integers
    #: Every `Flag` that one of the samples had.
    flags: Integers


class Series(NamedTuple):
    """Means over intervals, in order of time. NaN stands for no value."""

    time: Integers
    duration: Integers
    value: Floats

    def where(self, keep: NDArray[np.bool_]) -> "Series":
        return Series(self.time[keep], self.duration[keep], self.value[keep])

    def matched(self, other: "Series") -> Floats:
        """These values for the intervals of `other`; NaN where there is none of the same start and length."""
        if not len(self.time):
            return np.full(len(other.time), np.nan)
        index = np.minimum(np.searchsorted(self.time, other.time), len(self.time) - 1)
        same = (self.time[index] == other.time) & (self.duration[index] == other.duration)
        return np.where(same, self.value[index], np.nan)


def bin_start(time: Integers, duration: Integers, period: int) -> Integers:
    """The start of the clock-aligned `period` that holds each interval's middle.

    An interval as long as the period, or longer, is not moved: it keeps its own start.
    """
    return np.where(duration >= period, time, (time + duration // 2) // period * period)


def minute_statistics(
    time: Integers, value: Floats, flags: Integers, interval: int = 0, circular: bool = False
) -> Statistics:
    """Mean, extremes, standard deviation and count per minute, of one channel's samples in order of time.

    `interval` is 0 for instants. A sample that is already a mean over a minute or more keeps its own start
    and length. NaN, and samples with a flag of `NOT_AVERAGED`, are left out. With `circular` the values
    are directions in degrees: the mean is that of their unit vectors (NaN if they cancel), and the
    deviation is taken the short way round from it.
    """
    usable = np.isfinite(value) & (flags & int(NOT_AVERAGED) == 0)
    time, value = time[usable], value[usable]
    start = time if interval >= MINUTE else time // MINUTE * MINUTE
    first = np.flatnonzero(np.diff(start, prepend=start[:1] - 1))
    count = np.diff(first, append=len(start))
    low, high = np.minimum.reduceat(value, first), np.maximum.reduceat(value, first)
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
    """The time that each value stands for: its interval, and half of a pause on either side.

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
    """The series with each interval that is shorter than `period` cut in two where a period ends."""
    room = period - series.time % period
    crossing = np.flatnonzero((series.duration > room) & (series.duration < period))
    if not crossing.size:
        return series
    time = np.r_[series.time, (series.time + room)[crossing]]
    duration = np.r_[series.duration, (series.duration - room)[crossing]]
    duration[crossing] = room[crossing]
    order = np.argsort(time, kind="stable")
    return Series(time[order], duration[order], np.r_[series.value, series.value[crossing]][order])


def period_means(series: Series, period: int, min_coverage: float, max_pause: int) -> Series:
    """Means over clock-aligned periods, of which only those covered to `min_coverage` (0 to 1) are returned.

    Values over intervals longer than the period say nothing about it and are left out. A shorter one that
    straddles two periods counts in both.
    """
    time, duration, value = _cut(
        series.where(np.isfinite(series.value) & (series.duration <= period)), period
    )
    start, index = np.unique(bin_start(time, duration, period), return_inverse=True)
    weight = np.maximum(duration, 1)
    mean = np.bincount(index, value * weight) / np.bincount(index, weight)
    coverage = np.bincount(index, covered_time(time, duration, max_pause)) / period
    return Series(start, np.full(len(start), period), mean).where(coverage >= min_coverage)
