"""Simulated digital radiometers and loggers, with their makers' register maps.

Irradiance is in W/m² and temperature in °C. Registers in `fixed` override all others.
"""

from collections.abc import Iterator, Mapping, Sequence

from skystation.simulator.device import Source
from skystation.simulator.modbus import ModbusUnit, words


class Radiometer(ModbusUnit):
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
    """An SMP10. It resolves 1 W/m², or 10**-scale. Set `device_type` to 613 for an SHP1 pyrheliometer."""

    device_type = 617
    scale = 0
    mode = 1
    status = 0

    def registers(self) -> Mapping[int, int]:
        wanted = round(self.irradiance() * 10**self.scale)
        counts = max(-32768, min(32767, wanted))
        status = self.status | (2 if wanted > counts else 4 if wanted < counts else 0)
        first = (self.device_type, 102, self.mode, status, self.scale, counts, counts, 0)
        values = (*first, round(self.temperature() * 10), 240)
        table = {address: value & 0xFFFF for address, value in enumerate(values)}
        return dict.fromkeys(range(46), 0) | table | {41: 24, 42: self.serial_number} | self.fixed

    def serve(self, function: int, address: int, count: int) -> bytes:
        if (function, address, count) == (5, 10, 0xFF00):
            self.mode, self.status = 1, 0
            return bytes.fromhex("05 000A FF00")
        return super().serve(function, address, count)


class Hukseflux(Radiometer):
    """An SR05. Set `base` to 0x1000 for the -PV variant."""

    max_registers = 5
    base = 0

    def registers(self) -> Mapping[int, int]:
        table = dict.fromkeys(range(48), 0) | {0: self.unit, 1: 5, 8: 100, 9: 100, 40: self.serial_number}
        table |= words(2, "i", round(self.irradiance() * 100)) | words(
            6, "h", round(self.temperature() * 100)
        )
        return {self.base + address: value for address, value in table.items()} | self.fixed


class EkoSSeries(Radiometer):
    """An MS-80S."""

    humidity_alert = False

    def registers(self) -> Mapping[int, int]:
        table = dict.fromkeys(range(50), 0) | {0: 0x0110, 27: int(self.humidity_alert)}
        return table | words(2, "f", self.irradiance()) | words(8, "f", self.temperature()) | self.fixed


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
    """A logger whose program offers an array of floats. While `asleep`, it loses one request to wake up."""

    low_first = True
    asleep = False

    def __init__(self, array: Sequence[Source], unit: int = 1, *, tcp: bool = False) -> None:
        super().__init__(unit, tcp=tcp)
        self.array = array

    def hear(self, data: bytes) -> Iterator[bytes]:
        asleep, self.asleep = self.asleep, False
        return iter(()) if asleep else super().hear(data)

    def registers(self) -> Mapping[int, int]:
        table: dict[int, int] = {}
        for index, source in enumerate(self.array):
            table |= words(2 * index, "f", source(), self.low_first)
        return table
