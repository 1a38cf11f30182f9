"""The sun over intervals, so that a mean is compared with the sun of its whole interval."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.model import Site
from skystation.processing.sun import Algorithm, air_mass, distance_factor, known_milliseconds, solar_position
from skystation.times import MINUTE, parse_duration

_MOST_STEPS = 288
#: B of the clear-sky beam A / (1 + B * air mass) on a middling day.
_SCATTERING = 0.27


def _lengths(duration: ArrayLike) -> NDArray[np.int64]:
    if isinstance(duration, str):
        duration = parse_duration(duration)
    return np.asarray(duration).astype("timedelta64[ms]").astype(np.int64)


class SunPath:
    """The sun during each of a series of intervals.

    An interval is cut into equal steps, and the sun is placed in the middle of each. A one-minute mean thus meets
    the sun of mid-minute, and an instant meets the sun of its stamp.

    Parameters
    ----------
    start : DatetimeIndex or array_like
        The start of each interval, as a time or in milliseconds since 1970. NaT is refused.
    duration : int, timedelta, str or array_like
        The length of all intervals, or of each, in milliseconds. It is 0 for instants.
    site : Site
        Where the measurements were made.
    algorithm : {"psa", "spa"}
        How the sun is placed. See `solar_position`.
    step : int
        The longest step in milliseconds. An interval has at most 288 steps.
    """

    def __init__(
        self,
        start: ArrayLike,
        duration: ArrayLike,
        site: Site,
        algorithm: Algorithm = "psa",
        step: int = 5 * MINUTE,
    ) -> None:
        self.site = site
        self.start = known_milliseconds(start)
        self.duration = np.broadcast_to(_lengths(duration), self.start.shape)
        self._steps = np.clip((self.duration + step - 1) // step, 1, _MOST_STEPS)
        self._first = np.cumsum(self._steps) - self._steps
        self._single = bool((self._steps == 1).all())
        time = self.middle
        if not self._single:
            place = np.arange(self._steps.sum()) - self.spread(self._first) + 0.5
            offset = place * self.spread(self.duration / self._steps)
            time = self.spread(self.start) + offset.astype(np.int64)
        #: The sun at every step of every interval.
        self.points = solar_position(time, site.latitude, site.longitude, algorithm)

    @property
    def middle(self) -> NDArray[np.int64]:
        """The middle of each interval, in milliseconds since 1970."""
        return self.start + self.duration // 2

    def spread(self, values: NDArray) -> NDArray:
        """Repeat each interval's value for each of its `points`."""
        return values if self._single else np.repeat(values, self._steps)

    def mean(self, values: NDArray) -> Floats:
        """Average values given at `points` over each interval, along the last axis."""
        values = np.asarray(values, dtype=np.float64)
        return values if self._single else np.add.reduceat(values, self._first, axis=-1) / self._steps

    def sunlit_mean(self, values: NDArray) -> Floats:
        """Average over the part of each interval in which the sun is up, or over the whole of a dark one."""
        if self._single:
            return values
        counts = (self.points.zenith < 90) | self.spread(self.daylight == 0)
        return self.mean(np.where(counts, values, 0.0)) / self.mean(counts)

    @cached_property
    def daylight(self) -> Floats:
        """The share of each interval, 0 to 1, in which the sun is above the horizon."""
        return self.mean(self.points.zenith < 90)

    @cached_property
    def point_cosines(self) -> Floats:
        """The cosine of the zenith angle at `points`; negative at night."""
        return np.cos(np.radians(self.points.zenith))

    @cached_property
    def cos_zenith(self) -> Floats:
        """The mean cosine of the zenith angle over the sunlit part of each interval. It is negative at night."""
        return self.sunlit_mean(self.point_cosines)

    @cached_property
    def beam_cosine(self) -> Floats:
        """What turns an interval's mean normal beam into its mean horizontal beam; negative at night.

        Each moment counts by its clear-sky beam, which in a low sun's hour lies mostly at the higher end.
        """
        if self._single:
            return self.cos_zenith
        beam = np.nan_to_num(1 / (1 + _SCATTERING * air_mass(self.points.zenith)), nan=1.0)
        return self.sunlit_mean(beam * self.point_cosines) / self.sunlit_mean(beam)

    @cached_property
    def zenith(self) -> Floats:
        """The zenith angle that stands for each interval: the one whose cosine is `cos_zenith`."""
        return self.points.zenith if self._single else np.degrees(np.arccos(self.cos_zenith))

    @cached_property
    def azimuth(self) -> Floats:
        """The azimuth of the sun's mean direction."""
        if self._single:
            return self.points.azimuth
        across = np.sin(np.radians(self.points.zenith))
        angle = np.radians(self.points.azimuth)
        east = self.sunlit_mean(across * np.sin(angle))
        north = self.sunlit_mean(across * np.cos(angle))
        return np.degrees(np.arctan2(east, north)) % 360

    @cached_property
    def distance_factor(self) -> Floats:
        """The Earth-Sun distance factor in the middle of each interval."""
        return distance_factor(self.middle)
