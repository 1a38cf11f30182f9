"""Which columns of a table hold the time, and how to read them together."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

import numpy as np

from skystation.arrays import Floats, Times
from skystation.formats.tables.numbers import read_numbers
from skystation.formats.tables.rows import Cells
from skystation.formats.tables.stamp_forms import kind_of
from skystation.formats.tables.stamps import (
    UNKNOWN,
    Stamps,
    calendar,
    date_orders,
    read_stamps,
    time_of_day,
)
from skystation.formats.text import shorten
from skystation.times import DAY, SECOND

#: MIDC names its time column after the local standard time, here in hours ahead of UTC.
MIDC_ZONES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10, "UTC": 0}

_TIME_WORDS = re.compile(r"time|date|stamp|epoch|unix|fecha|hora|datum|zeit|heure|^(utc|ts|tm|t)$")
#: Some programs write 00:00 after every date, though the time of day has a column of its own.
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
_DECLARED_ORDER = re.compile(r"\b(dd|mm)[-/.](?:mm|dd)[-/.]yy", re.IGNORECASE)
_PARTS = {
    "year": r"year|yyyy|yr",
    "month": r"month|mon|mo",
    "day": r"day|dd",
    "doy": r"doy|jday|day of year|julian day",
    "hour": r"hour|hh|hr",
    "minute": r"minute|min|mn",
    "second": r"second|sec|ss",
    "hhmm": "|".join(("hhmm", *MIDC_ZONES)),
}
#: Counts that are times between about 1973 and 2100: their range, milliseconds per unit, and zero.
_COUNTS = {
    "serial": (26_000, 73_000, DAY, -25_569 * DAY),
    "seconds": (1e8, 4.1e9, SECOND, 0),
    "milliseconds": (1e11, 4.1e12, 1, 0),
}

Kind = Literal["text", "ordinal", "parts", "serial", "seconds", "milliseconds"]


@dataclass(frozen=True)
class Clock:
    """The columns that together give a row's time."""

    kind: Kind
    #: For ``text`` a stamp, or a date and a time; for ``ordinal`` year, day of year and HHMM; for ``parts``
    #: year, month, day, hour and, if there, minute and second; otherwise one count.
    columns: tuple[int, ...]

    def cells_of(self, block: Cells) -> list[list[str]]:
        return [block.columns[index] for index in self.columns]

    def texts(self, cells: Sequence[list[str]]) -> list[str]:
        """Join the cells of `columns` into one text for each row."""
        if len(cells) == 1:
            return cells[0]
        if self.kind == "text":  # a date without its time must not pass for midnight
            days = {date: _MIDNIGHT.sub("", date.strip()) for date in set(cells[0])}
            return [f"{days[date]} {time.strip() or '?'}" for date, time in zip(*cells, strict=True)]
        return list(map(" ".join, zip(*cells, strict=True)))

    def read(self, cells: Sequence[list[str]], dayfirst: bool | None) -> Stamps:
        if self.kind == "text":
            return read_stamps(self.texts(cells), dayfirst)
        numbers = [read_numbers(column, None)[0] for column in cells]
        offset = 0 if self.kind in ("seconds", "milliseconds") else UNKNOWN  # Unix time is UTC
        return Stamps(self._from_numbers(numbers), np.full(len(numbers[0]), offset))

    def _from_numbers(self, numbers: list[Floats]) -> Times:
        if self.kind in _COUNTS:
            low, high, unit, zero = _COUNTS[self.kind]
            valid = (numbers[0] >= low) & (numbers[0] <= high)
            grain = SECOND if self.kind == "serial" else 1  # a fraction of a day is printed rounded
            count = np.rint(np.where(valid, numbers[0], 0) * unit / grain).astype(np.int64)
            return np.where(valid, count * grain + zero, UNKNOWN)
        whole = [np.where((part % 1 == 0) & (abs(part) < 1e4), part, -1) for part in numbers[:5]]
        if self.kind == "parts":
            seconds = [np.clip(np.nan_to_num(part, nan=-1), -1, 60) for part in numbers[5:]]
            minutes = whole[4] if len(whole) > 4 else 0
            return calendar(whole[0], whole[1], whole[2], time_of_day(whole[3], minutes, *seconds))
        year, day, hhmm = whole
        clock = time_of_day(hhmm // 100, hhmm % 100)
        first, last = calendar(year, 1, 1, clock), calendar(year, 12, 31, clock)
        later = (day.astype(np.int64) - 1) * DAY
        return np.where((first != UNKNOWN) & (day >= 1) & (later <= last - first), first + later, UNKNOWN)


def _part(name: str) -> str | None:
    return next((part for part, words in _PARTS.items() if re.fullmatch(words, name, re.IGNORECASE)), None)


def names_time(name: str) -> bool:
    return bool(_TIME_WORDS.search(name.lower()) or _part(name))


def _usual_kind(cells: Sequence[str]) -> str | None:
    kinds = [kind_of(cell) for cell in cells]
    if "stamp" in kinds:
        kinds = ["stamp" if kind == "date" else kind for kind in kinds]
    usual = max(("stamp", "date", "clock"), key=kinds.count)
    return usual if kinds.count(usual) >= len(kinds) / 2 else None


def _count(index: int, cells: list[str]) -> Clock | None:
    numbers = read_numbers(cells, None)[0]
    for kind in ("serial", "seconds", "milliseconds"):
        low, high, _, _ = _COUNTS[kind]
        if ((numbers >= low) & (numbers <= high)).mean() > 0.5:
            return Clock(kind, (index,))
    return None


def _in_parts(names: Sequence[str]) -> Clock | None:
    parts = {_part(name): index for index, name in reversed(list(enumerate(names)))}
    if {"year", "doy", "hhmm"} <= parts.keys():
        return Clock("ordinal", (parts["year"], parts["doy"], parts["hhmm"]))
    if {"year", "month", "day", "hour"} <= parts.keys():
        order = ("year", "month", "day", "hour", "minute", "second")
        return Clock("parts", tuple(parts[part] for part in takewhile(parts.__contains__, order)))
    return None


def find_clock(names: Sequence[str], samples: Sequence[list[str]], chosen: Sequence[int]) -> Clock | None:
    """The time of a table, from its columns' names and first cells; among `chosen` if the user chose any."""
    kinds = [_usual_kind(cells[:20]) for cells in samples]

    def best(kind: str) -> int | None:
        found = [index for index in range(len(names)) if kinds[index] == kind]
        return min(found, key=lambda i: (i not in chosen, "utc" not in names[i].lower()), default=None)

    stamp = best("stamp")
    date = best("date")
    time = best("clock")
    if stamp is not None and time is not None and all(map(_MIDNIGHT.search, filter(None, samples[stamp]))):
        stamp, date = None, stamp
    options = [Clock("text", (stamp,))] if stamp is not None else []
    if date is not None and time is not None:
        options.append(Clock("text", (date, time)))
    options += filter(None, [_in_parts(names)])
    counts = [index for index, name in enumerate(names) if index in chosen or names_time(name)]
    options += filter(None, (_count(index, samples[index]) for index in counts))
    if date is not None:
        options.append(Clock("text", (date,)))
    return next((clock for clock in options if set(chosen) <= set(clock.columns)), None)


def declared_order(name: str) -> bool | None:
    """Read a column's name such as ``dd/mm/yyyy``: True for the day first, and None if it does not say."""
    declared = _DECLARED_ORDER.search(name)
    return declared[1].lower() == "dd" if declared else None


def find_date_order(
    blocks: Iterable[Cells], clock: Clock, given: bool | None, problems: list[str]
) -> bool | None:
    """Find whether the day comes first. Every date is consulted, unless the dates begin with the year.

    `given` is what the user or the header says. Whatever stays open or contradicts it is added to `problems`.
    """
    if clock.kind != "text":
        return None
    shown: dict[str, str] = {}
    for number, block in enumerate(block for block in blocks if len(block.lines)):
        dates = clock.cells_of(block)[0]
        if number == 0 and not re.search(r"^\D*\d\d?[-/.]\d", "\n".join(dates[:200]), re.MULTILINE):
            return given
        for key, row in date_orders(dates).items():
            shown.setdefault(key, f"{shorten(dates[row].strip())!r} (line {block.lines[row]})")
    if given is not None:
        asked, other = ("dayfirst", "monthfirst") if given else ("monthfirst", "dayfirst")
        if other in shown and asked not in shown:
            problems.append(f"{shown[other]} does not fit --{asked}: give --{other}")
        return given
    if "dayfirst" in shown and "monthfirst" in shown:
        problems.append(
            f"{shown['dayfirst']} has the day first and {shown['monthfirst']} the month: correct the "
            "file, or give --dayfirst or --monthfirst to skip the dates that do not fit"
        )
    elif shown.keys() == {"open"}:
        problems.append(f"{shown['open']} can be read in two ways: give --dayfirst or --monthfirst")
    return "monthfirst" not in shown
