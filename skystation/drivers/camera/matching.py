"""Tells the files of an exposure from those that an earlier one left behind in the camera.

A file with another exposure time than the one asked for is either late, or comes from a body that ignored the
setting. The first must never be stored as the new exposure, and the second must be kept.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from skystation.drivers.camera.exposure import Exposure
from skystation.formats.as_taken import same_time
from skystation.formats.exif import FrameInfo

#: Seconds by which the two files of a pair may differ in their time stamps.
_PAIR = 2
#: Seconds by which a file may seem older than its exposure, going by the stamp of the file before it.
_OLDEST = 60
#: Seconds to wait for one more file where none is expected.
_BRIEFLY = 0.5
#: The exposures with a missing file that are remembered.
_REMEMBERED = 64


class Delivery(NamedTuple):
    """A file as it came from the camera."""

    data: bytes
    suffix: str
    info: FrameInfo


@dataclass
class Release:
    """One release of the shutter, and the files that are taken to be its own, by format."""

    asked: Exposure
    formats: list[str]
    #: By `time.monotonic`.
    fired: float
    files: dict[str, FrameInfo] = field(default_factory=dict)

    @property
    def missing(self) -> list[str]:
        return [format for format in self.formats if format not in self.files]

    def fits(self, info: FrameInfo) -> bool:
        """Whether a file agrees with this release's other file or, if there is none, with the time asked for."""
        if self.files:
            return all(_twins(info, other) for other in self.files.values())
        return info.shutter is None or same_time(info.shutter, *self.asked)


class Matcher:
    """Remembers what the camera still owes. `patience` is the seconds to wait for a file."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._owing: deque[Release] = deque(maxlen=_REMEMBERED)
        self._last: Release | None = None

    def is_certain(self, release: Release, info: FrameInfo) -> bool:
        """Whether a file belongs to `release` whatever else may follow it."""
        if info.format not in release.missing or not release.fits(info):
            return False
        return bool(release.files) or not (self._may_be_owed(info) or self._predates(release, info))

    def is_stale(self, release: Release, info: FrameInfo) -> bool:
        """Whether a doubtful file belongs to an earlier exposure, now that no other has followed it."""
        if release.files:
            return not release.fits(info)
        if self._predates(release, info):
            return True
        return self._may_be_owed(info) and not release.fits(info)

    def wait(self, release: Release, doubtful: set[str]) -> float:
        """Seconds to wait for another file, with `doubtful` ones of these formats in hand."""
        awaited = set(release.missing)
        if not release.files:  # Beside a file that is certain, a doubtful one is known to be stale.
            awaited -= doubtful
        if awaited:
            lacks_them = [awaited <= set(earlier.missing) for earlier in list(self._owing)[-2:]]
            never_come = lacks_them == [True, True] and self._owing[-1] is self._last
            return min(_BRIEFLY, self._patience) if never_come else self._patience
        if self._last and not self._owing:
            return min(_BRIEFLY, self._patience)
        # What is in hand may be a leftover, and the exposure's own file still in the making.
        return self._patience + 2 * release.asked.seconds

    def close(self, release: Release) -> None:
        self._last = release
        if release.missing:
            self._owing.append(release)
        else:  # Files come in order, so those of earlier exposures will not come now.
            self._owing.clear()

    def _may_be_owed(self, info: FrameInfo) -> bool:
        return any(info.format in earlier.missing and earlier.fits(info) for earlier in self._owing)

    def _predates(self, release: Release, info: FrameInfo) -> bool:
        """Whether a file's stamp is well before the release. A clock that stands still is no evidence."""
        if not (self._last and self._last.files):
            return False
        later = _seconds_between(next(iter(self._last.files.values())), info)
        return bool(later) and later < release.fired - self._last.fired - _OLDEST


def _seconds_between(first: FrameInfo, second: FrameInfo) -> float:
    if not (first.taken and second.taken):
        return 0
    return (second.taken.replace(tzinfo=None) - first.taken.replace(tzinfo=None)).total_seconds()


def _twins(one: FrameInfo, other: FrameInfo) -> bool:
    if one.shutter and other.shutter and not same_time(one.shutter, str(other.shutter), other.shutter):
        return False
    return abs(_seconds_between(one, other)) <= _PAIR
