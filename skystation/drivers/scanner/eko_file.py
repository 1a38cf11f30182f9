"""The EKO MS-321LR, by following the CSV files that EKO's own software appends to."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skystation.drivers.base import Context, Driver
from skystation.drivers.follow import Follower
from skystation.drivers.scanner.settings import ScannerSettings
from skystation.formats.eko import EkoParser, pair_up
from skystation.formats.eko_lines import PATCHES, is_row
from skystation.model import ConfigPath, Duration, duration
from skystation.processing.sun import solar_position
from skystation.records import Event, Record, Scan
from skystation.times import DAY, MINUTE

#: Degrees of sun above which a scanner is expected to work.
_DAYLIGHT = 5
#: Degrees of latitude or longitude by which a file's site may differ from the station's.
_SAME_SITE = 0.5


class EkoFileSettings(ScannerSettings):
    #: A file, or a glob such as ``/mnt/scanner/*.csv``.
    path: ConfigPath
    every: Duration = duration("10s")
    #: Daylight that may pass without a new scan before that counts as a fault.
    quiet: Duration = duration("1h")


class EkoScannerFile(Driver[EkoFileSettings]):
    settings_model = EkoFileSettings
    station_timed = False

    def __init__(self, settings: EkoFileSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._follower = Follower(settings.name, settings.path, context, self._parse, is_whole=_is_whole)
        self.quiet_limit = self._quiet_limit()

    def open(self) -> str:
        return f"EKO scanner file {self._follower.describe()}"

    def read(self, slot: int) -> Sequence[Record]:
        self.quiet_limit = self._quiet_limit()
        return _paired(self._follower.poll())

    def probe(self, slot: int) -> Sequence[Record]:
        records = _paired(self._follower.peek())
        scans = [record for record in records if isinstance(record, Scan)]
        return [*scans[-1:], *records[len(scans) :]]

    def _parse(self, line: str, memo: dict[str, Any]) -> Iterator[Record]:
        parser = EkoParser(self.settings.name, memo)
        for scan in parser.feed(line):
            yield scan
            if not memo.get("compared"):
                memo["compared"] = True
                parser.warnings += self._other_site(memo.get("latitude"), memo.get("longitude"))
        for warning in parser.warnings:
            yield Event(self.context.now(), "warning", self.settings.name, "scanner_header", warning)

    def _other_site(self, latitude: float | None, longitude: float | None) -> list[str]:
        site = self.context.site
        if latitude is None or longitude is None:
            return []
        if (
            max(abs(latitude - site.latitude), abs((longitude - site.longitude + 180) % 360 - 180))
            < _SAME_SITE
        ):
            return []
        return [
            f"the file is from latitude {latitude:.3f}, longitude {longitude:.3f}, but its scans are "
            f"classified for [site], which is at {site.latitude:.3f}, {site.longitude:.3f}"
        ]

    def _quiet_limit(self) -> int:
        """How far back one must go to pass `quiet` of daylight. The file is read at night too."""
        site = self.context.site
        step = 10 * MINUTE
        for days in (2, 366):  # The second is for the polar night.
            ages = np.arange(0, days * DAY + 3 * self.settings.quiet, step)
            sun = solar_position(self.context.now() - ages, site.latitude, site.longitude)
            enough = np.cumsum(sun.elevation > _DAYLIGHT) * step >= self.settings.quiet
            if enough.any():
                return int(ages[enough.argmax()]) + step
        return int(ages[-1])


def _is_whole(line: str) -> bool:
    """Recognise a row with all its fields and both decimals of the last, so that a day's last row needs no ending."""
    return is_row(line) and line.count(",") == PATCHES + 4 and re.search(r"\.\d\d$", line) is not None


def _paired(records: list[Record]) -> list[Record]:
    scans = pair_up(record for record in records if isinstance(record, Scan))
    return [*scans, *(record for record in records if not isinstance(record, Scan))]
