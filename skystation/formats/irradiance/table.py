"""Reads a delimited table: TOA5, MIDC or any CSV."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from skystation.errors import InputError
from skystation.formats import text
from skystation.formats.hints import Hints
from skystation.formats.irradiance.cells import CellReader, Cells
from skystation.formats.irradiance.channels import Choice, choose_channels
from skystation.formats.irradiance.layout import Layout, find_layout
from skystation.formats.irradiance.model import Notes, Source
from skystation.formats.irradiance.numbers import read_numbers
from skystation.formats.irradiance.stamps import UNKNOWN, date_orders
from skystation.formats.irradiance.time_columns import Clock
from skystation.formats.irradiance.timeline import Rows, Timing, to_chunks
from skystation.formats.irradiance.zones import to_utc

_DECLARED_ORDER = re.compile(r"\b(dd|mm)[-/.](?:mm|dd)[-/.]yy", re.IGNORECASE)


def refuse(path: Path, problems: list[str]) -> InputError:
    """One message for everything that options must settle."""
    if len(problems) == 1:
        return InputError(f"{path}: {problems[0]}")
    return InputError(f"{path} leaves {len(problems)} things open:" + "".join(f"\n  - {p}" for p in problems))


class _Table:
    def __init__(self, path: Path, layout: Layout, clock: Clock, choices: list[Choice]) -> None:
        self.path, self.layout, self.clock, self.choices = path, layout, clock, choices

    def cells(self, notes: Notes | None = None) -> Iterator[Cells]:
        wanted = [*self.clock.columns, *(choice.index for choice in self.choices)]
        return iter(CellReader(self.path, self.layout, wanted, notes or Notes()))

    def time_cells(self, block: Cells) -> list[list[str]]:
        return [block.columns[index] for index in self.clock.columns]

    def date_order(self, first: Cells, given: bool | None, problems: list[str]) -> bool | None:
        """True for day first. Every date in the file is consulted, unless they begin with the year."""
        if self.clock.kind != "text":
            return None
        if not re.search(r"^\D*\d\d?[-/.]\d", "\n".join(self.time_cells(first)[0][:200]), re.MULTILINE):
            return given
        if declared := _DECLARED_ORDER.search(self.layout.columns[self.clock.columns[0]].name):
            given = declared[1].lower() == "dd" if given is None or self.layout.format == "MIDC" else given
        shown: dict[str, str] = {}
        for block in self.cells():
            dates = self.time_cells(block)[0]
            for key, row in date_orders(dates).items():
                shown.setdefault(key, f"{text.shorten(dates[row].strip())!r} (line {block.lines[row]})")
        if "dayfirst" in shown and "monthfirst" in shown and given is None:
            problems.append(
                f"{shown['dayfirst']} has the day first and {shown['monthfirst']} the month: correct the "
                "file, or give --dayfirst or --monthfirst to skip the dates that do not fit"
            )
        elif given is None and shown.keys() == {"open"}:
            problems.append(f"{shown['open']} can be read in two ways: give --dayfirst or --monthfirst")
        elif given is not None:
            asked, other = ("dayfirst", "monthfirst") if given else ("monthfirst", "dayfirst")
            if other in shown and asked not in shown:
                problems.append(f"{shown[other]} does not fit --{asked}: give --{other}")
        return "monthfirst" not in shown if given is None else given

    def decimal_mark(self, problems: list[str]) -> str:
        """The mark that most cells prove, in the first block in which any does."""
        delimiter, doubtful = self.layout.delimiter, None
        for block in self.cells():
            cells = [cell for choice in self.choices for cell in block.columns[choice.index]]
            suspect = "[.,]" if delimiter == ";" else ","
            if not re.search(suspect, "".join(cells)):
                if "." in "".join(cells):
                    return "."
                continue
            marked = [cell for cell in dict.fromkeys(cells) if "," in cell or "." in cell]
            if marks := list(islice(filter(None, map(text.decimal_mark, marked)), 1000)):
                return max(".,", key=marks.count)
            numbers = (cell for cell in marked if re.fullmatch(r"\s*[+-]?\d+[.,]\d{3}\s*", cell))
            doubtful = doubtful or next(numbers, None)
        if doubtful:
            problems.append(
                f"{doubtful.strip()!r} may have decimals or thousands: give --decimal point or --decimal comma"
            )
        return "."

    def rows(self, dayfirst: bool | None, decimal: str, notes: Notes) -> Iterator[Rows]:
        for block in self.cells(notes):
            stamps = self.clock.read(self.time_cells(block), dayfirst)
            timed = stamps.local != UNKNOWN
            for row in np.flatnonzero(~timed).tolist():
                if any(column[row].strip() for column in block.columns.values()):
                    cell = " ".join(column[row] for column in self.time_cells(block)).strip()
                    notes.count("row", "skipped for lack of a valid time", 1, block.lines[row], cell)
            raw = np.empty((len(self.choices), len(timed)))
            for place, choice in enumerate(self.choices):
                cells = block.columns[choice.index]
                numbers, unreadable = read_numbers(cells, decimal)
                raw[place] = choice.convert(numbers)
                missing = np.isnan(numbers) & timed
                missing[unreadable] = False
                notes.count("cell", "empty or marked as missing", missing.sum())
                if unreadable := [row for row in unreadable if timed[row]]:
                    row = unreadable[0]
                    notes.count("cell", "skipped as no number", len(unreadable), block.lines[row], cells[row])
            flags = np.zeros(raw.shape, np.uint8)
            yield Rows(stamps.local, stamps.offset, block.lines, raw, flags, block.fraction).take(timed)


def _timing(layout: Layout, choices: list[Choice], hints: Hints, notes: Notes) -> Timing:
    if hints.label and layout.label and hints.label != layout.label:
        notes.add(f"times mark the {hints.label} of each interval, as asked, not the file's {layout.label}")
    instants = [layout.columns[choice.index].processing == "smp" for choice in choices]
    return Timing(hints.label or layout.label, hints.interval, instants)


def open_table(
    path: Path, lines: list[str], hints: Hints, need: tuple[str, ...], problems: list[str]
) -> Source:
    """`lines` are the file's first. `problems` are the caller's, to be reported along with the table's."""
    try:
        layout = find_layout(lines, hints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes, problems = Notes(), list(problems)
    for remark in layout.remarks:
        notes.add(remark)
    choices = choose_channels(layout, hints, need, notes, problems)
    if layout.clock is None:
        example = text.shorten(lines[len(layout.preamble)], 60)
        problems.append(
            f"no date and time found in rows like {example!r}: write them as 2026-03-01 12:00, "
            "or give --column time=NAME and, if it is apart, --column date=NAME"
        )
        raise refuse(path, problems)

    table = _Table(path, layout, layout.clock, choices)
    first = next((block for block in table.cells() if len(block.lines)), None)
    if first is None:
        raise InputError(f"{path}: no row has the {layout.width} cells of the header")
    dayfirst = table.date_order(first, hints.dayfirst, problems)
    decimal = hints.decimal or table.decimal_mark(problems)
    stamps = layout.clock.read([cells[:200] for cells in table.time_cells(first)], dayfirst)
    zone = layout.zone or hints.timezone
    if zone is None and (stamps.offset[stamps.local != UNKNOWN] == UNKNOWN).any():
        problems.append("its times have no zone: give --timezone, as UTC, -07:00 or Europe/Madrid")
    if layout.zone and hints.timezone and hints.timezone != layout.zone:
        notes.add(f"the header says {layout.zone}, so --timezone is not used")
    if problems:
        raise refuse(path, problems)

    channels = [choice.channel for choice in choices]
    rows = to_utc(table.rows(dayfirst, decimal, notes), zone, path, notes)
    chunks = to_chunks(rows, channels, _timing(layout, choices, hints, notes), path, notes)
    return Source(path, layout.format, channels, chunks, notes)
