"""Building blocks for everything that is validated from the configuration file."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
)

from skystation.times import parse_duration


class Model(BaseModel):
    """A table of the configuration: immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


def _delay(value: object) -> int:
    if not isinstance(value, str):
        raise ValueError('a duration needs quotes and a unit, as in "1s", "10min" or "2h"')
    return parse_duration(value)


def _duration(value: object) -> int:
    ms = _delay(value)
    if ms <= 0:
        raise ValueError("a duration must be longer than zero")
    return ms


def _size(value: object) -> int:
    match = (
        re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([kMGT]?)B\s*", value) if isinstance(value, str) else None
    )
    if not match:
        raise ValueError('a size needs quotes and a unit, as in "500MB" or "2GB"')
    return round(float(match[1]) * 1000 ** ["", "k", "M", "G", "T"].index(match[2]))


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    base = (info.context or {}).get("directory")
    return base / path.expanduser() if base else path.expanduser()


def _name(text: str) -> str:
    if not text or text != text.strip() or len(text) > 100 or not text.isprintable():
        raise ValueError("a name is 1 to 100 printable characters, with no space at either end")
    return text


#: Written as text ("10min") and held as milliseconds. Give a default as ``duration("10min")``.
Duration = Annotated[int, BeforeValidator(_duration), PlainSerializer(lambda ms: f"{ms}ms")]
#: A `Duration` that may be zero.
Delay = Annotated[int, BeforeValidator(_delay), PlainSerializer(lambda ms: f"{ms}ms")]
#: Written as text ("2GB") and held as bytes. Give a default as ``size("2GB")``.
Size = Annotated[int, BeforeValidator(_size), PlainSerializer(lambda count: f"{count}B")]
#: A path; a relative one starts at the configuration file's directory.
ConfigPath = Annotated[Path, AfterValidator(_beside_file)]
#: Any text a user may choose. Pass it through ``files.safe_name`` before it becomes part of a path.
Name = Annotated[str, AfterValidator(_name)]


def duration(default: str) -> int:
    """The default of a `Duration` field, written as a user would write it."""
    field: int = Field(default=default)  # type: ignore[assignment]
    return field


#: The default of a `Size` field, likewise.
size = duration


class Site(Model):
    """Where the station stands: degrees north and east, metres above sea level."""

    name: Name = "Station"
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    altitude: float = Field(default=0, ge=-500, le=9000)
