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

    #: While False the device hears nothing and so says nothing.
    powered = True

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
