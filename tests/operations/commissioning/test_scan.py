import tomllib

import pytest
import serial

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.clock import SteppedClock
from skystation.daemon.station import Daemon
from skystation.drivers import ports
from skystation.drivers.camera import detect
from skystation.drivers.discovery import modbus_units
from skystation.simulator.adam import Adam
from skystation.simulator.device import Device
from skystation.simulator.modbus import Gateway, ModbusUnit
from skystation.simulator.radiometers import EkoMc20, EkoSSeries, Hukseflux, KippZonen
from tests.drivers.wired.libmodbus import SMP11, libmodbus_unit
from tests.drivers.wired.rig import Script
from tests.operations.commissioning.roof import changed, pair, station_of_pair
from tests.stations import query, write_station

NOON = times.parse_time("2025-06-21T12:00Z")
ONE_LINE = ("--baudrate", "19200", "--parity", "N")


def found(result):
    tables = tomllib.loads(result.out).get("instrument", [])
    return {table["unit"]: (table["driver"], table.get("quantity")) for table in tables}


def test_new_sensors_are_found_checked_and_recorded_through_a_power_cut(cli, plug_in, tmp_path):
    sensors = [changed(sensor, baudrate=19200) for sensor in pair()]
    scanned = cli("scan", plug_in(*sensors).port, "--units", "1-3")
    assert found(scanned) == {1: ("kipp-zonen-smart", "ghi"), 2: ("kipp-zonen-smart", "dni")}
    assert "Passing over 19200 8E1" in scanned.err
    assert [sensor.status for sensor in sensors] == [8, 8]
    file = write_station(tmp_path, "[workers]\ncount = 0\n" + scanned.out)
    assert cli("check", "-c", file).status == 0

    config = load_config(file)
    with Daemon(config, SteppedClock(NOON - 1000)) as daemon:
        for second in range(15):
            for sensor in sensors:
                sensor.powered = second not in (5, 6)
            daemon.step(1000)
    with open_database(config) as database:
        stored = "SELECT quantity, count(*), min(value), max(value), max(flags) FROM readings"
        assert query(database, f"{stored} WHERE unit = 'W/m²' GROUP BY 1 ORDER BY 1") == [
            ("dni", 13, 700, 700, 0),
            ("ghi", 13, 812, 812, 0),
        ]
        assert query(database, "SELECT count(*) FROM events WHERE kind = 'sensor_restarted'") == [(2,)]


@pytest.mark.parametrize("ignores", [False, True])
def test_every_family_is_recognised_by_reading_alone_and_passes_the_check(cli, plug_in, tmp_path, ignores):
    units = [
        changed(KippZonen(lambda: 318, 1), device_type=611),
        changed(KippZonen(lambda: 40, 2), device_type=615),
        Hukseflux(lambda: 101.5, 3),
        changed(Hukseflux(lambda: 700, 4), base=0x1000, model="DR30-D1"),
        changed(EkoSSeries(lambda: 640.25, 5), model="MS-60S"),
        EkoMc20(lambda: 701, 6),
        ModbusUnit(7, dict.fromkeys(range(10), 650)),  # 65.0 % of humidity is no Kipp & Zonen device type
    ]
    for unit in units:
        unit.ignores_bad_requests = ignores
    module = changed(
        Adam({0: lambda: 0.00812}, 8, model="4118", range_code=0, checksum=True), open_inputs={7}
    )
    listener = Script({})
    scanned = cli("scan", plug_in(*units, module, Adam({}, 9, model="4024"), listener).port, *ONE_LINE)
    assert found(scanned) == {
        1: ("kipp-zonen-smart", "longwave_down"),
        2: ("kipp-zonen-smart", "uv_global"),
        3: ("hukseflux", "ghi"),
        4: ("hukseflux", "dni"),
        5: ("eko-s-series", "ghi"),
        6: ("eko-mc20", "dni"),
        8: ("adam-4000", None),
    }
    assert "# Unit 7 at 19200 8N1: an unknown Modbus unit" in scanned.out
    assert "# Unit 9 at 19200 8N1: an ADAM-4024" in scanned.out
    assert {request[1] for request in listener.heard if request[0] < 11} == {3, 4}
    checked = cli("check", "-c", write_station(tmp_path, scanned.out))
    assert (checked.status, "warning" in checked.out) == (0, False)
    assert "voltage_0 = 0.00812 V" in checked.out


def test_an_instrument_at_other_line_settings_is_set_apart(cli, plug_in, tmp_path):
    sensors = [changed(sensor, baudrate=38400) for sensor in pair()]
    wire = plug_in(*sensors, changed(EkoMc20(lambda: 701, 1), baudrate=9600))
    scanned = cli("scan", wire.port, "--units", "1,2")
    assert [table["baudrate"] for table in tomllib.loads(scanned.out)["instrument"]] == [38400, 38400]
    assert "# This one answers at 9600 8N1, and those above at 38400 8N1" in scanned.out
    assert '# driver = "eko-mc20"' in scanned.out
    assert cli("check", "-c", write_station(tmp_path, scanned.out)).status == 0


class Collision(Device):
    def hear(self, data):
        return [b"\x01\x83\xf3\x7f\x11\x9c"] if data[0] == 1 else []


def test_two_sensors_at_one_address_are_suspected(cli, plug_in):
    scanned = cli("scan", plug_in(Collision()).port, "--units", "1-2", *ONE_LINE)
    assert "[01 83 F3 7F 11 9C]; two units may share this address" in scanned.out


@pytest.mark.parametrize("written", ["socket", "tcp"])
@pytest.mark.parametrize("real", ["socket", "tcp"])
def test_a_device_server_and_a_gateway_are_told_apart(cli, plug_in, tmp_path, real, written):
    wire = plug_in(*pair(), over=real) if real == "socket" else plug_in(Gateway(pair(), wait=0), over=real)
    wire.one_client = 0
    scanned = cli("scan", wire.port.replace(real, written), "--units", "1-3")
    assert [table["port"] for table in tomllib.loads(scanned.out)["instrument"]] == [wire.port] * 2
    assert cli("check", "-c", write_station(tmp_path, scanned.out)).status == 0


def test_libmodbus_is_found_behind_absent_units(cli, monkeypatch):
    monkeypatch.setattr(modbus_units, "_PATIENT", 1000)  # a margin for a busy machine
    with libmodbus_unit("serial", 2, SMP11) as port:
        assert found(cli("scan", port, "--units", "1-3", *ONE_LINE)) == {2: ("kipp-zonen-smart", "ghi")}


@pytest.mark.parametrize("over", ["serial", "socket"])
def test_a_running_stations_port_is_refused_even_while_its_sensors_are_dead(cli, plug_in, tmp_path, over):
    listener = Script({})
    wire = plug_in(listener, over=over)
    with Daemon(load_config(station_of_pair(tmp_path, wire.port)), SteppedClock(NOON)) as daemon:
        daemon.step(1000)
        heard = len(listener.heard)
        refused = cli("scan", wire.port)
        assert (refused.status, refused.out, len(listener.heard)) == (1, "", heard)
        assert "in use by a running station" in refused.err
    assert "nothing answered" in cli("scan", wire.port, "--units", "1", *ONE_LINE).err


def test_what_cannot_be_searched_is_named(cli, plug_in, tmp_path):
    wire = plug_in()
    with serial.Serial(wire.port, exclusive=True):
        assert "in use" in cli("scan", wire.port).err
    assert "does not exist" in cli("scan", tmp_path / "absent").err
    for arguments in (
        ["host:502"],
        *([wire.port, "--units", text] for text in ("0-5", "9-3", "1-999", "a", "")),
    ):
        assert cli("scan", *arguments).status == 2


def test_ports_are_listed_and_written_by_their_stable_names(cli, plug_in, tmp_path, monkeypatch):
    device = (tmp_path / plug_in(*pair()).port).resolve()
    stable = tmp_path / "serial" / "by-id" / "usb-FTDI_A10K-if00"
    stable.parent.mkdir(parents=True)
    stable.symlink_to(device)
    monkeypatch.setattr(ports, "_STABLE", tmp_path / "serial")
    camera = detect.AttachedCamera("Canon EOS 6D", "usb:001,004", "0123", "")
    monkeypatch.setattr(detect, "attached_cameras", lambda: [camera])
    listed = cli("scan")
    assert f"#   {stable} ({device})" in listed.out
    assert load_config(write_station(tmp_path, listed.out)).instruments[0].serial_number == "0123"
    assert f'port = "{stable}"' in cli("scan", device, "--units", "1", *ONE_LINE).out
