"""A simulated Agilent 34970A with one 20-channel multiplexer, in slot 100."""

import re
from collections.abc import Iterator, Mapping

from skystation.simulator.device import LineDevice, Source

_FITTED = range(101, 121)
_SETTING = re.compile(r"(CONF:VOLT:DC|VOLT:DC:NPLC|ROUT:SCAN) (?:(AUTO|[0-9.]+),)?\(@([0-9]+(?:,[0-9]+)*)\)")


class Agilent34970A(LineDevice):
    """`volts` gives the inputs by channel (101 to 120); the others read zero.

    While `scanning`, as another program or the front panel may have left it, it refuses to be set up or read.
    """

    terminator = b"\n"
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    scanning = False

    def __init__(self, volts: Mapping[int, Source]) -> None:
        self.volts = dict(volts)
        self.reset()

    def power_up(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the set-up, as after a power cut."""
        self.ranges: dict[int, float] = {}
        self.cycles: dict[int, float] = {}
        self.scan: list[int] = []
        self._errors: list[str] = []

    def answer(self, line: bytes) -> Iterator[bytes]:
        if reply := self._obey(line.decode("latin-1").strip().upper()):
            yield f"{reply}\r\n".encode()

    def _obey(self, command: str) -> str | None:
        if command == "*IDN?":
            return self.identity
        if command == "*OPC?":
            return "1"
        if command == "SYST:ERR?":
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if command == "READ?" and self.scan and not self.scanning:
            return ",".join(f"{self._measure(channel):+.8E}" for channel in sorted(self.scan))
        if command == "*CLS":
            self._errors.clear()
        elif command in ("ABOR", "ABORT"):
            self.scanning = False
        elif self.scanning:
            self._errors = [*self._errors[:9], '+261,"Not able to execute while scan initiated"']
        elif setting := _SETTING.fullmatch(command):
            self._set(setting[1], setting[2], [int(number) for number in setting[3].split(",")])
        else:
            self._errors = [*self._errors[:9], '-113,"Undefined header"']
        return None

    def _set(self, what: str, value: str | None, channels: list[int]) -> None:
        if not set(channels) <= set(_FITTED):
            self._errors = [*self._errors[:9], '-222,"Data out of range"']
        elif what == "VOLT:DC:NPLC":
            self.cycles |= dict.fromkeys(channels, float(value or 1))
        else:
            self.scan = channels
            if what == "CONF:VOLT:DC":
                self.ranges |= dict.fromkeys(
                    channels, 300.0 if value in (None, "AUTO") else float(value or 0)
                )
                self.cycles |= dict.fromkeys(channels, 1.0)

    def _measure(self, channel: int) -> float:
        volts = self.volts[channel]() if channel in self.volts else 0.0
        if abs(volts) > 1.2 * self.ranges.get(channel, 300.0):
            return 9.9e37 if volts > 0 else -9.9e37
        return volts
