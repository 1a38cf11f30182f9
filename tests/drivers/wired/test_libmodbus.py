"""The Modbus drivers against libmodbus, on the real clock."""

import pytest

from skystation.drivers.base import NoAnswer
from skystation.drivers.modbus import client
from skystation.drivers.modbus.client import Refused
from skystation.records import Flag
from skystation.simulator.modbus import words
from tests.drivers.wired.libmodbus import SMP11, libmodbus_unit
from tests.drivers.wired.rig import fails, raws, samples

LINE = {"parity": "N", "timeout": "20s"}
both_framings = pytest.mark.parametrize("over", ["serial", "tcp"])


@both_framings
@pytest.mark.parametrize(
    ("driver", "registers", "irradiance"),
    [
        ("kipp-zonen-smart", SMP11, 997),
        ("hukseflux", {0: 1, 1: 5, 2: 0x0001, 3: 0x7C4F, 8: 100, 9: 100}, 973.59),
        ("eko-s-series", {0: 0x0110, 2: 0x4145, 3: 0x851E}, 12.345),
        ("eko-mc20", words(16, "f", 7.5, low_first=True) | {21: 0x851E, 22: 0x4145}, 12.345),
    ],
)
def test_the_vendors_example_registers(station, over, driver, registers, irradiance):
    with libmodbus_unit(over, 1, registers) as port:
        sample = samples(station.driver(driver, port=port, quantity="ghi", **LINE))["ghi"]
    assert (sample.raw, sample.flags) == (pytest.approx(irradiance, abs=2e-6), 0)


@both_framings
def test_flags_are_cleared_through_the_manuals_coil_and_inputs(station, over):
    with libmodbus_unit(over, 1, SMP11 | {3: 0b1010}) as port:
        driver = station.driver("kipp-zonen-smart", port=port, quantity="ghi", **LINE)
        assert samples(driver)["ghi"].flags == Flag.OVER_RANGE
        assert [driver.client.bit("coil", address) for address in (9, 10, 11)] == [False, True, False]
    assert station.events() == ["sensor_status"]


@both_framings
def test_a_read_past_the_map_is_refused(station, over):
    with libmodbus_unit(over, 1, {}) as port:
        channels = [{"quantity": "ghi", "address": 50, "type": "int16"}]
        fails(station.driver("modbus", port=port, channel=channels, **LINE), Refused, "no such address")


def test_an_absent_unit_ahead_of_it_costs_it_no_poll(station, monkeypatch):
    # A margin for a busy machine, on which libmodbus's own half second may end late.
    monkeypatch.setattr(client, "_QUIET_AFTER_SILENCE", 2 * client._QUIET_AFTER_SILENCE)
    with libmodbus_unit("serial", 2, SMP11) as port:
        keys = {"port": port, "parity": "N", "quantity": "ghi", "every": "10s"}
        absent = station.driver("kipp-zonen-smart", unit=1, **keys)
        healthy = station.driver("kipp-zonen-smart", unit=2, timeout="20s", **keys)
        healthy.open()
        for _ in range(2):
            fails(absent, NoAnswer)
            assert raws(healthy)["ghi"] == 997
