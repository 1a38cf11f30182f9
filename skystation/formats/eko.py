"""Scans from the CSV that EKO's software writes for the MS-321LR sky scanner."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skystation import times
from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.formats import eko_lines
from skystation.formats.text import TextFile
from skystation.processing.sun import solar_position
from skystation.records import Scan
from skystation.times import DAY, HOUR, MINUTE

#: Degrees between the sun columns and the header's sun: more than refraction and a clock's usual error.
_SUN_TOLERANCE = 1.5
#: Degrees within which the sun columns tell one day from the next.
_SUN_EXACT = 0.04
#: A smaller step back in time is the PC's clock being set, or the end of summer time; a larger one a new day.
_NEW_DAY = 90 * MINUTE
#: A longer step forward may hide whole days.
_PAUSE = 30 * MINUTE
_LATER_ROW = re.compile(r"[LR],\d\d:\d\d:\d\d,")
_NOTES = 5


def looks_like_eko(head: Sequence[str]) -> bool:
    """Whether a file, given by its first lines, is a scanner's."""
    lines = head[:40]
    keys = {entry[0] for entry in map(eko_lines.split_header, lines) if entry}
    rows = any(eko_lines.is_row(line) and len(re.findall(r"[,;\t]", line)) > 140 for line in lines)
    return rows or {"date", "lon", "timezone", "unit"} <= keys or {"title", "firmware", "date"} <= keys


class EkoParser:
    """Turns lines into scans, one quantity at a time.

    All that it remembers is in `memo`, as JSON values. `timezone` serves where the header has none, and
    `dayfirst` where a spreadsheet has made the date ambiguous. Doubts about the header gather in `warnings`.
    """

    def __init__(
        self,
        instrument: str,
        memo: dict[str, Any],
        *,
        timezone: tzinfo | None = None,
        dayfirst: bool | None = None,
    ) -> None:
        self.instrument = instrument
        self.memo = memo
        self.warnings: list[str] = []
        self._timezone = timezone
        self._dayfirst = dayfirst

    def feed(self, line: str) -> Iterator[Scan]:
        """The line's scan, if any. Raises `InputError` for a bad line; the next can still be fed."""
        if len(line) > 300 and (later := _LATER_ROW.search(line, 8)):
            # The writer was cut off within a line, and later began a new row on the same one.
            yield from self.feed(line[later.start() :][:4000])
            raise InputError("a row was cut short, and the next starts on the same line")
        if eko_lines.is_row(line):
            yield self._scan(line)
        elif entry := eko_lines.split_header(line):
            self._header(*entry)
        elif not _is_decoration(line):
            raise InputError("neither a header line nor an L or R row")

    def _header(self, key: str, text: str) -> None:
        memo = self.memo
        # A line that cannot be read leaves None, so that no row is dated or scaled by an earlier header.
        if key == "date":
            memo.update(day=None, clock=None, sun=None, checked=False)
            memo["day"] = eko_lines.parse_date(text, self._dayfirst).toordinal()
        elif key == "timezone":
            memo["zone"] = None
            memo["zone"] = eko_lines.parse_zone(text)
        elif key == "unit":
            memo["kilocandela"] = None
            memo["kilocandela"] = eko_lines.is_kilocandela(text)
        elif key == "lon":
            memo["longitude"] = eko_lines.parse_angle(text, 180)
        elif key == "la":
            memo["latitude"] = eko_lines.parse_angle(text, 90)

    def _scan(self, line: str) -> Scan:
        memo = self.memo
        if memo.get("day") is None:
            raise InputError("the rows have no date: a header line such as Date,2002/12/25 must come first")
        if memo.get("zone") is None and self._timezone is None:
            raise InputError("the header has no line such as Timezone,UTC +9:00: add one, or give --timezone")
        if memo.get("kilocandela", True) is None:
            raise InputError("the header's unit of luminance is not known")
        row = eko_lines.parse_row(line, kilocandela=memo.get("kilocandela", True))
        if memo["clock"] is not None and not 0 <= row.start - memo["clock"] <= _PAUSE:
            memo["day"] += self._days_passed(row)
        time = self._utc(row.start)
        memo.update(clock=row.start, sun=row.sun and list(row.sun))
        if not memo["checked"] and self._can_check(row.sun):
            memo["checked"] = True
            self._check_site(time, row.sun)
        length = (row.end - row.start) % DAY
        end = time + (length if length < HOUR else 0)
        if row.quantity == "luminance":
            return Scan(self.instrument, time, end, row.values, None)
        return Scan(self.instrument, time, end, None, row.values)

    def _utc(self, clock: int) -> int:
        if self.memo.get("zone") is not None:
            return int((self.memo["day"] - date(1970, 1, 1).toordinal()) * DAY + clock - self.memo["zone"])
        local = datetime.fromordinal(self.memo["day"]) + timedelta(milliseconds=clock)
        return times.utc_readings(local, self._timezone or UTC)[0]

    def _days_passed(self, row: eko_lines.Row) -> int:
        """Count the days since the previous row.

        Rows carry no date. Exact sun columns give it; otherwise the size of the step back does.
        """
        memo = self.memo
        if self._can_check(row.sun) and memo["sun"]:
            site = memo["latitude"], memo["longitude"]
            misses = _miss(self._utc(row.start) + DAY * np.arange(32), *site, row.sun)
            if max(misses.min(), _miss(self._utc(memo["clock"]), *site, memo["sun"])) < _SUN_EXACT:
                return int(misses.argmin())
        return 1 if memo["clock"] - row.start > _NEW_DAY else 0

    def _can_check(self, sun: tuple[float, float] | None) -> bool:
        known = self.memo.get("latitude") is not None and self.memo.get("longitude") is not None
        return known and sun is not None and sun[1] > 0

    def _check_site(self, time: int, sun: Any) -> None:
        latitude, longitude = self.memo["latitude"], self.memo["longitude"]
        miss = float(_miss(time, latitude, longitude, sun))
        if miss <= _SUN_TOLERANCE:
            return
        # How the header marks west and south is not documented, so the sun columns have the last word.
        sites = [(latitude, -longitude), (-latitude, longitude), (-latitude, -longitude)]
        best = min(sites, key=lambda site: float(_miss(time, site[0], site[1], sun)))
        if _miss(time, *best, sun) <= _SUN_TOLERANCE / 3:
            self.memo["latitude"], self.memo["longitude"] = best
            self.warnings.append(
                f"the sun columns put the site at latitude {best[0]:.3f}, longitude {best[1]:.3f}; "
                "the header's signs were corrected to that"
            )
        else:
            self.warnings.append(
                f"at {times.iso(time)} the sun columns are {miss:.1f}° from the sun at the header's site: "
                "check the header's date, time zone and position"
            )


def _is_decoration(line: str) -> bool:
    """Recognise an empty row, the row of channel numbers, or a spreadsheet's note of its separator."""
    cells = re.findall(r"[^\s,;\"'\x1a]+", line)
    return cells in ([], ["sep="]) or {"1", "2", "144", "145"} <= set(cells)


def _miss(time: ArrayLike, latitude: float, longitude: float, sun: Any) -> Floats:
    """Degrees between the sun as computed and as a row gives it."""
    computed = solar_position(time, latitude, longitude)
    zenith = np.radians(computed.zenith)
    elevation = math.radians(sun[1])
    across = np.sin(zenith) * math.cos(elevation) * np.cos(np.radians(computed.azimuth - sun[0]))
    return np.degrees(np.arccos(np.clip(np.cos(zenith) * math.sin(elevation) + across, -1, 1)))


def pair_up(scans: Iterable[Scan]) -> Iterator[Scan]:
    """Join each luminance row with the radiance row of the same time beside it."""
    held = None
    for scan in scans:
        if held and held.time == scan.time and (held.luminance is None) != (scan.luminance is None):
            yield replace(
                held, luminance=held.luminance or scan.luminance, radiance=held.radiance or scan.radiance
            )
            held = None
            continue
        if held:
            yield held
        held = scan
    if held:
        yield held


@dataclass
class EkoFile:
    """A scanner's file, plain or gzipped. Iterating gives its scans, in constant memory.

    The site is known once the first scan has been given, and the counts once the last has. A bad row is
    skipped and counted. A header that leaves the rows' times or unit unknown raises `InputError`, as does a
    file with no scan.
    """

    path: Path
    instrument: str = "scanner"
    #: For a header with no zone, and for a date that a spreadsheet has made ambiguous.
    timezone: tzinfo | None = None
    dayfirst: bool | None = None
    #: Degrees north and east, from the header; None if it has none that can be read.
    latitude: float | None = field(default=None, init=False)
    longitude: float | None = field(default=None, init=False)
    #: Lines that were skipped, and patches whose field held no reading.
    skipped: int = field(default=0, init=False)
    missing: int = field(default=0, init=False)
    _notes: list[str] = field(default_factory=list, init=False, repr=False)
    _warnings: list[str] = field(default_factory=list, init=False, repr=False)
    #: Time and sun of the last rows; pairing reads one ahead.
    _suns: deque[tuple[int, Any]] = field(default_factory=lambda: deque(maxlen=3), init=False, repr=False)

    def __iter__(self) -> Iterator[Scan]:
        return pair_up(self._rows())

    def sun_of(self, scan: Scan) -> tuple[float, float] | None:
        """Azimuth from north and elevation in degrees, as the file has them for the scan just given."""
        return next(((sun[0], sun[1]) for time, sun in self._suns if time == scan.time and sun), None)

    def summary(self) -> list[str]:
        """Lines for the user on what was skipped or is in doubt; none for a clean file."""
        lines = [f"{self.path}: {warning}" for warning in self._warnings[:_NOTES]]
        lines += [f"{note}; skipped" for note in self._notes]
        if self.skipped > len(self._notes):
            lines.append(f"{self.path}: {self.skipped} lines were skipped in all")
        if self.missing:
            lines.append(f"{self.path}: {self.missing} patch values are missing or not numbers")
        return lines

    def _rows(self) -> Iterator[Scan]:
        parser = EkoParser(self.instrument, {}, timezone=self.timezone, dayfirst=self.dayfirst)
        self.skipped = self.missing = 0
        self._notes = []
        self._warnings = parser.warnings
        found = False
        with TextFile(self.path) as file:
            for number, line in enumerate(file, 1):
                try:
                    for scan in parser.feed(line):
                        found = True
                        self._suns.append((scan.time, parser.memo["sun"]))
                        self.latitude, self.longitude = map(parser.memo.get, ("latitude", "longitude"))
                        self.missing += (scan.luminance or scan.radiance or []).count(None)
                        yield scan
                except InputError as error:
                    self._skip(f"{self.path}, line {number}: {error}", line, parser.memo)
        if not found:
            reason = f" ({self._notes[0]})" if self._notes else ""
            raise InputError(f"{self.path} holds no scan: no L or R row of 145 values was found{reason}")

    def _skip(self, note: str, line: str, memo: dict[str, Any]) -> None:
        dated = memo.get("day") is not None and (memo.get("zone") is not None or self.timezone is not None)
        if eko_lines.split_header(line) or (eko_lines.is_row(line) and not dated):
            raise InputError(note) from None
        self.skipped += 1
        if len(self._notes) < _NOTES:
            self._notes.append(note)
