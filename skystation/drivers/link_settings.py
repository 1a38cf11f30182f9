"""The keys of every instrument that is reached through a serial port or a TCP connection."""

import os
from collections.abc import Sequence
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from skystation.drivers import ports
from skystation.drivers.base import Settings
from skystation.model import Delay, Duration, duration
from skystation.times import MINUTE, SECOND

#: What all instruments on one serial port must have in common.
LINE_KEYS = ("baudrate", "bytesize", "parity", "stopbits", "flow_control", "rs485")
#: The `pause` of instruments that share a bus. Some units are deaf for 10 ms after a neighbour has spoken.
BUS_PAUSE = "15ms"


def usable_port(port: str) -> None:
    """Raise ValueError, with the right form, for a text that names no port."""
    if not port or port != port.strip() or not port.isprintable():
        raise ValueError('a port is a path such as "/dev/serial/by-id/usb-...", with no space at either end')
    if ports.network_address(port):
        return
    if "/" not in port and port.rpartition(":")[2].isdigit():
        raise ValueError(f'write "socket://{port}" for a serial device server, "tcp://{port}" for Modbus TCP')


def checked_port(port: str, info: ValidationInfo) -> str:
    """Check a port's name. A relative path starts at the configuration file's directory."""
    usable_port(port)
    directory = (info.context or {}).get("directory")
    return str(directory / port) if directory and not ports.network_address(port) else port


class LinkSettings(Settings):
    """The keys of every instrument on a serial line or a TCP connection."""

    #: A device's path, ``socket://host:port`` (serial device server) or ``tcp://host:port`` (Modbus TCP).
    port: str
    baudrate: int = Field(default=9600, ge=50, le=4_000_000)
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = "none"
    #: Who turns the RS-485 transceiver round: itself, or the kernel through RTS.
    rs485: ports.Rs485Direction = "auto"
    #: How long the line is left quiet before each request to this instrument, and after each of its replies.
    pause: Delay = duration("0ms")
    #: The wait for a reply, on top of the time that its bytes take on the line.
    timeout: Duration = duration("300ms")

    @field_validator("port")
    @classmethod
    def _usable_port(cls, port: str, info: ValidationInfo) -> str:
        return checked_port(port, info)

    @field_validator("timeout")
    @classmethod
    def _bounded_timeout(cls, timeout: int) -> int:
        if timeout > 10 * MINUTE:
            raise ValueError("a timeout is at most 10min")
        return timeout

    @field_validator("pause")
    @classmethod
    def _bounded_pause(cls, pause: int) -> int:
        if pause > 5 * SECOND:
            raise ValueError("a pause is at most 5s")
        return pause

    @property
    def address(self) -> ports.Address | None:
        """The port's network address; None for a local serial port."""
        return ports.network_address(self.port)

    @property
    def is_modbus_tcp(self) -> bool:
        return self.address is not None and self.address.scheme == "tcp"

    @property
    def bus(self) -> str:
        address = self.address
        return f"{address.host}:{address.port}" if address else os.path.realpath(self.port)

    @property
    def deadline(self) -> float:
        return 30.0 + 20 * (self.timeout + 2 * self.pause) / 1000

    def neighbours(self, others: Sequence[Settings]) -> list["LinkSettings"]:
        """Those of `others` that are on this wire."""
        bus = self.bus
        return [o for o in others if isinstance(o, LinkSettings) and o.name != self.name and o.bus == bus]

    def check_against(self, others: Sequence[Settings]) -> None:
        # A device server has line settings of its own, so ours do not matter there.
        for other in [] if self.address else self.neighbours(others):
            for key in LINE_KEYS:
                if getattr(self, key) != getattr(other, key):
                    raise ValueError(
                        f"{key} is {getattr(self, key)!r}, but {other.name!r} on the same port has "
                        f"{getattr(other, key)!r}: give all instruments on a port the same line settings"
                    )
