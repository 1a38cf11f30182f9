"""Simulated Modbus units. They frame, check and pack by themselves, so as to share no mistake with a driver.

A unit speaks RTU, or Modbus TCP if made with ``tcp=True`` (put it on ``TcpWire(units, "tcp")``).
"""

import random
import struct
import time
from collections.abc import Iterator, Mapping, Sequence

from skystation.simulator.device import Device, Reply, flip_bit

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
    #: Whether a request that it cannot serve gets silence, in place of an exception.
    ignores_bad_requests = False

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
                served = self.serve(*struct.unpack(">BHH", request[1:]))
                if not served or (served[0] & 0x80 and self.ignores_bad_requests):
                    continue
                reply = request[:1] + served
                yield frame[:4] + len(reply).to_bytes(2) + reply if self.tcp else reply + _crc(reply)

    def serve(self, function: int, address: int, count: int) -> bytes:
        """The function code and data of the reply; empty for silence."""
        span = range(address, address + count)
        try:
            if function in (3, 4):
                if not 1 <= count <= self.max_registers:
                    return bytes([function | 0x80, 3])
                table = self.registers()
                return struct.pack(f">BB{count}H", function, 2 * count, *(table[at] for at in span))
            if function in (1, 2):
                bits = self.bits(function)
                size = (count + 7) // 8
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


class Gateway(Device):
    """A Modbus TCP gateway with RTU `units` behind it. Put it on ``TcpWire([gateway], "tcp")``.

    It serves one request at a time, and waits `wait` seconds for a silent unit. Then it answers with exception 11,
    or says nothing unless it `reports`.
    """

    def __init__(self, units: Sequence[Device], wait: float = 3.0, *, reports: bool = True) -> None:
        self.units = units
        self.wait = wait
        self.reports = reports
        self._busy_until = 0.0

    def hear(self, data: bytes) -> Iterator[Reply]:
        for start in range(0, len(data), 6 + _REQUEST):
            header, request = data[start : start + 6], data[start + 6 : start + 6 + _REQUEST]
            if header[2:] != b"\0\0\0\6":
                return
            now = time.monotonic()
            self._busy_until = max(self._busy_until, now)
            reply = self._forward(request)
            if not reply:
                self._busy_until += self.wait
                reply = bytes([request[0], request[1] | 0x80, 0x0B]) if self.reports else b""
            if reply:
                yield Reply(header[:4] + len(reply).to_bytes(2) + reply, self._busy_until - now)

    def _forward(self, request: bytes) -> bytes:
        frame = request + _crc(request)
        replies = [reply for unit in self.units if unit.powered for reply in unit.hear(frame)]
        return replies[0][:-2] if replies and isinstance(replies[0], bytes) else b""
