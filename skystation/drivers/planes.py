"""Which way a sensor faces: a fixed plane, or one that a rotating platform decides."""

import threading
from collections import deque
from dataclasses import dataclass
from typing import Protocol, Self

from pydantic import Field, model_validator

from skystation.drivers.base import Context
from skystation.model import Model, Name
from skystation.quantities import TILTED, UNITS

# Rests that are remembered for samples that arrive later, from a file: a week of five-minute turns.
_RESTS = 2016


class Rotation(Protocol):
    def between(self, start: int, end: int) -> float | None:
        """Degrees clockwise at which the platform rested from `start` to `end`; None unless it surely did."""


@dataclass(frozen=True)
class Timetable:
    """A platform that sets off for its next position every `period` ms, counted from `origin`."""

    positions: tuple[float, ...]
    period: int
    turn_time: int
    origin: int = 0

    def index(self, time: int) -> int:
        """The position at which the platform is, or for which it is heading."""
        return (time - self.origin) // self.period % len(self.positions)

    def between(self, start: int, end: int) -> float | None:
        since_setting_off = (start - self.origin) % self.period
        if since_setting_off < self.turn_time or since_setting_off + end - start >= self.period:
            return None
        return self.positions[self.index(start)]


@dataclass
class _Rest:
    angle: float
    since: int
    last_seen: int
    open: bool = True


class Sightings:
    """A platform whose position is polled. A sighting holds for `stale` ms. Safe to share between threads."""

    def __init__(self, stale: int) -> None:
        self._stale = stale
        self._rests: deque[_Rest] = deque(maxlen=_RESTS)
        self._lock = threading.Lock()

    def seen(self, time: int, angle: float, settling: int = 0) -> None:
        """Note that the platform is at `angle`.

        If it was not known to be at `angle` already, it counts as at rest `settling` ms from now.
        """
        with self._lock:
            if self._rests and time < self._rests[-1].last_seen:
                self._rests.clear()  # the clock was set back
            last = self._rests[-1] if self._rests else None
            if last and last.open and last.angle == angle and time - last.last_seen <= self._stale:
                last.last_seen = time
                return
            if last:
                last.open = False
            self._rests.append(_Rest(angle, time + settling, time))

    def lost(self) -> None:
        """Note that the platform is turning, or cannot be seen."""
        with self._lock:
            if self._rests:
                self._rests[-1].open = False

    def between(self, start: int, end: int) -> float | None:
        with self._lock:
            for rest in reversed(self._rests):
                if rest.since <= start:
                    return rest.angle if end <= rest.last_seen + self._stale * rest.open else None
        return None


def share(context: Context, platform: str, rotation: Rotation) -> None:
    """Make a platform's rotation known to the sensors on it."""
    context.station[f"platform {platform}"] = rotation


class Mounted(Model):
    """The keys of a sensor that may be tilted."""

    quantity: Name
    #: Degrees from the horizontal.
    tilt: float | None = Field(default=None, ge=0, le=180)
    #: Degrees clockwise from north; on a platform, when that is turned by 0°.
    azimuth: float | None = Field(default=None, ge=0, le=360)
    #: The name of the instrument that turns this sensor.
    platform: Name | None = None

    @model_validator(mode="after")
    def _whole_plane(self) -> Self:
        given = (self.tilt, self.azimuth, self.platform) != (None, None, None)
        if given and self.quantity in UNITS and self.quantity not in TILTED:
            raise ValueError(
                f"{self.quantity} has no tilt, azimuth or platform: a tilted sensor measures {' or '.join(TILTED)}"
            )
        if (given or self.quantity in TILTED) and None in (self.tilt, self.azimuth):
            raise ValueError(
                f"a tilted sensor ({self.quantity}) needs both tilt and azimuth, in degrees (south is 180)"
            )
        return self

    def facing(self, context: Context, start: int, end: int) -> float | None:
        """The azimuth from `start` to `end`. None if the sensor is level or its platform was not at rest."""
        if self.azimuth is None:
            return None
        if self.platform is None:
            return self.azimuth % 360
        rotation: Rotation | None = context.station.get(f"platform {self.platform}")
        angle = rotation.between(start, end) if rotation else None
        return None if angle is None else (self.azimuth + angle) % 360
