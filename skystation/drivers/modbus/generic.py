"""Any Modbus sensor, from a register map in the configuration."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from skystation.drivers.base import Context, Settings, WrongInstrument
from skystation.drivers.channels import Channel, check_distinct, check_sensors
from skystation.drivers.modbus.packing import ANY_SIZES, GLOSSARY_SIZES, Packing, PackingWatch
from skystation.drivers.modbus.unit import ModbusDriver, ModbusSettings, NumberType, WordOrder, number, width
from skystation.drivers.notices import Notices
from skystation.model import Model
from skystation.processing.calibration import Linear, Thermopile
from skystation.quantities import UNITS
from skystation.records import Flag, Record, Signal

RegisterTable = Literal["holding", "input"]


class Register(Model):
    """Where a number is, and how it is packed."""

    #: As sent on the wire: the first register is 0.
    address: int = Field(ge=0, le=0xFFFF)
    type: NumberType
    table: RegisterTable = "holding"
    #: Makers differ and a wrong guess can look plausible, so a number of several registers must state it.
    word_order: WordOrder | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if width(self.type) > 1 and self.word_order is None:
            raise ValueError(f'type {self.type} needs word_order = "high-first" (ABCD) or "low-first" (CDAB)')
        if self.end > 0x10000:
            raise ValueError(f"type {self.type} at address {self.address} runs past the last register")
        return self

    @property
    def end(self) -> int:
        return self.address + width(self.type)


class Identity(Register):
    """A register, such as a model code or serial number, that tells the right unit from others."""

    equals: int


class MappedChannel(Channel, Register):
    #: Raw readings by which the unit means "no reading".
    missing: list[float] = Field(default_factory=list)
    #: Lowest and highest raw reading that is within range.
    limits: tuple[float, float] | None = None
    #: On a status channel: the bits that make the unit's other readings faulty.
    fault_mask: int = Field(default=0, ge=0, le=0xFFFFFFFF)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.fault_mask and (self.quantity != "status" or self.type.startswith("float")):
            raise ValueError('fault_mask belongs to a channel with quantity = "status" and an integer type')
        if self.limits and self.limits[0] >= self.limits[1]:
            raise ValueError("limits are [lowest, highest]")
        return self

    def flags(self, raw: float) -> int:
        # A marker such as -99.9 has been rounded on its way through a float32.
        tolerance = 1e-7 if self.type == "float32" else 0
        if any(abs(raw - marker) <= tolerance * abs(marker) for marker in self.missing):
            return Flag.FAULT
        return Flag.OVER_RANGE if self.limits and (raw < self.limits[0] or raw > self.limits[1]) else 0


class MapSettings(ModbusSettings):
    """A unit whose channels the configuration lists."""

    has_unit_to_itself = False

    #: The most that the unit serves in one request.
    max_registers: int = Field(default=125, ge=1, le=125)

    def register_map(self) -> Sequence[MappedChannel]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _readable(self) -> Self:
        check_distinct(self)
        if any(width(channel.type) > self.max_registers for channel in self.register_map()):
            raise ValueError("max_registers is too small for one of the channels' types")
        return self

    def signals(self) -> list[Signal]:
        return [channel.signal(self.name) for channel in self.register_map()]

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        check_sensors(self, self.register_map(), others)


class _Block(NamedTuple):
    table: RegisterTable
    start: int
    end: int
    channels: tuple[MappedChannel, ...]


def _blocks(channels: Sequence[MappedChannel], most: int, gap: int) -> list[_Block]:
    """The fewest requests that split no number and pass over at most `gap` unlisted registers at a time."""
    blocks: list[_Block] = []
    for channel in sorted(channels, key=lambda channel: (channel.table, channel.address)):
        last = blocks[-1] if blocks else None
        if (
            last
            and last.table == channel.table
            and channel.address <= last.end + gap
            and channel.end - last.start <= most
        ):
            blocks[-1] = last._replace(end=max(last.end, channel.end), channels=(*last.channels, channel))
        else:
            blocks.append(_Block(channel.table, channel.address, channel.end, (channel,)))
    return blocks


def _watch(channel: MappedChannel, notices: Notices) -> PackingWatch:
    calibration = channel.calibration
    sizes = ANY_SIZES
    gain = 1.0
    if UNITS.get(channel.quantity) and isinstance(calibration, Linear | Thermopile):
        sizes = GLOSSARY_SIZES
        gain = calibration.gain if isinstance(calibration, Linear) else 1e6 / calibration.sensitivity
    return PackingWatch(
        f"{channel.quantity} of {channel.name}" if channel.name else channel.quantity,
        Packing(channel.type, channel.word_order or "high-first"),
        notices,
        sizes=sizes,
        gain=gain,
        markers=channel.missing,
        configurable=True,
    )


P = TypeVar("P", bound=MapSettings)


class MappedDriver(ModbusDriver[P]):
    #: Unlisted registers that one request may span. Many units refuse to read any.
    _gap = 0

    def __init__(self, settings: P, context: Context) -> None:
        super().__init__(settings, context)
        self._blocks = _blocks(settings.register_map(), settings.max_registers, self._gap)
        self._notices = Notices(settings.name, context)
        self._watches = {
            (channel.name, channel.quantity): _watch(channel, self._notices)
            for channel in settings.register_map()
        }

    def poll(self, slot: int) -> Sequence[Record]:
        readings = []
        for block in self._blocks:
            registers = self.client.registers(block.table, block.start, block.end - block.start)
            for channel in block.channels:
                watch = self._watches[channel.name, channel.quantity]
                readings.append((channel, *watch.read(registers, channel.address - block.start)))
        faults = [
            f"0x{bits:04X}" for c, raw, _ in readings if c.fault_mask and (bits := int(raw) & c.fault_mask)
        ]
        self._notices.update(
            "sensor_status", f"the sensor reports fault bits {', '.join(faults)}" if faults else ""
        )
        samples = []
        for channel, raw, flags in readings:
            flags |= channel.flags(raw)
            if faults and channel.quantity != "status":
                flags |= Flag.FAULT
            samples.append(channel.sample(self.settings.name, self.context, slot, float(raw), flags))
        return samples


class GenericSettings(MapSettings):
    channel: list[MappedChannel] = Field(min_length=1)
    identity: Identity | None = None

    def register_map(self) -> Sequence[MappedChannel]:
        return self.channel


class GenericModbus(MappedDriver[GenericSettings]):
    settings_model = GenericSettings

    def identify(self) -> str:
        settings = self.settings
        identity = self.settings.identity
        if identity is None:
            return f"Modbus unit {settings.unit}"
        registers = self.client.registers(identity.table, identity.address, width(identity.type))
        found = number(registers, 0, identity.type, identity.word_order or "high-first")
        if found != identity.equals:
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} holds {found} at address {identity.address}, not "
                f"{identity.equals}: check the cables and unit addresses, or change identity"
            )
        return f"Modbus unit {settings.unit}, identity {identity.equals}"
