"""The text of Advantech's ADAM-4000 ASCII protocol: checksums, ranges and fields."""

import re
from typing import Literal, NamedTuple

Format = Literal["engineering", "percent", "hex"]
#: By the lowest two bits of the configuration's last byte.
FORMATS: tuple[Format, ...] = ("engineering", "percent", "hex")


class Range(NamedTuple):
    """±`full_scale`, in the `unit` in which the module reports."""

    full_scale: float
    unit: Literal["V", "mV", "mA"]

    def __str__(self) -> str:
        return f"{self.full_scale:g}{self.unit}"


RANGES = {
    0x00: Range(15, "mV"),
    0x01: Range(50, "mV"),
    0x02: Range(100, "mV"),
    0x03: Range(500, "mV"),
    0x04: Range(1, "V"),
    0x05: Range(2.5, "V"),
    0x08: Range(10, "V"),
    0x09: Range(5, "V"),
    0x0A: Range(1, "V"),
    0x0B: Range(500, "mV"),
    0x0C: Range(150, "mV"),
    0x0D: Range(20, "mA"),
}

_DECIMAL = re.compile(r"[+-](?=[0-9.]{6}\Z)[0-9]+\.[0-9]+")
_HEX = re.compile(r"[0-9A-F]{4}")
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
    size, pattern = (4, _HEX) if data_format == "hex" else (7, _DECIMAL)
    if not reply.startswith(">") or len(reply) - 1 not in (size, 8 * size):
        return None
    found = [reply[start : start + size] for start in range(1, len(reply), size)]
    return found if all(field == " " * size or pattern.fullmatch(field) for field in found) else None


def reading(field: str, data_format: Format, span: Range) -> tuple[float, bool] | None:
    """Volts (or amperes), and whether they reach full scale. None for a channel that is switched off."""
    if field.isspace():
        return None
    if data_format == "hex":
        counts = int.from_bytes(bytes.fromhex(field), signed=True)
        value = span.full_scale * counts / (32767 if counts > 0 else 32768)
    else:
        value = float(field) * (span.full_scale / 100 if data_format == "percent" else 1)
    # The module has no marker for this: it goes on reporting numbers.
    over = abs(value) >= span.full_scale * (1 - 1e-9)
    return (value if span.unit == "V" else round(value / 1000, 12)), over
