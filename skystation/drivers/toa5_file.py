"""Follows a TOA5 table that a Campbell logger's software keeps appending to."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from skystation import times
from skystation.drivers.base import Context, Driver, Settings, WrongInstrument
from skystation.drivers.channels import Channel, check_distinct, check_sensors, mounted_sample
from skystation.drivers.follow import Follower
from skystation.drivers.notices import Notices
from skystation.errors import InputError
from skystation.formats import toa5
from skystation.formats.hints import parse_timezone
from skystation.model import ConfigPath, Duration, Name, duration
from skystation.processing.calibration import Linear, Thermopile, Uvb1
from skystation.records import Event, Flag, Record, Sample, Signal

# Where the logger's two-byte type ends. Its other markers are read as NaN.
_OVERFLOW = 7999
_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6}
# Units in which no quantity of the glossary is held.
_FOREIGN = {
    *_VOLTS,
    "kwm2",
    "mwm2",
    "jm2",
    "kjm2",
    "mjm2",
    "whm2",
    "hpa",
    "kpa",
    "mb",
    "mbar",
    "k",
    "degf",
    "kmh",
    "mph",
}
_AHEAD = 10 * times.MINUTE


class Toa5Channel(Channel):
    #: As in the header's second line.
    field: Name


class Toa5Settings(Settings):
    every: Duration = duration("10s")
    #: A path, or a pattern with * for software that starts new files.
    file: ConfigPath
    #: Of the logger's clock. A TOA5 table states none of these three.
    timezone: str
    label: Literal["start", "end"]
    interval: Duration
    #: The longest that a healthy file goes without a new row.
    quiet_limit: Duration = duration("2h")
    channel: list[Toa5Channel] = Field(min_length=1)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        parse_timezone(name)
        return name

    @model_validator(mode="after")
    def _distinct_channels(self) -> Self:
        check_distinct(self)
        return self

    def signals(self) -> list[Signal]:
        return [channel.signal(self.name) for channel in self.channel]

    def check_against(self, others: Sequence[Settings]) -> None:
        check_sensors(self, self.channel, others)


_header = lru_cache(maxsize=32)(toa5.parse_header)


class Toa5File(Driver[Toa5Settings]):
    settings_model = Toa5Settings
    station_timed = False

    def __init__(self, settings: Toa5Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.quiet_limit = settings.quiet_limit
        self._zone = parse_timezone(settings.timezone)
        self._notices = Notices(settings.name, context)
        self._follower = Follower(settings.name, settings.file, context, self._parse)

    def open(self) -> str:
        return f"TOA5 table {self._follower.describe()}"

    def read(self, slot: int) -> Sequence[Record]:
        records = self._follower.poll()
        if stamps := [record.time for record in records if isinstance(record, Sample)]:
            ahead = max(stamps) > self.context.now() + _AHEAD
            problem = "rows are stamped in the future: check timezone and the logger's clock"
            self._notices.update("logger_clock", problem if ahead else "")
        return records

    def probe(self, slot: int) -> Sequence[Record]:
        records = self._follower.peek()
        samples = [record for record in records if isinstance(record, Sample)]
        for event in (record for record in records if isinstance(record, Event)):
            if event.kind == "table_mismatch" or not samples:
                raise WrongInstrument(event.message)
        return samples[-len(self.settings.channel) :]

    def _parse(self, line: str, memo: dict[str, Any]) -> Iterator[Record]:
        if toa5.is_toa5(line):
            memo["header"] = []  # also in mid-file, where the logger's program was changed
        if "header" not in memo:
            if "\0" in line:
                raise InputError(
                    "the file is UTF-16, or not text: follow the one that the logger's software writes"
                )
            raise InputError("not a TOA5 table: its first cell is not TOA5")
        if len(memo["header"]) < toa5.HEADER_LINES:
            memo["header"].append(line)
            if len(memo["header"]) == toa5.HEADER_LINES:
                yield from self._mismatches(_header(tuple(memo["header"])))
            return
        if not line.strip(',;\t" '):
            return
        header = _header(tuple(memo["header"]))
        row = toa5.parse_row(header, line)
        memo["time"] = self._utc(row.stamp, memo.get("time", times.BEGINNING))
        for channel in self.settings.channel:
            field = _field(header, channel)
            if field and field.name in row.values:
                yield self._sample(channel, field, memo["time"], row.values[field.name])

    def _mismatches(self, header: toa5.Header) -> Iterator[Event]:
        for channel in self.settings.channel:
            field = _field(header, channel)
            if field is None or field.name.upper() in ("TIMESTAMP", "RECORD"):
                names = ", ".join(field.name for field in header.fields)
                problem = f"has no measured field {channel.field!r}; it has {names[:500]}"
            elif _takes_volts(channel) and _unit(field) not in _VOLTS:
                problem = f"has {field.name} in {field.unit!r}, but its calibration needs V or mV"
            elif channel.unit is None and channel.calibration == Linear() and _unit(field) in _FOREIGN:
                problem = f"has {field.name} in {field.unit!r}: give its channel a calibration"
            else:
                continue
            yield Event(
                self.context.now(),
                "error",
                self.settings.name,
                "table_mismatch",
                f"table {header.table!r} {problem}",
            )

    def _utc(self, stamp: datetime, previous: int) -> int:
        """In the hour that the end of summer time repeats, a stamp that steps back is of the second pass."""
        if not 1970 < stamp.year < 9000:
            raise InputError(f"the logger's clock is not set ({stamp})")
        first, second = (stamp.replace(tzinfo=self._zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        if first > second:
            raise InputError(
                f"{stamp} does not exist in {self.settings.timezone}: "
                "if the logger keeps standard time all year, give timezone as an offset"
            )
        time = times.from_datetime(first)
        return time if time > previous else times.from_datetime(second)

    def _sample(self, channel: Toa5Channel, field: toa5.Field, stamp: int, raw: float) -> Sample:
        interval = 0 if field.processing.lower() == "smp" else self.settings.interval
        start = stamp - interval if self.settings.label == "end" else stamp
        flags: int = Flag.OVER_RANGE if raw == _OVERFLOW else 0
        if _takes_volts(channel) and not flags:
            if _unit(field) in _VOLTS:
                raw *= _VOLTS[_unit(field)]
            else:
                flags = Flag.FAULT
        span = (start, start + max(0, interval - 1))
        sample = mounted_sample(channel, channel.name or self.settings.name, self.context, span, raw, flags)
        return dataclasses.replace(sample, lag=None, interval=interval)


def _field(header: toa5.Header, channel: Toa5Channel) -> toa5.Field | None:
    index = header.index(channel.field)
    return None if index is None else header.fields[index]


def _takes_volts(channel: Toa5Channel) -> bool:
    return isinstance(channel.calibration, Thermopile | Uvb1)


def _unit(field: toa5.Field) -> str:
    """``kW/m^2`` and ``kW m-2`` are both ``kwm2``."""
    return re.sub(r"[\W_]", "", field.unit.lower().replace("²", "2"))
