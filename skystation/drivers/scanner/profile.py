"""A scanner's serial dialogue as data: what to send, what to expect, and what the replies mean."""

import math
import operator
import re
import string
import tomllib
from decimal import Decimal
from functools import reduce
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from skystation.errors import InputError
from skystation.files import shipped
from skystation.formats.text import read_lines
from skystation.model import Duration, Model, duration
from skystation.processing.sky.patches import COUNT

QUANTITIES = ("luminance", "radiance")
LINE_KEYS = ("baudrate", "bytesize", "parity", "stopbits", "flow_control")

_LISTS = {"luminances", "radiances"}
_GROUPS = {*QUANTITIES, *_LISTS, "patch", "checked", "checksum"}
_PLACEHOLDERS = {"patch": 1, "azimuth": 0, "elevation": 6, "checksum": "00"}
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?", re.ASCII)


def _one_byte_each(text: str) -> str:
    if any(ord(letter) > 255 for letter in text):
        raise ValueError('each character is one byte, so write others by their code, as in "\\u0002"')
    return text


class Step(Model):
    """One request, and the line that answers it."""

    send: str
    #: A regular expression for the whole line. Left out, no reply is awaited.
    expect: str | None = None
    timeout: Duration = duration("5s")
    #: A pause after the step, for a head to settle.
    wait: Duration | None = None

    @field_validator("send")
    @classmethod
    def _template(cls, send: str) -> str:
        for name in _placeholders(send):
            if name not in _PLACEHOLDERS:
                raise ValueError(f"{{{name}}} is not one of {', '.join(f'{{{n}}}' for n in _PLACEHOLDERS)}")
        if re.search(r"\{[^{}]*(\d{3}|\{)", send.replace("{{", "")):
            raise ValueError("a placeholder's format is a short one, as in {patch:03d}")
        send.format(**_PLACEHOLDERS)
        return _one_byte_each(send)

    @field_validator("expect")
    @classmethod
    def _pattern(cls, expect: str | None) -> str | None:
        try:
            groups = set(re.compile(expect or "").groupindex)
        except (re.error, OverflowError) as error:
            raise ValueError(f"not a regular expression: {error}") from None
        if unknown := sorted(groups - _GROUPS):
            raise ValueError(f"the group {unknown[0]!r} is not one of {', '.join(sorted(_GROUPS))}")
        if ("checked" in groups) != ("checksum" in groups):
            raise ValueError("the groups 'checksum' and 'checked' (the text that it covers) go together")
        return expect

    @property
    def groups(self) -> set[str]:
        return set(re.compile(self.expect or "").groupindex)

    @property
    def lists(self) -> set[str]:
        """The groups that hold all 145 values of a quantity."""
        return self.groups & _LISTS


def _placeholders(send: str) -> set[str]:
    return {name for _, name, _, _ in string.Formatter().parse(send) if name is not None}


class Profile(Model):
    """Either `patch`, which is run 145 times, or `scan`, which one request starts."""

    #: Defaults for the instrument's keys of the same names.
    baudrate: int | None = None
    bytesize: int | None = None
    parity: str | None = None
    stopbits: int | None = None
    flow_control: str | None = None

    request_end: str = "\r"
    reply_end: str = Field(default="\r\n", min_length=1)
    luminance_factor: float = Field(default=1, gt=0)
    radiance_factor: float = Field(default=1, gt=0)
    missing: tuple[str, ...] = ()
    #: Two hexadecimal digits: the bytes' sum, or their exclusive or.
    checksum: Literal["sum8", "xor8"] | None = None
    #: The number of the first patch, in requests and replies.
    first_patch: Literal[0, 1] = 1
    #: Between the values of a list.
    separator: str = Field(default=",", min_length=1)

    identify: Step
    start: tuple[Step, ...] = ()
    patch: tuple[Step, ...] = ()
    scan: Step | None = None
    finish: tuple[Step, ...] = ()

    _ends = field_validator("request_end", "reply_end")(_one_byte_each)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if bool(self.patch) == bool(self.scan):
            raise ValueError("give either [[patch]] steps, to read patch by patch, or one [scan] step")
        if not self.identify.expect:
            raise ValueError("identify needs `expect`: its reply is how step is regained after a fault")
        if not self.quantities:
            raise ValueError("no `expect` has a reading: mark it as (?P<luminance>...) or (?P<radiance>...)")
        if any(step.lists for step in self.patch):
            raise ValueError("the groups 'luminances' and 'radiances' belong in [scan], not in [[patch]]")
        if self.scan and self.scan.lists and self.scan.groups & {*QUANTITIES, "patch"}:
            raise ValueError("[scan] expects either lists of 145 values or one patch a line, not both")
        for step in (self.identify, *self.start, *self._measuring, *self.finish):
            if not self.checksum and "checksum" in step.groups | _placeholders(step.send):
                raise ValueError(f'the step {step.send!r} has a checksum: set checksum to "sum8" or "xor8"')
            if step not in self.patch and _placeholders(step.send) - {"checksum"}:
                raise ValueError(f"the step {step.send!r} names a patch, which only [[patch]] steps can")
        return self

    @property
    def _measuring(self) -> tuple[Step, ...]:
        return (self.scan,) if self.scan else self.patch

    @property
    def quantities(self) -> list[str]:
        groups = {group.removesuffix("s") for step in self._measuring for group in step.groups}
        return [quantity for quantity in QUANTITIES if quantity in groups]

    def request(self, step: Step, **place: int) -> bytes:
        """The bytes to send. ``{checksum}`` covers all that stands before it."""
        covered = step.send.partition("{checksum")[0].format(**place)
        text = step.send.format(checksum=f"{self._sum(covered):02X}", **place)
        return (text + self.request_end).encode("latin-1")

    def reply(self, step: Step, line: bytes) -> dict[str, Any] | None:
        """What a line says: patch (from 0), readings, lists of them. None if it is no sound reply to `step`."""
        match = re.fullmatch(step.expect or "", line.decode("latin-1").strip("\r\n"), re.ASCII)
        if not match:
            return None
        found = {name: text for name, text in match.groupdict().items() if text is not None}
        try:
            if "checksum" in found and int(found.pop("checksum"), 16) != self._sum(found.pop("checked", "")):
                return None
            return {name: self._meaning(name, text) for name, text in found.items() if name != "checked"}
        except ValueError:
            return None

    def _meaning(self, name: str, text: str) -> Any:
        if name == "patch":
            if not 0 <= (index := int(text) - self.first_patch) < COUNT:
                raise ValueError(text)
            return index
        if name in QUANTITIES:
            return self._value(name, text)
        cells = (
            text.split() if self.separator == " " else text.removesuffix(self.separator).split(self.separator)
        )
        if len(cells) != COUNT:
            raise ValueError(text)
        return [self._value(name.removesuffix("s"), cell) for cell in cells]

    def _value(self, quantity: str, text: str) -> float | None:
        if (text := text.strip(" \t")) in self.missing:
            return None
        if not _NUMBER.fullmatch(text):
            raise ValueError(text)
        value = float(Decimal(text.replace(",", ".")) * Decimal(str(getattr(self, f"{quantity}_factor"))))
        if not math.isfinite(value):
            raise ValueError(text)
        return value

    def _sum(self, text: str) -> int:
        return (
            reduce(operator.xor if self.checksum == "xor8" else operator.add, text.encode("latin-1"), 0) % 256
        )


def read_profile(name: str, directory: Path) -> dict[str, Any]:
    """The table in a profile file, given by its path from `directory` or by a shipped profile's name."""
    built_in = {path.stem: path for path in (shipped("config") / "profiles").glob("*.toml")}
    path = built_in.get(name) or directory / Path(name).expanduser()
    try:
        return tomllib.loads("\n".join(read_lines(path, 2**20)))
    except OSError as error:
        raise ValueError(
            f"cannot read {path}: {error.strerror}; give a profile file or one of {', '.join(sorted(built_in))}"
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise ValueError(str(error)) from None
