"""The text of Advantech's ADAM-4000 ASCII protocol: checksums, ranges and fields."""

import re
from typing import Literal, NamedTuple

Format = Literal["engineering", "percent", "hex"]
#: By the lowest two bits of the configuration's last byte.
FORMATS: tuple[Format, ...] = ("engineering", "percent", "hex")


class Range(NamedTuple):
    """Up to `full_scale`, in the `unit` in which the module reports."""

    full_scale: float
    unit: Literal["V", "mV", "mA"]
    #: Where a range that is not symmetrical about zero starts.
    start: float | None = None

    def __str__(self) -> str:
        start = "" if self.start is None else f"{self.start:g}-"
        return f"{start}{self.full_scale:g}{self.unit}"

    @property
    def label(self) -> str:
        """The range's name, as the manual writes it."""
        return f"±{self}" if self.start is None else str(self)

    @property
    def names(self) -> tuple[str, ...]:
        """What a channel's `range` may say: "20mA" also stands for 0-20 mA and 4-20 mA."""
        return str(self), str(self._replace(start=None))

    def suits(self, data_format: Format) -> bool:
        """Tell whether this range can be read in a data format.

        Where 0 % and the count 0 lie is documented only for the symmetrical ranges.
        """
        return self.start is None or data_format == "engineering"


RANGES = {
    0x00: Range(15, "mV"),
    0x01: Range(50, "mV"),
    0x02: Range(100, "mV"),
    0x03: Range(500, "mV"),
    0x04: Range(1, "V"),
    0x05: Range(2.5, "V"),
    0x06: Range(20, "mA"),
    0x07: Range(20, "mA", start=4),
    0x08: Range(10, "V"),
    0x09: Range(5, "V"),
    0x0A: Range(1, "V"),
    0x0B: Range(500, "mV"),
    0x0C: Range(150, "mV"),
    0x0D: Range(20, "mA"),
    0x15: Range(15, "V"),
    0x48: Range(10, "V", start=0),
    0x49: Range(5, "V", start=0),
    0x4A: Range(1, "V", start=0),
    0x4B: Range(500, "mV", start=0),
    0x4C: Range(150, "mV", start=0),
    0x4D: Range(20, "mA", start=0),
    0x55: Range(15, "V", start=0),
}
#: In mA. NAMUR NE 43 takes a 4-20 mA loop at or below this for broken.
_BROKEN_LOOP = 3.6

_DECIMAL = "|".join(rf"[+-][0-9]{{{whole}}}\.[0-9]{{{5 - whole}}}" for whole in range(1, 5))
#: What stands in place of a number for an input that is open or beyond its limits. The short ones may be padded.
_OUT_OF_BOUNDS = r"[+-](?:999999|888888)|-000000|(?:[+-]9999|-0000)(?: {2})?"
_TEXT_FIELD = f"({_DECIMAL}|{_OUT_OF_BOUNDS}| {{7}})"
_HEX_FIELD = "([0-9A-F]{4}| {4})"
# A transceiver that switches on can put a stray byte ahead of a reply.
_STRAY = bytes([*range(0x20), *range(0x7F, 0x100)])


def _checksum(data: bytes) -> bytes:
    return b"%02X" % (sum(data) % 256)


def frame(command: str, checksum: bool) -> bytes:
    data = command.encode("ascii")
    return data + (_checksum(data) if checksum else b"") + b"\r"


def unframe(line: bytes, checksum: bool) -> str:
    """The text of a reply that has lost its carriage return. Raises ValueError if it is damaged."""
    line = line.lstrip(_STRAY)
    if checksum:
        line, given = line[:-2], line[-2:]
        if given != _checksum(line):
            raise ValueError("wrong checksum")
    if not line.isascii():
        raise ValueError("noise, or wrong line settings")
    return line.decode("ascii")


def fields(reply: str, data_format: Format) -> list[str] | None:
    """The fields of a well-formed reply to ``#AA`` (eight) or ``#AAN`` (one), or else None."""
    field = _HEX_FIELD if data_format == "hex" else _TEXT_FIELD
    match = re.fullmatch(">" + 8 * field, reply) or re.fullmatch(">" + field, reply)
    return list(match.groups()) if match else None


def reading(field: str, data_format: Format, span: Range) -> tuple[float, bool] | None:
    """Volts (or amperes), and whether they are out of range. None for a channel that is switched off."""
    if field.isspace():
        return None
    if data_format == "hex":
        counts = int.from_bytes(bytes.fromhex(field), signed=True)
        value = span.full_scale * counts / (32767 if counts > 0 else 32768)
    else:
        value = float(field) * (span.full_scale / 100 if data_format == "percent" else 1)
    marked = data_format != "hex" and re.fullmatch(_OUT_OF_BOUNDS, field) is not None
    # On voltage and current ranges the module has no marker for these: it goes on reporting numbers.
    beyond = abs(value) >= span.full_scale * (1 - 1e-9)
    broken = bool(span.start) and value <= _BROKEN_LOOP
    return (value if span.unit == "V" else round(value / 1000, 12)), marked or beyond or broken
