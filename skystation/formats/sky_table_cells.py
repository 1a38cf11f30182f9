"""The rows under a sky table's header, as numbers and times."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.formats import text
from skystation.formats.hints import Hints
from skystation.formats.irradiance.model import Notes
from skystation.formats.irradiance.numbers import read_numbers
from skystation.formats.irradiance.stamps import UNKNOWN, date_orders
from skystation.formats.irradiance.time_columns import find_clock, names_time
from skystation.formats.irradiance.timeline import Rows
from skystation.formats.irradiance.zones import to_utc
from skystation.formats.sky_table_header import Header

#: The range of each angle, in degrees.
ANGLES = {
    "azimuth": (-360, 360),
    "elevation": (-90, 90),
    "zenith": (0, 180),
    "sun_azimuth": (-360, 360),
    "sun_elevation": (-90, 90),
    "sun_zenith": (0, 180),
}
VALUES = ("luminance", "radiance", "value")
_BLOCK = 200_000
_SUMMARY = re.compile(r"(?:totals?|sum|mean|average|min|max):?", re.IGNORECASE)


class Cells:
    """A table's columns. Rows that are not data are skipped and counted in `notes`."""

    def __init__(self, lines: Sequence[str], header: Header, hints: Hints, path: Path, notes: Notes) -> None:
        self._header, self._hints, self._path, self._notes = header, hints, path, notes
        self._roles = [role for role in (*ANGLES, *VALUES, "patch") if role in header.columns]
        numeric = [header.columns[role] for role in self._roles] + header.patches
        self._texts: dict[int, list[str]] = {i: [] for i in range(len(header.names)) if i not in numeric}
        decimal = hints.decimal or self._decimal(lines, numeric)
        numbers, found = [], []
        for places, rows in self._blocks(lines, numeric):
            flat = [row[index] for row in rows for index in numeric]
            block, unreadable = read_numbers(flat, decimal)
            if unreadable:
                line, cell = places[unreadable[0] // len(numeric)], flat[unreadable[0]]
                notes.count("cell", "with no number taken as missing", len(unreadable), line, cell)
            numbers.append(block.reshape(len(rows), -1))
            found += places
            for index, column in self._texts.items():
                column += [row[index] for row in rows]
        if not found:
            skipped = "".join(f": {note}" for note in notes.skipped())
            raise InputError(f"{path} has no readings under its header on line {header.line + 1}{skipped}")
        self._numbers = np.concatenate(numbers)
        #: Each row's line, from 1.
        self.lines = np.array(found)

    def _decimal(self, lines: Sequence[str], numeric: list[int]) -> str:
        doubtful = None
        for number, line in enumerate(lines[self._header.line + 1 :][:2000], self._header.line + 2):
            row = text.split(line, self._header.delimiter)
            for cell in (row[index] for index in numeric if index < len(row)):
                if mark := text.decimal_mark(cell):
                    return mark
                if re.fullmatch(r"\d+[.,]\d{3}", cell) and ("," in cell or self._header.delimiter == ";"):
                    doubtful = doubtful or f"line {number}: {cell!r}"
        if doubtful:
            raise InputError(
                f"{self._path}, {doubtful} could be read in two ways: give --decimal point or comma"
            )
        return "."

    def _blocks(
        self, lines: Sequence[str], numeric: list[int]
    ) -> Iterator[tuple[list[int], list[list[str]]]]:
        header, places, rows = self._header, [], []
        width = len(header.names)
        named = max(index for index, name in enumerate(header.names) if name or index in numeric) + 1
        for number, line in enumerate(lines[header.line + 1 :], header.line + 2):
            row = text.split(line, header.delimiter)
            if not any(row) or line.startswith("#") or row == header.names:
                continue
            if len(row) < named or any(row[named:]):
                self._notes.count("row", f"skipped for not having the header's {named} cells", 1, number)
            elif _SUMMARY.fullmatch(row[0]) or not any(cell[-1:].isdigit() for cell in row):
                self._notes.count("row", "skipped as a total or a remark", 1, number)
            else:
                places.append(number)
                rows.append(row + [""] * (width - len(row)))
            if len(rows) * width >= _BLOCK:
                yield places, rows
                places, rows = [], []
        if rows:
            yield places, rows

    def numbers(self, role: str) -> Floats | None:
        return self._numbers[:, self._roles.index(role)] if role in self._roles else None

    def patches(self) -> Floats:
        return self._numbers[:, len(self._roles) :]

    def words(self, role: str) -> list[str] | None:
        return self._texts.get(self._header.columns.get(role, -1))

    def angle(self, role: str) -> Floats | None:
        """Degrees. An elevation may come from the column of the zenith angle."""
        angles = self.numbers(role)
        if angles is None:
            zenith = self.angle(role.replace("elevation", "zenith")) if "elevation" in role else None
            return None if zenith is None else 90 - zenith
        low, high = ANGLES[role]
        if self._header.in_radians(role):
            angles = np.degrees(angles)
        if (outside := np.flatnonzero((angles < low - 0.05) | (angles > high + 0.05))).size:
            raise InputError(
                f"{self._path}, line {self.lines[outside[0]]}: the {role.replace('_', ' ')} is "
                f"{angles[outside[0]]:g}°, outside {low}° to {high}°"
            )
        return np.clip(angles, low, high)

    def times(self) -> NDArray[np.int64] | None:
        """UTC milliseconds, `UNKNOWN` where a row's cannot be read; None if the table has no times."""
        indices = [index for index in self._texts if index != self._header.columns.get("id")]
        names, columns = [self._header.names[i] for i in indices], [self._texts[i] for i in indices]
        chosen = [
            indices.index(i)
            for r, i in self._header.columns.items()
            if r in ("time", "date") and i in indices
        ]
        clock = find_clock(names, [column[:50] for column in columns], chosen)
        if clock is None:
            for index, name in enumerate(names):
                if (index in chosen or names_time(name)) and any(columns[index]):
                    cell = text.shorten(next(filter(None, columns[index])))
                    self._notes.add(
                        f"the column {text.shorten(name)!r} holds no date and time (such as {cell!r})"
                    )
            return None
        cells = [columns[index] for index in clock.columns]
        stamps = clock.read(cells, self._dayfirst(clock.texts(cells)) if clock.kind == "text" else None)
        if clock.kind == "text" and not (stamps.local % 86_400_000 * (stamps.local != UNKNOWN)).any():
            self._notes.add("the table gives dates, and no time of day")
            return None
        read = stamps.local != UNKNOWN
        nothing = np.empty((0, read.sum()), np.uint8)
        rows = Rows(stamps.local[read], stamps.offset[read], self.lines[read], nothing.astype(float), nothing)
        time = np.full(len(self.lines), UNKNOWN)
        for converted in to_utc([rows], self._hints.timezone, self._path, self._notes):
            time[np.searchsorted(self.lines, converted.lines)] = converted.time
        return time

    def _dayfirst(self, cells: list[str]) -> bool | None:
        orders = date_orders(cells)
        if self._hints.dayfirst is not None or not orders:
            return self._hints.dayfirst
        if ("dayfirst" in orders) != ("monthfirst" in orders):
            return "dayfirst" in orders
        row = min(orders.values())
        raise InputError(
            f"{self._path}, line {self.lines[row]}: the order of day and month in {text.shorten(cells[row])!r} "
            "is not certain: give --dayfirst or --monthfirst"
        )
