"""What every reader of irradiance files gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import SupportsInt

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats, Times
from skystation.formats.text import shorten
from skystation.model import Site
from skystation.records import NO_VALUE

Flags = NDArray[np.uint8]


@dataclass(frozen=True)
class Channel:
    """A column that is read."""

    quantity: str
    #: Its name in the file.
    column: str
    #: Tilt from the horizontal and azimuth clockwise from north, in degrees; None unless tilted and known.
    plane: tuple[float, float] | None = None
    #: µV/(W/m²) if the readings are volts. Otherwise they are in the quantity's own unit.
    sensitivity: float | None = None


@dataclass(frozen=True)
class Series:
    """One channel over some rows of a file, in order of time."""

    channel: Channel
    #: UTC milliseconds: the start of `interval` for means.
    time: Times
    #: Milliseconds that each reading is a mean of; 0 for instants.
    interval: int
    #: NaN where the file has no reading.
    raw: Floats
    #: Bits of `skystation.records.Flag`.
    flags: Flags

    @property
    def values(self) -> Floats:
        """In the quantity's unit; NaN where missing or declared faulty."""
        sensitivity = self.channel.sensitivity
        values = self.raw if sensitivity is None else self.raw * 1e6 / sensitivity
        return np.where(self.flags & int(NO_VALUE), np.nan, values)


@dataclass(frozen=True)
class Chunk:
    """Some rows of a file. Its series have the same length, and the main irradiance comes first.

    A time occurs twice only if the file gives it different readings.
    """

    series: list[Series]
    #: How much of the file has been read, from 0 to 1.
    fraction: float = 1.0


class Notes:
    """What the user should know about one file: remarks, and counts of what was skipped."""

    def __init__(self) -> None:
        self._remarks: dict[str, None] = {}
        self._counts: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, remark: str) -> None:
        self._remarks[remark] = None

    def count(self, noun: str, what: str, number: SupportsInt, line: object = None, cell: str = "") -> None:
        """Add to a tally that reads ``3 {noun}s {what} (first: line 7, 'cell')``."""
        if int(number):
            example = "" if line is None else f"line {line}" + (f", {shorten(cell)!r}" if cell else "")
            total, example = self._counts.get((noun, what), (0, example))
            self._counts[noun, what] = (total + int(number), example)

    def __iter__(self) -> Iterator[str]:
        yield from self._remarks
        yield from self.skipped()

    def skipped(self) -> Iterator[str]:
        """The tallies alone."""
        for (noun, what), (total, example) in self._counts.items():
            where = example and (f" ({example})" if total == 1 else f" (first: {example})")
            yield f"{total:,} {noun}{'' if total == 1 else 's'} {what}{where}"


@dataclass
class Source:
    """A recognised file whose ambiguities are settled. `notes` is complete once `chunks` is exhausted."""

    path: Path
    #: ``TOA5``, ``SURFRAD``, ``BSRN``, ``MIDC`` or ``CSV``.
    format: str
    channels: list[Channel]
    chunks: Iterator[Chunk]
    notes: Notes
    #: Where the file itself says it was measured.
    site: Site | None = None


@dataclass(frozen=True)
class Measurements:
    """Files joined into one record, with times that strictly increase."""

    #: UTC milliseconds: the start of each interval.
    time: Times
    #: Milliseconds that each row is a mean of; 0 for instants.
    interval: int
    #: By quantity, in the units of `skystation.quantities`; NaN where missing or declared faulty.
    #: Only quantities that the files have are present.
    values: dict[str, Floats]
    #: By quantity: bits of `skystation.records.Flag`.
    flags: dict[str, Flags]
    #: Tilted sensors whose plane is known, by quantity, tilt and azimuth. They are not in `values`.
    planes: dict[tuple[str, float, float], Floats]
    site: Site
    #: For the user: what was assumed or skipped.
    notes: list[str] = field(default_factory=list)

    def get(self, quantity: str) -> Floats:
        """The values of a quantity; all NaN if the files lack it."""
        return self.values.get(quantity, np.full(len(self.time), np.nan))
