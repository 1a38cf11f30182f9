"""Noise, cut-off frames, late replies and unplugging on every kind of bus: no wrong value is returned."""

import random
from collections import Counter

import pytest

from skystation.drivers.backlog import Backlog
from skystation.drivers.base import InstrumentError, NoAnswer
from skystation.simulator import radiometers
from skystation.simulator.adam import Adam
from skystation.simulator.agilent import Agilent34970A
from skystation.simulator.modbus import ModbusUnit
from skystation.simulator.wire import Fault
from tests.drivers.wired.rig import THERMOPILE, fails, raws


class Bus:
    """Instruments whose true reading differs from unit to unit and from poll to poll."""

    def __init__(self, station, kind, over):
        self.poll = 0
        self.order = random.Random(0)
        members = list(getattr(self, kind.split()[0])(kind, tcp=over == "tcp"))
        self.wire = station.wire(*(device for device, *_ in members), over=over)
        self.wire.unplugged_for = 0
        self.drivers = [station.driver(name, self.wire, baudrate=115200, **keys) for _, name, keys in members]
        self.step = 1 if kind == "modbus" else 0.001

    def truth(self, unit):
        return lambda: (self.poll % 400 * 10 + unit) * self.step

    def modbus(self, _, tcp):
        yield radiometers.KippZonen(self.truth(1), 1, tcp=tcp), "kipp-zonen-smart", {"quantity": "ghi"}
        yield radiometers.Hukseflux(self.truth(2), 2, tcp=tcp), "hukseflux", {"quantity": "ghi", "unit": 2}
        yield (
            radiometers.EkoSSeries(self.truth(3), 3, tcp=tcp),
            "eko-s-series",
            {"quantity": "ghi", "unit": 3},
        )
        # Two requests of one shape, of which the second reads something else.
        unit = ModbusUnit(4, tcp=tcp)
        unit.registers = lambda: {0: self.truth(4)(), 9: 7}
        channels = [{"quantity": q, "address": at, "type": "int16"} for q, at in (("ghi", 0), ("dni", 9))]
        yield unit, "modbus", {"unit": 4, "channel": channels}

    def adam(self, kind, tcp):
        channels = [
            {"input": n, "quantity": q, "calibration": THERMOPILE} for n, q in enumerate(("dni", "ghi"))
        ]
        for unit in (1, 2, 3):
            device = Adam({1: self.truth(unit)}, unit, checksum="checksum" in kind)
            yield device, "adam-4000", {"unit": unit, "channel": channels}

    def scpi(self, _, tcp):
        channels = [{"input": 101, "quantity": "ghi", "calibration": THERMOPILE}]
        yield Agilent34970A({101: self.truth(1)}), "agilent-34970a", {"channel": channels}

    def run(self, polls):
        outcomes = Counter()
        for _ in range(polls):
            unit = self.order.randrange(len(self.drivers))
            try:
                found = raws(self.drivers[unit])["ghi"]
                outcomes["right" if found == pytest.approx(self.truth(unit + 1)()) else "wrong"] += 1
            except InstrumentError:
                outcomes["failed"] += 1
                if self.order.random() < 0.5:  # reopening must not be what keeps the step
                    self.drivers[unit].close()
            self.poll += 1
        return outcomes


BUSES = [
    ("modbus", "serial"),
    ("modbus", "socket"),
    ("modbus", "tcp"),
    ("adam", "serial"),
    ("adam with checksum", "serial"),
    ("adam", "socket"),
    ("scpi", "serial"),
    ("scpi", "socket"),
]


@pytest.mark.parametrize(("kind", "over"), BUSES)
def test_a_late_reply_is_never_the_next_answer_even_after_reopening(station, kind, over):
    bus = Bus(station, kind, over)
    for unit, driver in enumerate(bus.drivers, 1):
        driver.read(0)
        bus.wire.inject(Fault.LATE)
        if unit % 2:
            fails(driver, NoAnswer)
        else:
            with pytest.raises(NoAnswer):
                driver.read(0)
        bus.poll += 1
        assert raws(driver)["ghi"] == pytest.approx(bus.truth(unit)())


@pytest.mark.parametrize(("kind", "over"), BUSES)
def test_random_faults_give_no_wrong_value_and_every_instrument_recovers(station, kind, over):
    bus = Bus(station, kind, over)
    bus.wire.random_faults(0.12, seed=1)
    outcomes = bus.run(240)
    assert outcomes["wrong"] == 0
    assert outcomes["right"] > 60
    assert set(bus.wire.faults) == set(Fault)
    bus.wire.random_faults(0)
    bus.run(8 * len(bus.drivers))
    assert bus.run(12) == {"right": 12}


@pytest.mark.parametrize("kind", ["modbus", "adam"])
def test_the_same_run_catches_a_driver_that_keeps_no_step(station, monkeypatch, kind):
    monkeypatch.setattr(Backlog, "owes", lambda backlog, shape: False)
    bus = Bus(station, kind, "serial")
    bus.wire.random_faults(0.3, seed=1, kinds=[Fault.LATE])
    assert bus.run(120)["wrong"] > 0
