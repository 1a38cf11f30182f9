"""Simulated Modbus units. They frame, check and pack by themselves, so as to share no mistake with a driver.

A unit speaks RTU, or Modbus TCP if made with ``tcp=True`` (put it on ``TcpWire(units, "tcp")``).
"""

import random
import struct
from collections.abc import Iterator, Mapping

from skystation.simulator.device import Device, flip_bit

# All the requests that a unit here serves are this long: address, function and two words.
_REQUEST = 6


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


def words(address: int, code: str, value: float, low_first: bool = False) -> dict[int, int]:
    """The registers from `address` that hold `value`, packed with the `struct` format character `code`."""
    packed = struct.pack(f">{code}", value)
    parts = struct.unpack(f">{len(packed) // 2}H", packed)
    return dict(enumerate(parts[::-1] if low_first else parts, address))


class ModbusUnit(Device):
    """Serves `fixed` registers (the same as holding and input), `coils` and discrete `inputs`, by address."""

    max_registers = 125

    def __init__(self, unit: int = 1, fixed: Mapping[int, int] | None = None, *, tcp: bool = False) -> None:
        self.unit = unit
        self.tcp = tcp
        self.fixed = dict(fixed or {})
        self.coils: dict[int, bool] = {}
        self.inputs: dict[int, bool] = {}
        #: Requests that were addressed to this unit.
        self.requests = 0
        self._heard = b""

    def registers(self) -> Mapping[int, int]:
        return self.fixed

    def bits(self, function: int) -> Mapping[int, bool]:
        return self.coils if function == 1 else self.inputs

    def set_coil(self, address: int, on: bool) -> None:
        self.coils[address] = on

    def hear(self, data: bytes) -> Iterator[bytes]:
        self._heard += data
        head, size = (6, 6 + _REQUEST) if self.tcp else (0, _REQUEST + 2)
        while len(self._heard) >= size:
            frame = self._heard[:size]
            request = frame[head : head + _REQUEST]
            sound = frame[2:6] == b"\0\0\0\6" if self.tcp else _crc(request) == frame[_REQUEST:]
            self._heard = self._heard[size if sound else 1 :]
            if sound and request[0] == self.unit:
                self.requests += 1
                reply = request[:1] + self.serve(*struct.unpack(">BHH", request[1:]))
                yield frame[:4] + len(reply).to_bytes(2) + reply if self.tcp else reply + _crc(reply)

    def serve(self, function: int, address: int, count: int) -> bytes:
        """The function code and data of the reply."""
        span = range(address, address + count)
        try:
            if function in (3, 4):
                if not 1 <= count <= self.max_registers:
                    return bytes([function | 0x80, 3])
                table = self.registers()
                return struct.pack(f">BB{count}H", function, 2 * count, *(table[at] for at in span))
            if function in (1, 2):
                bits, size = self.bits(function), (count + 7) // 8
                packed = sum(bits[at] << n for n, at in enumerate(span))
                return bytes([function, size]) + packed.to_bytes(size, "little")
            if function == 5:
                if address not in self.coils:
                    raise KeyError(address)
                self.set_coil(address, count == 0xFF00)
                return struct.pack(">BHH", function, address, count)
        except KeyError:
            return bytes([function | 0x80, 2])
        return bytes([function | 0x80, 1])

    def garble(self, reply: bytes, rng: random.Random) -> bytes:
        """Modbus TCP has no checksum and relies on TCP's, so there only the framing is spoiled."""
        if rng.random() < 0.3:
            return rng.randbytes(rng.randint(1, 6)) + reply
        return flip_bit(reply[:9], rng) + reply[9:] if self.tcp else flip_bit(reply, rng)
