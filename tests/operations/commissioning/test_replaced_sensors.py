"""A sensor that is swapped while the daemon is stopped must not inherit a calibration unremarked."""

import json

import pytest
import sqlalchemy as sa

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.clock import SteppedClock
from skystation.daemon.station import Daemon
from skystation.simulator.radiometers import KippZonen
from tests.operations.commissioning.roof import smart, station_of
from tests.stations import eventually


class Roof:
    def __init__(self, cli, directory, wire, storage):
        self.wire, self._cli, self._directory, self._storage = wire, cli, directory, storage
        self._clock = SteppedClock(times.parse_time("2025-06-21T12:00Z"))
        self.configure()

    def configure(self, **keys):
        self.file = station_of(self._directory, smart("global", self.wire.port, 1, "ghi", **keys))
        self.file.write_text(self.file.read_text() + self._storage)

    def run_with(self, serial_number):
        self.wire.devices[:] = [KippZonen(lambda: 812, serial_number=serial_number)]
        self._clock.advance(times.HOUR)
        with Daemon(load_config(self.file), self._clock) as daemon:
            daemon.step(1000)

    def do(self, *arguments):
        assert self._cli(*arguments, "-c", self.file).status == 0

    def fault(self):
        return json.loads(self._cli("status", "--json", "-c", self.file).out)["faults"].get("replaced:global")


@pytest.fixture
def roof(cli, plug_in, tmp_path):
    roof = Roof(cli, tmp_path, plug_in(), "")
    roof.run_with(1111)
    return roof


def test_the_fault_names_both_and_outlasts_restarts_until_a_calibration(
    cli, plug_in, tmp_path, storage_table
):
    roof = Roof(cli, tmp_path, plug_in(), storage_table)
    roof.run_with(1111)
    roof.do("calibrate", "add", "global", "gain=1.02", "--from", "2025-01-01")
    roof.run_with(1111)
    assert roof.fault() is None
    roof.run_with(2222)
    roof.run_with(2222)
    assert "242222 took the place of 241111" in roof.fault()
    roof.do("calibrate", "add", "global", "gain=1.01", "--from", "2024-01-01", "--until", "2025-01-01")
    assert roof.fault()
    roof.do("calibrate", "add", "global", "gain=1", "--from", "2025-06-21T15:00Z")
    assert roof.fault() is None


def test_a_remark_settles_it_and_routine_or_earlier_notes_do_not(roof):
    roof.do("note", "remark", "a bird", "-i", "global")
    roof.run_with(2222)
    roof.do("note", "cleaning", "-i", "global")
    roof.do("note", "remark", "a crane")
    assert roof.fault()
    roof.do("note", "remark", "the factory's calibration holds", "-i", "global")
    assert roof.fault() is None
    roof.do("note", "withdraw", "4")
    assert roof.fault()


def test_a_swap_that_was_announced_beforehand_is_no_fault(roof):
    roof.do("note", "remark", "mounted 242222")
    roof.run_with(2222)
    assert roof.fault() is None
    roof.configure(calibration={"gain": 1.01})
    roof.run_with(3333)
    assert roof.fault() is None


def test_a_database_of_format_1_knows_the_old_sensor_from_its_events(roof):
    with open_database(load_config(roof.file)) as database, database.write() as connection:
        assert (
            connection.execute(sa.text("DELETE FROM station WHERE key LIKE 'serial number%'")).rowcount == 1
        )
    roof.run_with(2222)
    assert "241111" in roof.fault()


def test_a_swap_under_a_running_daemon_is_its_fault_too(roof):
    with Daemon(load_config(roof.file), SteppedClock(times.parse_time("2025-06-22T12:00Z"))) as daemon:
        daemon.step(1000)
        roof.wire.unplug()
        roof.wire.devices[0].serial_number = 2222
        roof.wire.replug()
        eventually(lambda: daemon.step(10_000) or daemon.report() or "replaced:global" in daemon.faults)
