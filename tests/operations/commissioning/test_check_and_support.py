import json
import re
import tarfile
import tomllib
import zipfile

import pytest

from skystation import times
from skystation.config.load import load_config
from skystation.daemon.clock import SteppedClock
from skystation.daemon.station import Daemon
from skystation.errors import InputError
from skystation.operations.commissioning.replay import replay_trace
from skystation.simulator.adam import Adam
from skystation.simulator.modbus import Gateway
from skystation.simulator.radiometers import KippZonen
from tests.operations.commissioning.roof import changed, pair, smart, station_of, station_of_pair
from tests.stations import write_station

NOON = times.parse_time("2025-06-21T12:00Z")


def test_a_trace_shows_the_manuals_frames_with_their_times(cli, plug_in, tmp_path):
    sensor = changed(KippZonen(lambda: 997, temperature=lambda: 24.8), status=0, fixed={9: 234})
    result = cli("check", "global", "--trace", "-c", station_of_pair(tmp_path, plug_in(sensor).port))
    assert (result.status, "direct" in result.out) == (0, False)
    assert re.search(r"\d\.\d{3} s  sent      01 04 00 02 00 08 50 0C\n", result.out)
    assert "received  01 04 10 00 01 00 00 00 00 03 E5 03 E5 00 00 00 F8 00 EA 66 12\n" in result.out


def test_an_unknown_name_is_refused_with_the_nearest(cli, tmp_path):
    result = cli("check", "globl", "-c", station_of_pair(tmp_path, "/dev/absent"))
    assert (result.status, result.out, 'did you mean "global"' in result.err) == (1, "", True)


def test_a_device_server_that_takes_one_client_is_checked_on_one_connection(cli, plug_in, tmp_path):
    wire = plug_in(*pair(), over="socket")
    wire.one_client = 3600
    assert cli("check", "-c", station_of_pair(tmp_path, wire.port)).status == 0
    refused = cli("check", "global", "-c", tmp_path / "station.toml")
    assert (refused.status, "only one client" in refused.out) == (1, True)


def test_a_dead_unit_does_not_take_the_only_connection_from_its_neighbour(plug_in, tmp_path):
    wire = plug_in(pair()[1], over="socket")
    wire.one_client = 3600
    with Daemon(load_config(station_of_pair(tmp_path, wire.port)), SteppedClock(NOON)) as daemon:
        for _ in range(3):
            daemon.step(1000)
        assert [poller.slots.missed for poller in daemon.acquisition.pollers] == [3, 0]


def unpacked(archive):
    with zipfile.ZipFile(archive) as file:
        return {name: file.read(name).decode() for name in file.namelist()}


SECRETS = {
    "storage": {"url": "postgresql://sky:hunter2%21@127.0.0.1:1/sky"},
    "alerts": {"webhook": "https://127.0.0.1:1/hooks/T0KEN123", "command": ["notify", "--pin", "hunter3"]},
}


def test_the_archive_has_no_secret_even_from_a_broken_station(cli, tmp_path):
    camera = {"name": "camera", "driver": "canon-eos", "backend": "absent_module"}
    file = station_of(tmp_path, camera | {"power_cycle": ["relay", "admin:hunter4"]}, **SECRETS)
    whole = file.read_text() + "# the old password was hunter5\n"
    misspelt = whole.replace("command =", "comand =").replace("webhook =", "hook =")
    mistyped = whole.replace('["relay", "admin:hunter4"]', '"relay admin:hunter4"') + 'iso = "hunter6"\n'
    for text in (whole, misspelt, mistyped, whole + "url = hunter7"):
        file.write_text(text)
        result = cli("support", "-c", file, "-o", tmp_path / "support.zip")
        files = unpacked(tmp_path / "support.zip")
        assert result.status == 0
        assert not re.search("hunter|T0KEN", "".join([*files.values(), result.err]))
        assert "skystation " in files["versions.txt"]
        assert "missing.txt" in files
        if text is whole:
            assert tomllib.loads(files["station.toml"])["alerts"]["command"] == [
                "notify",
                "(removed)",
                "(removed)",
            ]


def test_the_archive_of_a_running_station_leaves_its_ports_alone(cli, plug_in, tmp_path):
    sensors = pair()
    file = station_of_pair(tmp_path, plug_in(*sensors).port)
    with Daemon(load_config(file), SteppedClock(NOON)) as daemon:
        daemon.step(1000)
    with Daemon(load_config(file), SteppedClock(NOON + 5000)) as daemon:
        daemon.step(1000)
        requests = sensors[0].requests
        result = cli("support", "-c", file, "-o", tmp_path / "support.tar.gz")
        assert (result.status, sensors[0].requests, "stop the daemon" in result.err) == (0, requests, True)
    with tarfile.open(tmp_path / "support.tar.gz") as archive:
        assert json.load(archive.extractfile("health.json"))["daemon"]["running"] is True
        assert (
            b"global connected: connected to Kipp & Zonen SMP10" in archive.extractfile("events.txt").read()
        )


def test_support_overwrites_nothing_but_an_archive(cli, tmp_path):
    file = write_station(tmp_path)
    before = file.read_text()
    for output in (file, tmp_path, tmp_path / "absent" / "support.zip"):
        assert cli("support", "-c", file, "-o", output).status == 1
    assert file.read_text() == before


def test_an_owners_traces_replay_without_their_instruments(cli, plug_in, tmp_path):
    serial, gateway = plug_in(*pair()), plug_in(Gateway(pair(), wait=0), over="tcp")
    analog = plug_in(Adam({0: lambda: 0.00812}, range_code=0x0C, checksum=True), over="socket")
    channel = {"input": 0, "quantity": "dhi", "calibration": {"kind": "thermopile", "sensitivity": 10}}
    file = station_of(
        tmp_path,
        smart("serial", serial.port, 1, "ghi"),
        smart("gateway", gateway.port, 2, "dni"),
        smart("dead", gateway.port, 3, "ghi"),
        {"name": "analog", "driver": "adam-4000", "port": analog.port, "channel": [channel]},
    )
    assert cli("support", "-c", file, "-o", tmp_path / "support.zip").status == 0
    with zipfile.ZipFile(tmp_path / "support.zip") as archive:
        archive.extractall(tmp_path / "report")
    for wire in (serial, gateway, analog):
        wire.devices.clear()
    traces = tmp_path / "report" / "traces"
    expected = {
        "serial": "ghi = 812 W/m²",
        "gateway": "dni = 700 W/m²",
        "analog": "dhi = 812 W/m² from 0.00812 V",
    }
    for name, reading in expected.items():
        finding, unknown = replay_trace(traces / f"{name}.json")
        assert (finding.ok, finding.details[0], unknown) == (True, reading, [])
    assert "exception 11" in replay_trace(traces / "dead.json").finding.text
    assert replay_trace(traces / "serial.json", unit=9).unknown_requests
    with pytest.raises(InputError, match="not a trace"):
        replay_trace(tmp_path / "report" / "health.json")
