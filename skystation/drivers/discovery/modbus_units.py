"""Finds the Modbus units on a link, and recognises radiometers by their registers."""

import math
import struct
import time
from collections.abc import Sequence
from contextlib import suppress

from skystation.drivers.base import BadReply, Disconnected, NoAnswer
from skystation.drivers.discovery.found import Found
from skystation.drivers.link import Link
from skystation.drivers.modbus import eko, hukseflux, kipp_zonen
from skystation.drivers.modbus.client import GATEWAY_EXCEPTIONS, Client
from skystation.drivers.modbus.exchange import Exchange
from skystation.drivers.modbus.framing import Read
from skystation.drivers.modbus.unit import ModbusSettings, number
from skystation.drivers.symptoms import ample_timeout, shown

#: Nearly every unit answers or refuses the first of these. The others are for units that ignore it.
_PROBES = (
    Read("holding", 0, 2),
    Read("holding", eko.MC20_SENSITIVITY, 2),
    Read("input", 0, 1),
    Read("holding", hukseflux.PV_OFFSET, 2),
)
#: Milliseconds to wait for a reply at a first glance.
_BRIEF = 60
#: A wait that is long enough not to confuse a unit built on libmodbus.
_PATIENT = 550
#: The wait for a gateway, which has its own wait for a silent unit.
_GATEWAY = 4000
#: Seconds. A unit that takes longer than this needs more than the default timeout.
_SLOW = 0.2
_ADAM_MODEL_REGISTER = 210


class ModbusSearch:
    """A search at one set of line settings, on a link that is open."""

    def __init__(self, link: Link, settings: ModbusSettings) -> None:
        self._link = link
        self._settings = settings
        #: By unit: the seconds that its reply took, or 0 if that is not known.
        self._answered: dict[int, float] = {}
        self._garbled: dict[int, bytes] = {}
        self._slow_gateway = False

    def glance(self, units: Sequence[int]) -> list[Found]:
        """Take a quick look, which can miss a unit that is slow or easily confused."""
        self._sweep(units, _PROBES[0], _BRIEF)
        return self._recognised()

    def look_closely(self, units: Sequence[int]) -> list[Found]:
        self._let_the_bus_settle()
        self._sweep(units, _PROBES[0], _GATEWAY if self._settings.is_modbus_tcp else _PATIENT)
        if not self._slow_gateway:
            for probe in _PROBES[1:]:
                self._sweep(units, probe, _PATIENT if self._settings.is_modbus_tcp else _BRIEF)
        return self._recognised()

    def _let_the_bus_settle(self) -> None:
        time.sleep(max(0, self._link.until(_PATIENT) - time.monotonic()))

    def _sweep(self, units: Sequence[int], probe: Read, wait: int) -> None:
        """Try each address in turn.

        Raises `Disconnected` if the port has gone, or the far end hangs up on every request.
        """
        hang_ups = 0
        for unit in units:
            if unit in self._answered:
                continue
            try:
                # The last one listens on for the late replies of those before it.
                self._probe(unit, probe, max(wait, 2 * _BRIEF) if unit == units[-1] else wait, units)
            except Disconnected:  # Some gateways hang up on a request for an absent unit.
                hang_ups += 1
                if self._settings.address is None or hang_ups == len(units):
                    raise
                self._link.reconnect(self._settings)
                self._slow_gateway = True

    def _probe(self, unit: int, probe: Read, wait: int, wanted: Sequence[int]) -> None:
        exchange = Exchange(self._link, probe, unit, self._settings.is_modbus_tcp)
        reply = next(exchange.replies(self._link.until(wait, exchange.size)), None)
        if reply is not None and reply.exception not in GATEWAY_EXCEPTIONS:
            self._answered[unit] = exchange.elapsed
        elif self._settings.is_modbus_tcp and exchange.elapsed > 1:
            self._slow_gateway = True
        for stray in exchange.strays:
            if stray.unit in wanted and stray.exception not in GATEWAY_EXCEPTIONS:
                self._answered.setdefault(stray.unit, 0)
        if reply is None and not exchange.strays and len(exchange.heard) > 2:
            self._garbled[unit] = exchange.heard

    def _recognised(self) -> list[Found]:
        if self._answered:
            self._let_the_bus_settle()
        found = [self._recognise(unit, delay) for unit, delay in sorted(self._answered.items())]
        for unit, heard in self._garbled.items():
            if unit not in self._answered:
                cause = "two units may share this address, as new sensors do: connect them one at a time"
                found.append(Found(unit, f"a damaged reply came, {shown(heard, 20)}; {cause}"))
        return found

    def _recognise(self, unit: int, delay: float) -> Found:
        for recognise in (_kipp_zonen, _hukseflux, _eko_s_series, _hukseflux_pv, _eko_mc20, _adam):
            # These registers do not change, so the last attempt's late reply is nothing to guard against.
            self._link.backlogs["modbus", unit].clear()
            with suppress(NoAnswer, BadReply):
                if found := recognise(Client(self._link, self._settings, unit), unit):
                    if delay > _SLOW:
                        found.keys["timeout"] = ample_timeout(delay)
                    return found
        return Found(unit, 'an unknown Modbus unit answers; give its registers to driver = "modbus"')


def _radiometer(unit: int, driver: str, model: str, description: str, quantity: str, now: float) -> Found:
    remarks = [f"It reads {now:.6g} W/m² now."]
    if quantity == "ghi":
        remarks.append(
            'If it is shaded, write quantity = "dhi"; if tilted, "poa_global" with tilt and azimuth.'
        )
    return Found(unit, description, driver, model, {"quantity": quantity}, remarks)


def _is_irradiance(value: float) -> bool:
    return value == 0 or 1e-9 < abs(value) < 1e4


def _kipp_zonen(client: Client, unit: int) -> Found | None:
    device_type = int.from_bytes(client.registers("input", 0, 1))
    if device_type not in kipp_zonen.FAMILY:
        return None
    mode, scale, counts = struct.unpack(">H2xhh8x", client.registers("input", 2, 8))
    if not (1 <= mode <= 5 and scale in kipp_zonen.SCALES):
        return None
    if (model := kipp_zonen.MODELS.get(device_type)) is None:
        advice = 'use driver = "kipp-zonen-smart" with the quantity that it measures'
        return Found(
            unit, f"a Kipp & Zonen sensor of the unknown device type {device_type} answers; {advice}"
        )
    quantity = kipp_zonen.MEASURES[model[:3]][0]
    if quantity == "longwave_down":
        counts = int(number(client.registers("input", kipp_zonen.LONGWAVE, 1), 0, "int16"))
    description = f"Kipp & Zonen {model}"
    if registers := client.optional_registers("input", kipp_zonen.BATCH, 2):
        description += f", serial number {kipp_zonen.serial_number_of(registers)}"
    return _radiometer(unit, "kipp-zonen-smart", model.lower(), description, quantity, counts / 10**scale)


def _hukseflux(client: Client, unit: int, offset: int = 0) -> Found | None:
    address, counts = struct.unpack(">H2xi", client.registers("holding", offset, 4))
    if address != unit and not (client.is_modbus_tcp and 1 <= address <= 247):
        return None
    divisors = struct.unpack(">HH", client.registers("holding", offset + 8, 2))
    if not set(divisors) <= {1, 10, 100, 1000}:
        return None
    serial = int.from_bytes(client.registers("holding", offset + 40, 1))
    quantity = "dni" if hukseflux.is_pyrheliometer(client, offset) else "ghi"
    description = f"Hukseflux, serial number {serial}"
    return _radiometer(unit, "hukseflux", "hukseflux", description, quantity, counts / divisors[0])


def _hukseflux_pv(client: Client, unit: int) -> Found | None:
    if found := _hukseflux(client, unit, hukseflux.PV_OFFSET):
        found.keys["pv"] = True
    return found


def _eko_s_series(client: Client, unit: int) -> Found | None:
    code, irradiance = struct.unpack(">H2xf", client.registers("holding", 0, 4))
    if code != eko.S_SERIES_CODE or not _is_irradiance(irradiance):
        return None
    description = "EKO S series"
    if (registers := client.optional_registers("holding", eko.SERIAL_NUMBER, 2)) and any(registers):
        description += f", serial number {int.from_bytes(registers)}"
    return _radiometer(unit, "eko-s-series", "eko", description, "ghi", irradiance)


def _eko_mc20(client: Client, unit: int) -> Found | None:
    """Recognise an EKO MC-20. The converter has no model code, so its numbers must all be believable."""
    sensitivity = number(client.registers("holding", eko.MC20_SENSITIVITY, 2), 0, "float32", "low-first")
    if not 1 <= sensitivity <= 1000:
        return None
    registers = client.registers("holding", eko.MC20_IRRADIANCE, 4)
    irradiance, celsius = (number(registers, index, "float32", "low-first") for index in (0, 2))
    if not (_is_irradiance(irradiance) and (math.isnan(celsius) or abs(celsius) < 1000)):
        return None
    description = f"EKO MC-20, sensitivity {sensitivity:.5g} µV/(W/m²)"
    found = _radiometer(unit, "eko-mc20", "mc20", description, "dni", irradiance)
    found.remarks.append("The converter does not say which sensor it serves: dni is right for an MS-57.")
    return found


def _adam(client: Client, unit: int) -> Found | None:
    model = client.registers("holding", _ADAM_MODEL_REGISTER, 1).hex()
    if not (model.isdigit() and model.startswith(("40", "41"))):
        return None
    return Found(unit, f"an ADAM-{model} answers in Modbus; switch it to Advantech's ASCII protocol")
