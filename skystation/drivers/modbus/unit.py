"""What every Modbus instrument has: a unit address, and numbers packed into registers."""

import struct
from collections.abc import Sequence
from typing import ClassVar, Literal, Self, TypeVar

from pydantic import Field, model_validator

from skystation.drivers.base import Context, Settings
from skystation.drivers.link import LinkSettings, WiredDriver
from skystation.drivers.link_settings import BUS_PAUSE
from skystation.drivers.modbus.client import Client
from skystation.model import Delay, duration

NumberType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
WordOrder = Literal["high-first", "low-first"]

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}


def width(kind: NumberType) -> int:
    """Registers that a number takes."""
    return struct.calcsize(_FORMATS[kind]) // 2


def number(registers: bytes, index: int, kind: NumberType, order: WordOrder = "high-first") -> float:
    """The number that starts `index` registers into a reply."""
    words = [registers[2 * n : 2 * n + 2] for n in range(index, index + width(kind))]
    value: float = struct.unpack(_FORMATS[kind], b"".join(words if order == "high-first" else words[::-1]))[0]
    return value


class ModbusSettings(LinkSettings):
    """Line settings default to those of the Modbus specification, 19200 8E1."""

    baudrate: int = Field(default=19200, ge=50, le=4_000_000)
    bytesize: Literal[8] = 8
    parity: Literal["N", "E", "O"] = "E"
    #: XON and XOFF are ordinary bytes in a Modbus frame.
    flow_control: Literal["none", "rts-cts"] = "none"
    unit: int = Field(default=1, ge=0, le=255)
    pause: Delay = duration(BUS_PAUSE)

    #: False for a driver that leaves most of a unit unread, so that several instruments may share one.
    has_unit_to_itself: ClassVar[bool] = True

    @model_validator(mode="after")
    def _addressable(self) -> Self:
        if not (self.is_modbus_tcp or 1 <= self.unit <= 247):
            raise ValueError(f"unit is {self.unit}, but on a serial line it is 1 to 247")
        return self

    def check_against(self, others: Sequence[Settings]) -> None:
        super().check_against(others)
        for other in self.neighbours(others):
            if not isinstance(other, ModbusSettings):
                continue
            if other.is_modbus_tcp != self.is_modbus_tcp:
                raise ValueError(f'{other.name!r} has the same port: write both "tcp://" or both "socket://"')
            if other.unit == self.unit and self.has_unit_to_itself and other.has_unit_to_itself:
                raise ValueError(
                    f"{other.name!r} is also unit {self.unit} on this port: give each its own unit address"
                )


M = TypeVar("M", bound=ModbusSettings)


class ModbusDriver(WiredDriver[M]):
    """A `WiredDriver` with a `client` for its unit."""

    #: Registers that the unit insists on being read together.
    register_step: ClassVar[int] = 1

    def __init__(self, settings: M, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(self.link, settings, settings.unit, self.register_step)
