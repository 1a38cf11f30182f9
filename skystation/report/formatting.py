"""Names, numbers and times as the report writes them."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from skystation import times
from skystation.files import safe_name

T = TypeVar("T")

GARCIA = "García, de Blas and Torres"
RAMIREZ = "Ramirez-Cabrera"
ROSSINI = "Rossini and Krenzinger"
LARRANETA = "Larrañeta et al."
VALENCIA = "the Valencia Solar Radiation Group's study of tilted UVER"

_COMPASS = {0: "north", 90: "east", 180: "south", 270: "west"}


def counted(count: int, one: str, several: str = "") -> str:
    """A number with its noun, such as ``1 day`` or ``1,200 days``."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def skies(count: int) -> str:
    return counted(count, "sky", "skies")


def quoted(name: str) -> str:
    """A user's name for something, set off from the sentence around it."""
    return f"“{name}”"


def listed(items: Iterable[str]) -> str:
    """A list in words, such as ``a, b and c``."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def left_out(reasons: Mapping[str, int]) -> str:
    """A sentence on what was left out, from words that follow a count, such as "with no type"."""
    parts = [f"{count:,} {reason}" for reason, count in reasons.items() if count]
    return f"Left out: {listed(parts)}." if parts else "None was left out."


def percent(part: float, whole: float) -> float | None:
    return 100 * float(part) / float(whole) if whole else None


def moment(time: int) -> str:
    """A time in UTC, such as ``2026-03-01 12:00``, with seconds only where there are any."""
    return f"{times.to_datetime(time):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def plane(tilt: float, azimuth: float) -> str:
    """A plane in words, such as ``40° south`` or ``40° toward 135°``."""
    return f"{tilt:g}° {_COMPASS[int(azimuth)] if azimuth in _COMPASS else f'toward {azimuth:g}°'}"


def settings(parameters: Mapping[str, Any]) -> str:
    """Settings in one line, such as ``gain = 2, offset = 0.1``."""
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in parameters.items()
        if value is not None
    )


def slug(*parts: object) -> str:
    """A name that is harmless as a file's stem, whatever a user called an instrument."""
    return "-".join(safe_name(str(part)) for part in parts if part != "")


def in_parts(items: Sequence[T], most: int) -> Iterator[tuple[str, Sequence[T]]]:
    """Even parts of at most `most` items, each with its number for a `slug`; that is empty for the first."""
    count = -(-len(items) // most)
    for part in range(count):
        yield (
            str(part + 1) if part else "",
            items[part * len(items) // count : (part + 1) * len(items) // count],
        )
