"""Advantech ADAM-4017, 4018 and 4019 analog input modules, through their ASCII protocol.

A reply with readings names no module, so a late one could pass for a neighbour's. There are two ways to read,
all inputs at once or one at a time, and their replies differ in length. A poll uses a way in which no module
on the bus still owes a reply. Replies about a module's set-up do name it, and settle what it owes.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from skystation.drivers.analog import adam_protocol as protocol
from skystation.drivers.analog.voltmeter import AnalogChannel, Voltmeter, VoltmeterSettings
from skystation.drivers.backlog import Backlog
from skystation.drivers.base import BadReply, Context, NoAnswer, Settings, WrongInstrument
from skystation.drivers.link import Link
from skystation.records import Record

_ALL, _ONE = "all inputs", "one input"
#: The replies that name their module, without the leading ``!AA``, by the command that asks for them.
_SETUP_REPLIES = {
    "M": re.compile(r"[0-9]{4}[A-Z+]?"),
    "2": re.compile(r"[0-9A-F]{6}"),
    **{f"8C{n}": re.compile(rf"C{n}R[0-9A-F]{{2}}") for n in range(8)},
}
_MARKERS = ("M", "2")
# A silent module is also tried with the other checksum setting, at every so many attempts.
_SEARCH_EVERY = 4


class AdamChannel(AnalogChannel):
    input: int = Field(ge=0, le=7)
    #: The range that the module must be set to. A current input has to say so.
    range: Literal["15mV", "50mV", "100mV", "150mV", "500mV", "1V", "2.5V", "5V", "10V", "20mA"] | None = None

    @model_validator(mode="after")
    def _current_is_not_volts(self) -> Self:
        if self.range == "20mA" and self.calibration.kind in ("thermopile", "uvb1"):
            raise ValueError(
                f"a {self.calibration.kind} calibration is for volts; give a current a linear one"
            )
        return self

    @property
    def raw_unit(self) -> str:
        return "A" if self.range == "20mA" else "V"


class AdamSettings(VoltmeterSettings[AdamChannel]):
    #: The module's address. The manual's are hexadecimal: write 0x1A.
    unit: int = Field(default=1, ge=0, le=255)
    #: Whether the module has checksums on. Found by trial if left out.
    checksum: bool | None = None

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        for other in self.neighbours(others):
            if isinstance(other, AdamSettings) and other.unit == self.unit:
                raise ValueError(
                    f"{other.name!r} is also module {self.unit} on this port: "
                    "list all of a module's channels under one instrument"
                )


class _Module:
    """The dialogue with one module."""

    def __init__(self, link: Link, settings: AdamSettings) -> None:
        self._link = link
        self._timeout = settings.timeout
        self._address = f"{settings.unit:02X}"
        self.checksum = bool(settings.checksum)
        self.backlog: Backlog = link.backlogs["adam", settings.unit]

    def setup(self, command: str) -> str:
        """The answer to ``$AA`` and `command`. A late one will do, as it says the same."""

        def parse(line: bytes) -> str | None:
            reply = protocol.unframe(line, self.checksum)
            for asked, pattern in _SETUP_REPLIES.items():
                if reply[:3] == f"!{self._address}" and pattern.fullmatch(reply[3:]):
                    self.backlog.answered(asked)
                    return reply[3:] if asked == command else None
            return None

        self.backlog.sent(command)
        request = protocol.frame(f"${self._address}{command}", self.checksum)
        return self._link.ask(request, parse, timeout=self._timeout, terminator=b"\r", size=12)

    def settle(self) -> None:
        """Make sure that no readings are still to come from this module."""
        while self.backlog.owes(_ALL) or self.backlog.owes(_ONE):
            self.setup(self.backlog.best_marker(_MARKERS))

    def fields(self, data_format: protocol.Format, number: int | None = None) -> list[str]:
        """The fields of all inputs, or of one."""
        shape, count, suffix = (_ALL, 8, "") if number is None else (_ONE, 1, str(number))

        def parse(line: bytes) -> list[str] | None:
            fields = protocol.fields(protocol.unframe(line, self.checksum), data_format)
            return fields if fields and len(fields) == count else None

        self.backlog.sent(shape)
        request = protocol.frame(f"#{self._address}{suffix}", self.checksum)
        fields = self._link.ask(request, parse, timeout=self._timeout, terminator=b"\r", size=7 * count + 4)
        self.backlog.answered(shape)
        return fields


class Adam4000(Voltmeter[AdamSettings]):
    settings_model = AdamSettings
    _format: protocol.Format
    _ranges: dict[int, protocol.Range]

    def __init__(self, settings: AdamSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._module = _Module(self.link, settings)
        self._modules: dict[int, _Module] = context.bus.setdefault("adam modules", {})
        self._modules[settings.unit] = self._module
        self._where = f"module {settings.unit:02X} on {settings.port}"
        self._silences = 0
        self._ever_answered = False

    def identify(self) -> str:
        model = self._find_model()
        if not model.startswith(("4017", "4018", "4019")):
            raise WrongInstrument(
                f"{self._where} is an ADAM-{model}; this driver reads the 4017, 4018 and 4019"
            )
        setup = self._confirmed("2")
        format_code = int(setup[4:], 16) & 0b11
        if format_code >= len(protocol.FORMATS):
            raise WrongInstrument(f"{self._where} has an unknown data format: set it to engineering units")
        self._format = protocol.FORMATS[format_code]
        has_own_ranges = model.endswith(("+", "P")) or model == "4019"
        self._ranges = {
            channel.input: self._range(
                channel, self._confirmed(f"8C{channel.input}")[3:] if has_own_ranges else setup[:2]
            )
            for channel in self.settings.channel
        }
        ranges = " and ".join(dict.fromkeys(f"±{span}" for span in self._ranges.values()))
        return f"ADAM-{model}, {ranges}, {self._format} format, checksum {'on' if self._module.checksum else 'off'}"

    def _find_model(self) -> str:
        """A module ignores a command whose checksum it does not expect, so silence may mean just that."""
        module = self._module
        try:
            model = module.setup("M")
        except NoAnswer:
            self._silences += 1
            if self.settings.checksum is not None or (self._ever_answered and self._silences % _SEARCH_EVERY):
                raise
            module.checksum = not module.checksum
            try:
                model = module.setup("M")
            except BaseException:
                module.checksum = not module.checksum
                raise
        self._silences, self._ever_answered = 0, True
        return model

    def _confirmed(self, command: str) -> str:
        """Every later reading depends on this reply, so without a checksum it is asked for twice."""
        reply = self._module.setup(command)
        if not self._module.checksum and self._module.setup(command) != reply:
            raise BadReply(f"{self._where} gave two different accounts of its set-up: the line is noisy")
        return reply

    def _range(self, channel: AdamChannel, code: str) -> protocol.Range:
        span = protocol.RANGES.get(int(code, 16))
        where = f"input {channel.input} of {self._where}"
        if span is None:
            raise WrongInstrument(f"{where} has range code {code}: set it to a voltage range, or to ±20 mA")
        if channel.range not in (None, str(span)):
            raise WrongInstrument(
                f"{where} is set to ±{span}, but its range in the configuration is {channel.range}"
            )
        if span.unit == "mA" and channel.range is None:
            raise WrongInstrument(f'{where} measures current: set it to volts, or write range = "20mA"')
        return span

    def poll(self, slot: int) -> Sequence[Record]:
        readings = {}
        for number, field in self._fields().items():
            reading = protocol.reading(field, self._format, self._ranges[number])
            problem = f"input {number} is switched off in the module: enable it with Advantech's utility"
            self._notices.update("input_disabled", "" if reading else problem, str(number))
            if reading:
                readings[number] = reading
        if not readings:
            raise WrongInstrument(f"all the configured inputs of {self._where} are switched off")
        return self._samples(slot, readings)

    def _fields(self) -> dict[int, str]:
        module = self._module
        module.settle()
        for neighbour in self._modules.values():
            if self._is_owed(_ALL) and self._is_owed(_ONE):
                with suppress(NoAnswer, BadReply):
                    neighbour.settle()
        if not self._is_owed(_ALL):
            fields = module.fields(self._format)
            return {number: fields[number] for number in self._ranges}
        if self._is_owed(_ONE):
            raise BadReply(
                f"a reply from {self._where} could not be told from two silent neighbours' late ones"
            )
        module.setup(
            "M"
        )  # if this module is dead as well, it must not leave the last way of reading in doubt
        return {number: module.fields(self._format, number)[0] for number in self._ranges}

    def _is_owed(self, shape: str) -> bool:
        return any(module.backlog.owes(shape) for module in self._modules.values())
