"""Campbell Scientific's TOA5 tables: the header, and one row at a time. Standard library only."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from skystation.errors import InputError
from skystation.formats import text
from skystation.formats.tables.stamp_forms import parse_stamp

HEADER_LINES = 4
#: The largest number of the logger's two-byte type, which it writes for any reading beyond it.
OVER_RANGE = 7999

_START = re.compile(r"""[\s"']*TOA5["']?\s*([,;\t|])""", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    name: str
    unit: str
    #: What the logger made of its scans: ``Avg``, ``Smp``, ``Max``, ``Std``, ``WVc`` and so on.
    processing: str

    @property
    def is_mean(self) -> bool:
        """True for a mean over the interval that ends at the row's stamp."""
        return self.processing.lower() in ("avg", "wvc")


@dataclass(frozen=True)
class Header:
    station: str
    model: str
    serial: str
    table: str
    fields: tuple[Field, ...]
    delimiter: str = ","

    def index(self, name: str) -> int | None:
        """The position of a field. Case does not matter, as in the logger's language."""
        names = [field.name.lower() for field in self.fields]
        return names.index(name.lower()) if name.lower() in names else None


@dataclass(frozen=True)
class Row:
    #: By the logger's clock. It has no zone, unless another program has added one.
    stamp: datetime
    #: The logger's counter, which can start again at 0. None if the table has none.
    record: int | None
    #: By field name; NaN where the cell is missing or holds text.
    values: dict[str, float]


def is_toa5(first_line: str) -> bool:
    return bool(_START.match(first_line))


def parse_header(lines: Sequence[str]) -> Header:
    """Read the four header lines. Raises `InputError`, whose message the caller prefixes with the file."""
    start = _START.match(lines[0]) if lines else None
    if not start:
        raise InputError("not a TOA5 table: its first cell is not TOA5")
    if len(lines) < HEADER_LINES:
        raise InputError(f"the TOA5 header has {len(lines)} of its {HEADER_LINES} lines")
    about, names, units, processing = (text.split(line, start[1]) for line in lines[:HEADER_LINES])
    while names and not names[-1]:
        names.pop()
    if not names:
        raise InputError("the TOA5 header names no fields")
    if any(re.match(r"\d+[-/.]\d+[-/.]\d+", row[0]) for row in (names, units, processing)):
        raise InputError("the TOA5 header lacks one of its lines: names, units and processing")
    padding = [""] * max(4, len(names))
    station, model, serial = (about + padding)[1:4]
    table = [cell for cell in about[4:8] if cell][-1:] or [""]
    fields = tuple(map(Field, names, units + padding, processing + padding))
    return Header(station, model, serial, table[0], fields, start[1])


def parse_row(header: Header, line: str) -> Row:
    """Read one line of data. Raises `InputError` if it is damaged or has no time."""
    cells = text.split(line.rstrip("\r\n"), header.delimiter)
    width = len(header.fields)
    if len(cells) < width or any(cells[width:]):
        raise InputError(f"the row has {len(cells)} cells, and the header {width}")
    when = header.index("TIMESTAMP")
    counter = header.index("RECORD")
    if when is None:
        raise InputError("the table has no TIMESTAMP field")
    stamp = parse_stamp(cells[when])
    if stamp is None:
        raise InputError(
            f"{text.shorten(cells[when])!r} is not a time as the logger writes it (2026-03-01 12:00:00)"
        )
    values = {
        field.name: text.number_or_nan(cell, "." if header.delimiter == "," else None)
        for index, (field, cell) in enumerate(zip(header.fields, cells, strict=False))
        if index != when
    }
    record = math.nan if counter is None else values.pop(header.fields[counter].name)
    return Row(stamp, None if math.isnan(record) else int(record), values)
