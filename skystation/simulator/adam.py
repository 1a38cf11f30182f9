"""A simulated Advantech ADAM-4017, 4018, 4117 or 4118 analog input module, speaking the ASCII protocol."""

import random
import re
from collections.abc import Iterator, Mapping

from skystation.simulator.device import LineDevice, Source, flip_bit

#: By range code: full scale in the unit of the reply, that unit in volts (or amperes), and decimals.
_RANGES = {
    0x00: (15, 1e-3, 3),
    0x01: (50, 1e-3, 3),
    0x02: (100, 1e-3, 2),
    0x03: (500, 1e-3, 2),
    0x04: (1, 1, 4),
    0x05: (2.5, 1, 4),
    0x06: (20, 1e-3, 3),
    0x07: (20, 1e-3, 3),
    0x08: (10, 1, 3),
    0x09: (5, 1, 4),
    0x0A: (1, 1, 4),
    0x0B: (500, 1e-3, 2),
    0x0C: (150, 1e-3, 2),
    0x0D: (20, 1e-3, 3),
    0x15: (15, 1, 3),
    0x48: (10, 1, 3),
    0x49: (5, 1, 4),
    0x4A: (1, 1, 4),
    0x4B: (500, 1e-3, 2),
    0x4C: (150, 1e-3, 2),
    0x4D: (20, 1e-3, 3),
    0x55: (15, 1, 3),
}
_FORMATS = ("engineering", "percent", "hex")


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) & 0xFF:02X}"


class Adam(LineDevice):
    """`volts` gives the inputs by channel (0 to 7); the others read zero.

    `range_code` is 0x09 for ±5 V, 0x0C for ±150 mV and, on a "4018", 0x00 for ±15 mV. A model whose name ends
    in +, and the 4117 and 4118, have a range for each channel: `ranges` holds the exceptions. Channels in
    `disabled` send blanks, and those in `open_inputs` the manual's mark for a reading out of bounds.
    """

    turnaround = 0.002

    def __init__(
        self,
        volts: Mapping[int, Source],
        address: int = 1,
        *,
        model: str = "4017",
        range_code: int = 0x09,
        ranges: Mapping[int, int] | None = None,
        data_format: str = "engineering",
        checksum: bool = False,
    ) -> None:
        self.volts = dict(volts)
        self.address = address
        self.model = model
        self.range_code = range_code
        self.ranges = dict(ranges or {})
        self.data_format = data_format
        self.checksum = checksum
        self.disabled: set[int] = set()
        self.open_inputs: set[int] = set()

    def answer(self, line: bytes) -> Iterator[bytes]:
        text = line[max(0, line.rfind(b"$"), line.rfind(b"#")) :].decode("latin-1")
        if self.checksum:
            if text[-2:] != _checksum(text[:-2]):
                return
            text = text[:-2]
        if text[1:3] == f"{self.address:02X}" and (reply := self._reply(text[0] + text[3:])):
            yield (reply + (_checksum(reply) if self.checksum else "") + "\r").encode()

    def garble(self, reply: bytes, rng: random.Random) -> bytes:
        return flip_bit(reply, rng) if self.checksum else super().garble(reply, rng)

    def _reply(self, command: str) -> str | None:
        valid = f"!{self.address:02X}"
        if command == "#":
            return ">" + "".join(map(self._field, range(8)))
        if re.fullmatch("#[0-7]", command):
            return ">" + self._field(int(command[1]))
        if re.fullmatch(r"\$8C[0-7]", command) and re.fullmatch(r"41..|.*\+", self.model):
            return f"{valid}C{command[3]}R{self.ranges.get(int(command[3]), self.range_code):02X}"
        setup = 0x80 | 0x40 * self.checksum | _FORMATS.index(self.data_format)
        return {"$M": valid + self.model, "$2": f"{valid}{self.range_code:02X}06{setup:02X}"}.get(command)

    def _field(self, channel: int) -> str:
        if channel in self.disabled:
            return " " * (4 if self.data_format == "hex" else 7)
        if channel in self.open_inputs:
            return "FFFF" if self.data_format == "hex" else "+9999"
        full, unit, decimals = _RANGES[self.ranges.get(channel, self.range_code)]
        value = self.volts[channel]() / unit if channel in self.volts else 0.0
        if self.data_format == "hex":
            counts = round(value / full * (32767 if value > 0 else 32768))
            return f"{max(-32768, min(32767, counts)) & 0xFFFF:04X}"
        value = max(-1.15 * full, min(1.15 * full, value))  # it reads on past full scale, with no marker
        return f"{100 * value / full:+07.2f}" if self.data_format == "percent" else f"{value:+07.{decimals}f}"
