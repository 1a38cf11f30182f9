"""Hukseflux digital pyranometers: SR05, SR20-D2 and those with the same register map."""

import struct
from collections.abc import Sequence

from pydantic import Field

from skystation.drivers.base import WrongInstrument
from skystation.drivers.modbus.client import Client
from skystation.drivers.modbus.radiometer import PYRANOMETER, PYRHELIOMETER, Radiometer, RadiometerSettings
from skystation.records import Record

#: Added to every address on a model whose name ends in -PV.
PV_OFFSET = 0x1000
_MODEL_NAME = 32


def is_pyrheliometer(client: Client, offset: int) -> bool:
    """Whether the model's name starts with DR. The manual gives both orders for a register's two letters."""
    return client.optional_registers("holding", offset + _MODEL_NAME, 1) in (b"DR", b"RD")


class HuksefluxSettings(RadiometerSettings):
    #: Refuse any other sensor.
    serial_number: int | None = Field(default=None, ge=0, le=0xFFFF)
    #: True for a model whose name ends in -PV; its registers start at 0x1000.
    pv: bool = False


class Hukseflux(Radiometer[HuksefluxSettings]):
    settings_model = HuksefluxSettings
    _divisors: tuple[int, ...]

    def _read(self, address: int, layout: str) -> tuple[int, ...]:
        """Read a run of registers. An SR05 serves at most five registers at a time."""
        count = struct.calcsize(layout) // 2
        return struct.unpack(layout, self.client.registers("holding", self._offset + address, count))

    @property
    def _offset(self) -> int:
        return PV_OFFSET if self.settings.pv else 0

    def identify(self) -> str:
        settings = self.settings
        own_address, *_ = self._read(0, ">HHi")
        self._divisors = self._read(8, ">HH")
        # A Modbus TCP gateway may renumber its units.
        addresses = range(1, 248) if settings.is_modbus_tcp else [settings.unit]
        if own_address not in addresses or 0 in self._divisors:
            raise WrongInstrument(
                f"unit {settings.unit} on {settings.port} does not have Hukseflux's registers (address "
                f"{own_address}, divisors {self._divisors}): check unit, driver and pv"
            )
        (serial,) = self._read(40, ">H")
        self._check_serial_number(str(serial), settings.serial_number, serial == settings.serial_number)
        if settings.quantity == "dni" and is_pyrheliometer(self.client, self._offset):
            self._check_quantity("a Hukseflux pyrheliometer", PYRHELIOMETER)
        else:
            self._check_quantity("a Hukseflux pyranometer", PYRANOMETER)
        return f"Hukseflux, serial number {serial}"

    def poll(self, slot: int) -> Sequence[Record]:
        irradiance, temperature = self._read(2, ">i4xh")
        samples = [self._irradiance(slot, irradiance / self._divisors[0])]
        if self._diagnostics_due(slot):
            samples.append(self._temperature(slot, temperature / self._divisors[1]))
        return samples
