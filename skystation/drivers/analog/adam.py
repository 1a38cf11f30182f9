"""Advantech ADAM-4017, 4018, 4019, 4117 and 4118 analog input modules, through their ASCII protocol.

A reply with readings names no module, so a late one could pass for a neighbour's. There are two ways to read,
all inputs at once or one at a time, and their replies differ in length. A poll uses a way in which no module
on the bus still owes a reply. Replies about a module's set-up do name it, and settle what it owes.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from skystation.drivers.analog import adam_protocol as protocol
from skystation.drivers.analog.adam_module import ALL_INPUTS, ONE_INPUT, Module
from skystation.drivers.analog.voltmeter import AnalogChannel, Voltmeter, VoltmeterSettings
from skystation.drivers.base import BadReply, Context, NoAnswer, Settings, WrongInstrument
from skystation.drivers.link_settings import BUS_PAUSE
from skystation.model import Delay, duration
from skystation.records import Record

# A silent module is also tried with the other checksum setting, at every so many attempts.
_SEARCH_EVERY = 4
#: How the names of the models that this driver reads begin.
MODELS = ("4017", "4018", "4019", "4117", "4118")
RangeName = Literal[
    "15mV", "50mV", "100mV", "150mV", "500mV", "1V", "2.5V", "5V", "10V", "15V", "20mA",
    "0-150mV", "0-500mV", "0-1V", "0-5V", "0-10V", "0-15V", "0-20mA", "4-20mA",
]  # fmt: skip


class AdamChannel(AnalogChannel):
    input: int = Field(ge=0, le=7)
    #: The range that the module must be set to. A current input has to say so.
    range: RangeName | None = None

    @model_validator(mode="after")
    def _current_is_not_volts(self) -> Self:
        if self.raw_unit == "A" and self.calibration.kind in ("thermopile", "uvb1"):
            raise ValueError(
                f"a {self.calibration.kind} calibration is for volts; give a current a linear one"
            )
        return self

    @property
    def raw_unit(self) -> str:
        return "A" if self.range and self.range.endswith("mA") else "V"


class AdamSettings(VoltmeterSettings[AdamChannel]):
    #: The module's address. The manual's are hexadecimal: write 0x1A.
    unit: int = Field(default=1, ge=0, le=255)
    #: Whether the module has checksums on. Found by trial if left out.
    checksum: bool | None = None
    pause: Delay = duration(BUS_PAUSE)

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        for other in self.neighbours(others):
            if isinstance(other, AdamSettings) and other.unit == self.unit:
                raise ValueError(
                    f"{other.name!r} is also module {self.unit} on this port: "
                    "list all of a module's channels under one instrument"
                )


class Adam4000(Voltmeter[AdamSettings]):
    settings_model = AdamSettings
    _format: protocol.Format
    _ranges: dict[int, protocol.Range]

    def __init__(self, settings: AdamSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._module = Module(self.link, settings.unit, settings.timeout, checksum=bool(settings.checksum))
        self._modules: dict[int, Module] = context.bus.setdefault("adam modules", {})
        self._modules[settings.unit] = self._module
        self._where = f"module {settings.unit:02X} on {settings.port}"
        self._silences = 0
        self._ever_answered = False

    def identify(self) -> str:
        model = self._find_model()
        if not model.startswith(MODELS):
            raise WrongInstrument(
                f"{self._where} is an ADAM-{model}; this driver reads the {', '.join(MODELS)}"
            )
        data_format, codes = self._module.read_setup(
            model, [channel.input for channel in self.settings.channel]
        )
        if data_format is None:
            raise WrongInstrument(f"{self._where} has an unknown data format: set it to engineering units")
        self._format = data_format
        self._ranges = {c.input: self._range(c, codes[c.input]) for c in self.settings.channel}
        ranges = " and ".join(dict.fromkeys(span.label for span in self._ranges.values()))
        return f"ADAM-{model}, {ranges}, {self._format} format, checksum {'on' if self._module.checksum else 'off'}"

    def _find_model(self) -> str:
        """Ask for the model, with and without a checksum.

        A module ignores a command whose checksum it does not expect, so silence may mean just that.
        """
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
        self._silences = 0
        self._ever_answered = True
        return model

    def _range(self, channel: AdamChannel, code: int) -> protocol.Range:
        span = protocol.RANGES.get(code)
        where = f"input {channel.input} of {self._where}"
        if span is None:
            raise WrongInstrument(f"{where} has range code {code:02X}: set it to a voltage or current range")
        if not span.suits(self._format):
            raise WrongInstrument(
                f"{where} is set to {span.label}, whose {self._format} format is not documented: "
                "set the module to engineering units"
            )
        if channel.range not in (None, *span.names):
            raise WrongInstrument(
                f"{where} is set to {span.label}, but its range in the configuration is {channel.range}"
            )
        if span.unit == "mA" and channel.range is None:
            raise WrongInstrument(f'{where} measures current: set it to volts, or write range = "{span}"')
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
            if self._is_owed(ALL_INPUTS) and self._is_owed(ONE_INPUT):
                with suppress(NoAnswer, BadReply):
                    neighbour.settle()
        if not self._is_owed(ALL_INPUTS):
            fields = module.fields(self._format)
            return {number: fields[number] for number in self._ranges}
        if self._is_owed(ONE_INPUT):
            raise BadReply(
                f"a reply from {self._where} could not be told from two silent neighbours' late ones"
            )
        # If this module is dead as well, it must not leave the last way of reading in doubt.
        module.setup("M")
        return {number: module.fields(self._format, number)[0] for number in self._ranges}

    def _is_owed(self, shape: str) -> bool:
        return any(module.backlog.owes(shape) for module in self._modules.values())
