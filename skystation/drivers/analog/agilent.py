"""The Agilent (HP, Keysight) 34970A data acquisition unit, measuring DC volts through its serial port."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from pydantic import Field, field_validator

from skystation.drivers.analog.voltmeter import AnalogChannel, Voltmeter, VoltmeterSettings
from skystation.drivers.base import BadReply, Context, Settings, WrongInstrument
from skystation.model import Duration, duration
from skystation.records import Record

_NUMBER = r"[+-][0-9]\.[0-9]{8}E[+-][0-9]{2}"
#: By query. No line fits two of them.
_REPLIES = {
    "READ?": re.compile(rf"{_NUMBER}(,{_NUMBER})*"),
    "*IDN?": re.compile(r"[A-Za-z][ -+\--~]*(,[ -+\--~]*){3}"),
    "*OPC?": re.compile(r"\+?1"),
    "SYST:ERR?": re.compile(r'[+-]?[0-9]+,"[ -~]*"'),
}
_MARKERS = ("*IDN?", "*OPC?")
_OVERLOAD = 9.9e37
_VOLTS = {"auto": "AUTO", "100mV": "0.1", "1V": "1", "10V": "10", "100V": "100", "300V": "300"}
_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)


class AgilentChannel(AnalogChannel):
    range: Literal["auto", "100mV", "1V", "10V", "100V", "300V"] = "auto"

    @field_validator("input")
    @classmethod
    def _slot_and_number(cls, number: int) -> int:
        if not (1 <= number // 100 <= 3 and 1 <= number % 100 <= 40):
            raise ValueError("an input is the slot (100, 200 or 300) plus the channel's number, as in 101")
        return number


class AgilentSettings(VoltmeterSettings[AgilentChannel]):
    every: Duration = duration("10s")
    baudrate: int = Field(default=57600, ge=50, le=4_000_000)
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = "xon-xoff"
    timeout: Duration = duration("2s")
    #: Mains cycles over which each reading is integrated.
    integration: float = 1

    @field_validator("integration")
    @classmethod
    def _offered(cls, cycles: float) -> float:
        if cycles not in _CYCLES:
            raise ValueError(f"integration is one of {', '.join(map(str, _CYCLES))} mains cycles")
        return cycles

    @property
    def scan_time(self) -> int:
        """Milliseconds, at most: each input is switched, ranged, read and zeroed, on 50 Hz mains."""
        return round(len(self.channel) * (50 + 2 * 20 * self.integration))

    @property
    def deadline(self) -> float:
        return super().deadline + 2 * self.scan_time / 1000

    def check_against(self, others: Sequence[Settings]) -> None:
        for other in self.neighbours(others):
            raise ValueError(f"a 34970A needs a port to itself, but {other.name!r} has the same one")
        super().check_against(others)


class Agilent34970A(Voltmeter[AgilentSettings]):
    settings_model = AgilentSettings

    def __init__(self, settings: AgilentSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._backlog = self.link.backlogs["scpi"]
        #: In the order of the readings, which is ascending whatever order was asked for.
        self._inputs = sorted(channel.input for channel in settings.channel)

    def identify(self) -> str:
        # An instrument that was left scanning refuses to be set up, and goes on scanning after a power cut.
        self.link.send(b"ABOR\n")
        maker, model, _, firmware = self._query("*IDN?").split(",")
        if model.strip() not in ("34970A", "34972A"):
            raise WrongInstrument(f"{self.settings.port} answers as {maker} {model}, not as a 34970A")
        self._configure()
        return f"{maker} {model}, firmware {firmware}"

    def _configure(self) -> None:
        """CONF resets a channel's other settings and the scan list, so the order matters."""
        by_range: dict[str, list[int]] = {}
        for channel in self.settings.channel:
            by_range.setdefault(_VOLTS[channel.range], []).append(channel.input)
        commands = [
            *(f"CONF:VOLT:DC {volts},{_channel_list(inputs)}" for volts, inputs in by_range.items()),
            f"VOLT:DC:NPLC {self.settings.integration:g},{_channel_list(self._inputs)}",
            f"ROUT:SCAN {_channel_list(self._inputs)}",
        ]
        self.link.send(b"*CLS\n")
        for command in commands:
            self.link.send(f"{command}\n".encode())
            error = self._fresh("SYST:ERR?")
            if int(error.partition(",")[0]):
                raise WrongInstrument(
                    f"the 34970A on {self.settings.port} refused {command}: {error}; "
                    "check that each input is on a multiplexer module that is fitted"
                )

    def poll(self, slot: int) -> Sequence[Record]:
        values = [float(text) for text in self._fresh("READ?").split(",")]
        if len(values) != len(self._inputs):
            raise BadReply(
                f"the 34970A on {self.settings.port} sent {len(values)} readings for {len(self._inputs)} inputs"
            )
        readings = {
            n: (volts, abs(volts) >= _OVERLOAD) for n, volts in zip(self._inputs, values, strict=True)
        }
        return self._samples(slot, readings)

    def _fresh(self, query: str) -> str:
        """The reply to this very query, and not to an earlier one."""
        while self._backlog.owes(query):
            self._query(self._backlog.best_marker(_MARKERS))
        return self._query(query)

    def _query(self, query: str) -> str:
        def parse(line: bytes) -> str | None:
            with suppress(UnicodeDecodeError):
                # A device server passes XON and XOFF through.
                text = line.translate(None, b"\x11\x13").decode("ascii").rstrip("\r")
                for asked, pattern in _REPLIES.items():
                    if pattern.fullmatch(text):
                        self._backlog.answered(asked)
                        return text if asked == query else None
            return None

        timeout = self.settings.timeout + (
            self.settings.scan_time if self._backlog.owes("READ?") or query == "READ?" else 0
        )
        self._backlog.sent(query)
        return self.link.ask(f"{query}\n".encode(), parse, timeout=timeout, size=40 + 16 * len(self._inputs))


def _channel_list(inputs: Sequence[int]) -> str:
    return f"(@{','.join(map(str, inputs))})"
