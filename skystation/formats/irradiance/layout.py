"""Finds the header of a table of irradiance (TOA5, MIDC or any CSV) among its first lines."""

import re
from collections import Counter
from datetime import timedelta, timezone

from skystation.errors import InputError
from skystation.formats import text, toa5
from skystation.formats.hints import Hints, parse_timezone
from skystation.formats.irradiance import names
from skystation.formats.tables.layout import Column, Layout, find_column, split_unit, toa5_column, trimmed
from skystation.formats.tables.stamp_forms import kind_of
from skystation.formats.tables.time_columns import MIDC_ZONES, Clock, find_clock, names_time
from skystation.formats.tables.units import is_unit

MAX_COLUMNS = 2000

_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?:\s*[+−-]\s*\d\d?(?::?\d\d)?)?(?![a-z\d]|[.,]\d)", re.IGNORECASE)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:40] if cell.lower() not in text.MISSING_WORDS]
    if not filled or filled[0].startswith("#"):
        return False
    numbers = sum(bool(re.fullmatch(r"[+−-]?[.,]?\d[\d.,' \xa0]*(e[+-]?\d+)?", c, re.I)) for c in filled)
    kinds = [kind_of(cell) for cell in filled]
    return kinds[0] in ("stamp", "date") or (any(kinds) and numbers > 0) or numbers > len(filled) / 2


def _score(cells: list[str], hints: Hints) -> tuple[int, int]:
    """How much a row looks like the header: names that mean something, then cells that are filled."""
    wanted = {name.casefold() for _, name in hints.columns}
    known = sum(
        bool(cell.casefold() in wanted or names_time(cell) or names.recognise(Column(cell)))
        for cell in cells[:100]
        if cell and len(cell) < 60
    )
    return known, sum(map(bool, cells))


def _is_units(cells: list[str]) -> bool:
    return any(len(cell) < 30 and (is_unit(cell.strip("[]()")) or "/" in cell) for cell in cells[1:100])


def _plain_table(lines: list[str], hints: Hints) -> Layout:
    delimiter = text.find_delimiter(lines)
    rows = [text.split(line, delimiter) for line in lines]
    data = [number for number, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise InputError(
            "no rows of times and numbers" + (f" in its first {len(lines)} lines" if lines[99:] else "")
        )
    uncommented = [text.split(line.lstrip("# "), delimiter) if line[:1] == "#" else row
                   for line, row in zip(lines, rows, strict=True)]  # fmt: skip
    above = [n for n in range(data[-1]) if n not in data and len(trimmed(uncommented[n])) > 1]
    above = [n for n in above if sum(number < n for number in data) <= 5]  # not a later header
    scores = {number: _score(uncommented[number], hints) for number in above}
    top = max(above, key=scores.__getitem__, default=None)
    if top is None or (not scores[top][0] and len(uncommented[top]) < len(trimmed(rows[data[-1]])) - 1):
        width = max(len(trimmed(rows[number])) for number in data)
        return Layout("CSV", delimiter, lines[: data[0]], [Column(str(n + 1)) for n in range(width)])

    first = next(number for number in data if number > top)
    called = trimmed(uncommented[top])
    units = next((row for row in uncommented[top + 1 : first] if _is_units(row)), [])
    if delimiter == text.SPACES:
        called = _with_room_for_clock(called, rows[first])
        units = units if len(units) == len(called) else [""] * (len(called) - len(units)) + units
    columns = []
    for number, (name, unit) in enumerate(zip(called, units + [""] * len(called), strict=False), 1):
        columns.append(Column(name or str(number), split_unit(name)[1] or unit.strip("[]()-")))
    return Layout("CSV", delimiter, lines[:first], columns)


def _with_room_for_clock(called: list[str], row: list[str]) -> list[str]:
    """Line up the names of a table that is divided by spaces.

    Between spaces, ``GHI (W/m2)`` is two cells under one name, and so is ``2021-06-13 09:40``.
    """
    called = re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(called))
    kinds = [kind_of(cell) for cell in row]
    if len(row) == len(called) + 1 and "clock" in kinds[1:]:
        place = kinds.index("clock", 1)
        return [*called[:place], called[place - 1], *called[place:]]
    return called


def _toa5_table(lines: list[str]) -> Layout | None:
    """Find a TOA5 header, or give None. The row of units gives away a table whose first line has been deleted."""
    filled = [number for number, line in enumerate(lines[:40]) if line.strip(' ,;\t"')]
    for place, number in enumerate(filled):
        if toa5.is_toa5(lines[number]):
            top = filled[place : place + toa5.HEADER_LINES]
            header = toa5.parse_header([lines[number] for number in top])
            break
        if place and (units := re.match(r'"?TS"?([,;\t])"?RN\b', lines[number])):
            top = filled[place - 1 : place + 2]
            header = toa5.parse_header([f"TOA5{units[1]}", *(lines[number] for number in top)])
            break
    else:
        return None
    columns = list(map(toa5_column, header.fields))
    return Layout("TOA5", header.delimiter, lines[: top[-1] + 1], columns, label="end")


def _read_time_header(layout: Layout, clock: Clock) -> None:
    called = [layout.columns[index].name for index in clock.columns]
    *date, time = (name.upper() for name in called)
    if time in MIDC_ZONES and date in (["YEAR", "DOY"], ["DATE (MM/DD/YYYY)"]):
        layout.format = "MIDC"
        layout.zone = timezone(timedelta(hours=MIDC_ZONES[time]))
        return
    words = " ".join(called + [layout.columns[index].unit for index in clock.columns])
    if zone := _ZONE.search(words):
        try:
            layout.zone = parse_timezone(zone[0])
        except ValueError as error:
            raise InputError(f"the header's zone {error}") from None
    if label := re.search(r"(?<![a-z])(end(?:ing)?|start|begin(?:ning)?)(?![a-z])", words.lower()):
        layout.label = "end" if label[1].startswith("end") else "start"


def _check_width(layout: Layout, rows: list[list[str]]) -> None:
    """Set the width of a usual row.

    Rows that are usually wider than the header may have their cells under the wrong names.
    """
    named = len(layout.columns)
    wider = Counter(width for row in rows if (width := len(trimmed(row))) > named)
    layout.width = named
    if wider.total() <= len(rows) / 2:
        return
    layout.width = wider.most_common(1)[0][0]
    message = f"the header names {named} columns, but the rows have {layout.width}"
    if layout.format != "MIDC":
        comma = "; decimal commas need quotes or another delimiter" if layout.delimiter == "," else ""
        raise InputError(f"{message}: complete the header{comma}")
    layout.remarks.append(f"{message}; the names are taken to be those of the first {named}")


def find_layout(lines: list[str], hints: Hints) -> Layout:
    """Find a table's header and its time columns.

    Raises `InputError`, whose message the caller prefixes with the file.
    """
    layout = _toa5_table(lines) or _plain_table(lines, hints)
    if len(layout.columns) > MAX_COLUMNS:
        raise InputError(f"over the limit of {MAX_COLUMNS:,} columns")
    rows = [text.split(line, layout.delimiter) for line in lines[len(layout.preamble) :]]
    rows = [row for row in rows if _is_data(row)]
    if not rows:
        raise InputError("no rows of times and numbers under its header")
    samples = [[row[n] if n < len(row) else "" for row in rows] for n in range(len(layout.columns))]
    chosen = []
    for role, wanted in hints.columns:
        if role in ("time", "date"):
            if not (found := find_column(layout.columns, wanted)):
                raise InputError(f"--column {role}: there is no column {wanted!r}")
            chosen.append(found[0])
    layout.clock = find_clock([column.name for column in layout.columns], samples, chosen)
    if layout.clock:
        _read_time_header(layout, layout.clock)
    _check_width(layout, rows)
    return layout
