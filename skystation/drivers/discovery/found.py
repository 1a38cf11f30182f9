"""What a search of a port finds."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class Line(NamedTuple):
    """A serial port's settings. Every instrument that can be found has eight data bits."""

    baudrate: int
    parity: Literal["N", "E", "O"]
    stopbits: Literal[1, 2] = 1

    def __str__(self) -> str:
        return f"{self.baudrate} 8{self.parity}{self.stopbits}"


@dataclass
class Found:
    """Something that answers at an address."""

    unit: int
    #: The model and serial number or, without a `driver`, what was heard and what that suggests.
    description: str
    #: Empty if no driver is known to fit.
    driver: str = ""
    #: A short word from which to make the instrument's name.
    model: str = ""
    #: The keys of its table, other than name, driver, port, line settings and unit.
    keys: dict[str, Any] = field(default_factory=dict)
    #: Sentences for the owner.
    remarks: list[str] = field(default_factory=list)
    #: The settings at which it answered. Empty for a network port.
    lines: list[Line] = field(default_factory=list)
