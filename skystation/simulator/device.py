"""What a simulated instrument must do to sit on a `skystation.simulator.wire.Wire`."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

#: Gives the true value of something at the moment it is called.
Source = Callable[[], float]


class Reply(NamedTuple):
    """Bytes that leave `delay` seconds after the request, and never before the device's earlier replies."""

    data: bytes
    delay: float = 0.0


class Device(ABC):
    """Hears every byte that the station sends on its bus."""

    #: Seconds from a request to its reply.
    turnaround = 0.0
    #: Seconds after any reply on its bus for which it misses a request.
    recovery = 0.0
    #: On a pseudo-terminal, it hears nothing while the station has set another rate. None for any rate.
    baudrate: int | None = None
    _powered = True

    @property
    def powered(self) -> bool:
        """While False the device hears nothing and so says nothing. It starts afresh when this turns True."""
        return self._powered

    @powered.setter
    def powered(self, on: bool) -> None:
        if on and not self._powered:
            self.power_up()
        self._powered = on

    def power_up(self) -> None:  # noqa: B027
        """Forget what the real device forgets in a power cut."""

    @abstractmethod
    def hear(self, data: bytes) -> Iterable[bytes | Reply]:
        """Take the next bytes, which need not be a whole request, and give any replies."""

    def garble(self, reply: bytes, rng: random.Random) -> bytes:
        """The reply after a burst of noise, which here leaves bytes that are not text.

        One digit turned into another cannot be detected without a checksum. Devices that have one flip bits.
        """
        start = rng.randrange(len(reply))
        burst = bytes(rng.randrange(0x80, 0x100) for _ in range(rng.randint(1, 4)))
        return reply[:start] + burst + reply[start + rng.randint(0, len(burst)) :]


def flip_bit(reply: bytes, rng: random.Random) -> bytes:
    damaged = bytearray(reply)
    damaged[rng.randrange(len(reply))] ^= 1 << rng.randrange(8)
    return bytes(damaged)


class LineDevice(Device):
    """A device whose requests are lines."""

    terminator = b"\r"
    _heard = b""

    @abstractmethod
    def answer(self, line: bytes) -> Iterable[bytes | Reply]:
        """The replies, each with its own line end, to a request without its terminator."""

    def hear(self, data: bytes) -> Iterator[bytes | Reply]:
        *lines, rest = (self._heard + data).split(self.terminator)
        self._heard = rest[-4096:]
        for line in lines:
            yield from self.answer(line)
