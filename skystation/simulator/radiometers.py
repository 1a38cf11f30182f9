"""Simulated digital radiometers and loggers, with their makers' register maps.

Irradiance is in W/m² and temperature in °C. Registers in `fixed` override all others.
"""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence

from skystation.simulator.device import Source
from skystation.simulator.modbus import ModbusUnit, words

_STEFAN_BOLTZMANN = 5.670374e-8


class Radiometer(ModbusUnit):
    turnaround = 0.002

    def __init__(
        self,
        irradiance: Source,
        unit: int = 1,
        *,
        temperature: Source = lambda: 25.0,
        serial_number: int = 1234,
        tcp: bool = False,
    ) -> None:
        super().__init__(unit, tcp=tcp)
        self.irradiance = irradiance
        self.temperature = temperature
        self.serial_number = serial_number


class KippZonen(Radiometer):
    """An SMP10 that has just been powered up. It resolves 1 W/m², or 10**-scale.

    Set `device_type` to 613 for an SHP1 pyrheliometer, or to 611 for an SGR4, whose `irradiance` is the downward
    longwave. With `auto_range` it picks the finest scale that holds the reading. A NaN irradiance is a void signal.

    Bits that are put in `status` clear as the manual says: 0 to 2 when their discrete inputs are read, and the
    errors when coil 10 is written. Those in `lasting` have a cause that persists.
    """

    device_type = 617
    scale = 0
    auto_range = False
    mode = 1
    status = 0x0008
    lasting = 0

    def power_up(self) -> None:
        self.mode = 1
        self.status = 0x0108 if self.device_type > 630 else 0x0008

    def registers(self) -> Mapping[int, int]:
        irradiance = self.irradiance()
        celsius = self.temperature()
        if math.isnan(irradiance):
            self.status |= 0b001
            irradiance = 0.0
        if self.auto_range:
            self.scale = next((n for n in (2, 1, 0) if abs(irradiance) * 10**n < 29_999), -1)
        table = dict.fromkeys(range(46), 0) | {41: 24, 42: self.serial_number}
        if 609 <= self.device_type <= 612:
            table[10] = self._counts(irradiance)
            irradiance -= _STEFAN_BOLTZMANN * (celsius + 273.15) ** 4
        counts = self._counts(irradiance)
        first = (self.device_type, 102, self.mode, self.status | self.lasting, self.scale, counts, counts, 0)
        table |= dict(enumerate((*first, round(celsius * 10), 240)))
        return {address: value & 0xFFFF for address, value in table.items()} | self.fixed

    def _counts(self, irradiance: float) -> int:
        counts = round(irradiance * 10**self.scale)
        if irradiance > 4000 or counts > 29_999:
            self.status |= 0b010
        if irradiance < -400 or counts < -29_999:
            self.status |= 0b100
        return max(-32768, min(32767, counts))

    def bits(self, function: int) -> Mapping[int, bool]:
        if function == 1:
            return self.coils
        status = self.status | self.lasting
        return {0: False, 1: True} | {2 + bit: bool(status >> bit & 1) for bit in range(8)}

    def serve(self, function: int, address: int, count: int) -> bytes:
        if (function, address, count) == (5, 10, 0xFF00):
            self.mode = 1
            self.status &= ~0x01B8
            return bytes.fromhex("05 000A FF00")
        reply = super().serve(function, address, count)
        for bit in range(3):
            if function == 2 and address <= 2 + bit < address + count:
                self.status &= ~(1 << bit)
        return reply


class Hukseflux(Radiometer):
    """An SR05, which ignores a request for more than five registers. Set `base` to 0x1000 for the -PV variant."""

    max_registers = 5
    base = 0
    model = "SR05-D1A3"

    def registers(self) -> Mapping[int, int]:
        table = dict.fromkeys(range(48), 0) | {0: self.unit, 1: 5, 8: 100, 9: 100, 40: self.serial_number}
        table |= words(2, "i", round(self.irradiance() * 100))
        table |= words(6, "h", round(self.temperature() * 100))
        table |= dict(enumerate(struct.unpack(">8H", self.model.encode().ljust(16, b"\0")), 32))
        return {self.base + address: value for address, value in table.items()} | self.fixed

    def serve(self, function: int, address: int, count: int) -> bytes:
        return b"" if count > self.max_registers else super().serve(function, address, count)


class EkoSSeries(Radiometer):
    """An MS-80S. With `model` "MS-60S" it has only the registers that that manual lists."""

    model = "MS-80S"
    humidity_alert = False

    def registers(self) -> Mapping[int, int]:
        if self.model == "MS-80S":
            table = dict.fromkeys(range(50), 0) | words(8, "f", self.temperature())
            table |= words(26, "I", int(self.humidity_alert))
        else:
            table = dict.fromkeys([*range(4), *range(14, 26)], 0)
        table |= {0: 0x0110} | words(2, "f", self.irradiance()) | words(22, "f", self.temperature())
        return table | words(164, "I", self.serial_number) | self.fixed


class EkoMc20(Radiometer):
    """An MC-20 converter with a sensor of 7.5 µV/(W/m²)."""

    def registers(self) -> Mapping[int, int]:
        irradiance = self.irradiance()
        table = dict.fromkeys(range(30), 0)
        for address, value in {
            16: 7.5,
            19: irradiance * 7.5e-3,
            21: irradiance,
            23: self.temperature(),
        }.items():
            table |= words(address, "f", value, low_first=True)
        return table | self.fixed


class CampbellLogger(ModbusUnit):
    """A logger whose program offers an array of floats, or with `long`, of integers.

    While `asleep`, it loses one request to wake up.
    """

    low_first = True
    long = False
    asleep = False

    def __init__(self, array: Sequence[Source], unit: int = 1, *, tcp: bool = False) -> None:
        super().__init__(unit, tcp=tcp)
        self.array = array

    def hear(self, data: bytes) -> Iterator[bytes]:
        asleep = self.asleep
        self.asleep = False
        return iter(()) if asleep else super().hear(data)

    def registers(self) -> Mapping[int, int]:
        table: dict[int, int] = {}
        for index, source in enumerate(self.array):
            if self.long:
                table |= words(2 * index, "i", round(source()), self.low_first)
            else:
                table |= words(2 * index, "f", source(), self.low_first)
        return table
