"""Small text files that describe a camera: tables by angle, and Radiance ``.rsp`` response curves."""

import math
import re
from pathlib import Path

from skystation.errors import InputError
from skystation.formats import text
from skystation.processing.imaging.camera import Table

_LARGEST = 1 << 20
_ANGLE = re.compile(r"^angle|[aá]ngulo|theta|θ|[zc]enit|a[zc]imut", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(
    r"""[\s"']*[-+−]?[.,]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?\s*°?(?:[\s,;|"']|$)"""
)


def _rows(path: Path) -> tuple[list[str], list[tuple[int, list[float]]]]:
    """The columns' names, if any, and each line of numbers with its line number. Comments and gaps are skipped."""
    lines = [
        (number, line.partition("#")[0]) for number, line in enumerate(text.read_lines(path, _LARGEST), 1)
    ]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;|"')]
    first = next((at for at, (_, line) in enumerate(lines) if _STARTS_WITH_NUMBER.match(line)), len(lines))
    delimiter = text.find_delimiter([line for _, line in lines[first:]])
    rows = []
    for number, line in lines[first:]:
        cells = [cell for cell in text.split(line, delimiter) if cell]
        row = [text.number_or_nan(cell.removesuffix("°")) for cell in cells]
        if not all(map(math.isfinite, row)):
            raise InputError(
                f"{path}, line {number}: {text.shorten(line.strip())!r} is not a row of plain numbers"
            )
        rows.append((number, row))
    return text.split(lines[first - 1][1], delimiter) if first else [], rows


def read_angle_table(path: Path) -> Table:
    """Two columns: an angle in degrees, and a radius, a share of light or an elevation. Sorted by angle.

    The angle comes first, unless the columns' names say otherwise.
    """
    names, rows = _rows(path)
    for number, row in rows:
        if len(row) != 2:
            raise InputError(
                f"{path}, line {number}: a row is an angle and one value, not {len(row)} number(s)"
            )
    if not rows:
        raise InputError(f"{path} holds no rows of an angle and a value")
    is_angle = [bool(_ANGLE.search(name)) for name in names]
    angle = 1 if is_angle == [False, True] else 0
    return tuple(sorted({(row[angle], row[1 - angle]) for _, row in rows}))


def read_response(path: Path) -> tuple[tuple[float, ...], ...]:
    """Three lines, for red, green and blue: a polynomial's order, then its coefficients from the highest down."""
    rows = _rows(path)[1]
    for number, row in rows:
        if len(row) < 3 or row[0] != len(row) - 2:
            raise InputError(f"{path}, line {number}: a response is its order n and then n + 1 coefficients")
    if len(rows) != 3:
        raise InputError(f"{path}: a response file has three lines (red, green, blue), not {len(rows)}")
    return tuple(tuple(row[1:]) for _, row in rows)
