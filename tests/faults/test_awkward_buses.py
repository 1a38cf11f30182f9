"""The share of its slots that a healthy unit keeps on each awkward bus, with default settings at 1 Hz."""

import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.simulator.adam import Adam
from skystation.simulator.modbus import Gateway, ModbusUnit
from skystation.simulator.radiometers import KippZonen
from skystation.simulator.turntable import Turntable
from skystation.simulator.wire import Fault, SerialWire, TcpWire
from tests.drivers.wired.libmodbus import SMP11, libmodbus_unit
from tests.operations.commissioning.roof import changed, smart, station_of
from tests.stations import query

#: Seconds from the start: to the disturbances, to the first slot that counts, and to the end.
DISTURBED, SETTLED, END = 10, 20, 140


def sensor(unit=1, tcp=False, **attributes):
    return changed(KippZonen(lambda: 997, unit, tcp=tcp), **attributes)


class Buses:
    """Each method adds one bus, whose healthy instrument has the method's name."""

    def __init__(self, directory, stack):
        self._directory, self._stack = directory, stack
        self.instruments, self.disturbances = [], []

    def _serial(self, name, *devices):
        return self._stack.enter_context(SerialWire(self._directory / name, devices))

    def _network(self, scheme, *devices):
        return self._stack.enter_context(TcpWire(devices, scheme))

    def _second_of_two(self, name, port, **first):
        self.instruments += [smart(f"beside {name}", port, 1, "dhi", **first), smart(name, port, 2, "ghi")]

    def deaf_after_neighbour(self):
        self._second_of_two(
            "deaf_after_neighbour", self._serial("pause", sensor(), sensor(2, recovery=0.010)).port
        )

    def libmodbus_behind_absent_unit(self):
        port = self._stack.enter_context(libmodbus_unit("serial", 2, SMP11))
        self._second_of_two("libmodbus_behind_absent_unit", port)

    def deaf_connection(self):
        wire = self._network("tcp", sensor(tcp=True), sensor(2, tcp=True))
        self._second_of_two("deaf_connection", wire.port, min_elevation=90)
        self.disturbances.append(wire.go_deaf)

    def lost_reply_from_strict_unit(self):
        unit = ModbusUnit(1)
        unit.serve = lambda *request: b"\x03\x02\x03\xe5" if request == (3, 7, 1) else b""
        wire = self._serial("strict", unit)
        table = {"name": "lost_reply_from_strict_unit", "driver": "modbus", "port": wire.port, "parity": "N"}
        self.instruments.append(table | {"channel": [{"quantity": "ghi", "address": 7, "type": "int16"}]})
        self.disturbances.append(lambda: wire.inject(Fault.SILENCE))

    def gateway_with_absent_unit(self):
        self._second_of_two("gateway_with_absent_unit", self._network("tcp", Gateway([sensor(2)])).port)

    def gateway_with_dying_unit(self):
        dying = sensor()
        self._second_of_two("gateway_with_dying_unit", self._network("tcp", Gateway([dying, sensor(2)])).port)
        self.disturbances.append(lambda: setattr(dying, "powered", False))

    def gateway_without_exceptions(self):
        gateway = Gateway([sensor(2)], reports=False)
        self._second_of_two("gateway_without_exceptions", self._network("tcp", gateway).port)

    def echo_with_coil_writes(self):
        wire = changed(self._serial("echo", Turntable(turn_time=500), sensor(2)), echo=True)
        platform = {"name": "platform", "driver": "platform", "mode": "coil", "coil": 0, "port": wire.port}
        self.instruments.append(platform | {"parity": "N", "period": "5s", "turn_time": "1s"})
        self.instruments.append(smart("echo_with_coil_writes", wire.port, 2, "ghi"))

    def echo_with_adam(self):
        wire = changed(self._serial("adam", Adam({0: lambda: 0.997}, checksum=True)), echo=True)
        channel = {"input": 0, "quantity": "ghi", "calibration": {"kind": "linear", "gain": 1000}}
        self.instruments.append(
            {"name": "echo_with_adam", "driver": "adam-4000", "port": wire.port, "channel": [channel]}
        )


NAMES = [name for name in vars(Buses) if not name.startswith("_")]


def test_a_healthy_unit_keeps_its_slots_on_every_awkward_bus(tmp_path, long):
    if not long:
        pytest.skip("it counts slots on the real clock, so it runs only under `make faults`")
    with ExitStack() as stack:
        buses = Buses(tmp_path, stack)
        for name in NAMES:
            getattr(buses, name)()
        file = station_of(tmp_path, *buses.instruments)
        start = (times.now() // 1000 + 2) * 1000
        daemon = stack.enter_context(
            subprocess.Popen([sys.executable, "-m", "skystation", "run", "-c", file])
        )
        stack.callback(daemon.terminate)
        time.sleep(DISTURBED + 2)
        for disturb in buses.disturbances:
            disturb()
        time.sleep(END - DISTURBED + 1)
    kept = {}
    with open_database(load_config(file)) as database:
        assert query(database, "SELECT DISTINCT round(value) FROM readings WHERE quantity = 'ghi'") == [
            (997,)
        ]
        for name in NAMES:
            sql = (
                "SELECT time FROM samples JOIN channels c ON c.id = channel "
                "WHERE instrument = :name AND quantity = 'ghi'"
            )
            seconds = [(moment - start) // 1000 for (moment,) in query(database, sql, name=name)]
            kept[name] = sum(SETTLED <= second < END for second in seconds) / (END - SETTLED)
            print(
                f"\n{name}: {kept[name]:.1%}; lost the slots {sorted(set(range(END)) - set(seconds))}", end=""
            )
    assert min(kept.values()) >= 0.95
