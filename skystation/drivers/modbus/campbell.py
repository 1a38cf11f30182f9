"""A Campbell Scientific logger whose program offers an array as a Modbus unit."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from skystation.drivers.base import NoAnswer
from skystation.drivers.channels import Channel
from skystation.drivers.modbus.generic import MappedChannel, MappedDriver, MapSettings
from skystation.drivers.modbus.unit import WordOrder
from skystation.records import Record
from skystation.times import SECOND

#: What a logger's NAN and overflow become in its two-byte and integer types.
NO_READING = (-7999.0, 7999.0, -2147483648.0)
# A logger's port may go to sleep after 40 s without traffic.
_AWAKE_FOR = 30 * SECOND


_CRBASIC_TYPES = {"float": "float32", "long": "int32"}


def _from_crbasic(name: object) -> object:
    return _CRBASIC_TYPES.get(name.lower(), name) if isinstance(name, str) else name


#: CRBasic's own names for these, Float and Long, are understood too.
ElementType = Annotated[Literal["float32", "int32"], BeforeValidator(_from_crbasic)]


class CampbellChannel(Channel):
    #: The place in the program's array, from 1.
    element: int = Field(ge=1, le=0x8000)
    #: By default the instrument's.
    type: ElementType | None = None


class CampbellSettings(MapSettings):
    parity: Literal["N", "E", "O"] = "N"
    #: "low-first" is the logger's default (CDAB); its option 2 is "high-first" (ABCD).
    word_order: WordOrder = "low-first"
    #: Of the array: "int32" for one that is declared As Long.
    type: ElementType = "float32"
    channel: list[CampbellChannel] = Field(min_length=1)

    def register_map(self) -> Sequence[MappedChannel]:
        return [
            MappedChannel(
                **{key: value for key, value in channel if key not in ("element", "type")},
                address=2 * (channel.element - 1),
                type=channel.type or self.type,
                word_order=self.word_order,
                missing=list(NO_READING),
            )
            for channel in self.channel
        ]


class CampbellModbus(MappedDriver[CampbellSettings]):
    settings_model = CampbellSettings
    register_step = 2  # asked for an odd number of registers, a logger sends integers instead
    _gap = 16
    _last_poll: int | None = None

    def identify(self) -> str:
        return f"Campbell logger, Modbus unit {self.settings.unit}"

    def poll(self, slot: int) -> Sequence[Record]:
        previous = self._last_poll
        self._last_poll = slot
        try:
            return super().poll(slot)
        except NoAnswer:
            if previous is not None and abs(slot - previous) < _AWAKE_FOR:
                raise
            return super().poll(slot)  # the first request only woke the port
