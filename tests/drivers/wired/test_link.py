import errno
import os
import time
from pathlib import Path

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from skystation.drivers.backlog import DEPTH, Backlog
from skystation.drivers.base import BadReply, Disconnected, NoAnswer, WrongInstrument
from skystation.drivers.link import Link, LinkSettings
from skystation.simulator.radiometers import Hukseflux, KippZonen
from skystation.simulator.wire import SerialWire
from tests.drivers.wired.rig import Script, fails, raws, settings


def smart(name="a", **keys):
    return settings("kipp-zonen-smart", name=name, quantity="ghi", **keys)


def pair(station, over="serial"):
    devices = KippZonen(lambda: 100, 1), KippZonen(lambda: 200, 2)
    for device in devices:
        device.status = 0
    wire = station.wire(*devices, over=over)
    drivers = [station.driver("kipp-zonen-smart", wire, quantity="ghi", unit=unit) for unit in (1, 2)]
    return wire, devices, drivers


def test_two_names_for_one_adapter_are_one_bus(station, tmp_path):
    wire = station.wire(KippZonen(lambda: 100, 1), KippZonen(lambda: 200, 2))
    (tmp_path / "alias").symlink_to(wire.port)
    first = station.driver("kipp-zonen-smart", wire, quantity="ghi")
    second = station.driver("kipp-zonen-smart", wire, quantity="ghi", unit=2, port=str(tmp_path / "alias"))
    assert (raws(first)["ghi"], raws(second)["ghi"]) == (100, 200)
    assert first.link.connections == 1


@pytest.mark.parametrize("clash", [{"baudrate": 9600}, {"parity": "N"}, {"stopbits": 2}])
def test_one_port_has_one_set_of_line_settings(clash):
    first = smart(port="/dev/rs485")
    with pytest.raises(ValueError, match=f"{next(iter(clash))} is .* 'a' on the same port"):
        smart("b", port="/dev/rs485", unit=2, **clash).check_against([first])
    smart("b", port="/dev/other", **clash).check_against([first])
    smart("b", port="socket://server:1", unit=2, **clash).check_against([smart(port="socket://SERVER:1")])


def test_neighbours_that_cannot_be_told_apart_are_refused():
    with pytest.raises(ValueError, match="also unit 1"):
        smart("b", port="/dev/rs485").check_against([smart(port="/dev/rs485")])
    with pytest.raises(ValueError, match='both "tcp://"'):
        smart("b", port="tcp://gateway", unit=2).check_against([smart(port="socket://gateway:502")])


@pytest.mark.parametrize(
    "port",
    [
        "",
        " /dev/x",
        "a\0b",
        "host:502",
        "http://host:80",
        "socket://host",
        "tcp://",
        "tcp://h:99999",
        "tcp://a..b",
    ],
)
def test_a_malformed_port_is_refused_with_the_right_form(port):
    with pytest.raises(ValueError, match=r"socket://|/dev/serial"):
        smart(port=port)


def test_a_relative_port_is_beside_the_configuration():
    table = {"name": "a", "driver": "x", "port": "ports/one"}
    assert (
        LinkSettings.model_validate(table, context={"directory": Path("/etc/x")}).port == "/etc/x/ports/one"
    )


def test_a_port_that_will_not_open_says_why(station, tmp_path, monkeypatch):
    def opening(port):
        return station.driver("kipp-zonen-smart", port=str(port), quantity="ghi")

    (tmp_path / "file").touch()
    fails(opening(tmp_path / "absent"), Disconnected, "absent does not exist")
    fails(opening(tmp_path / "file"), Disconnected, "is not a serial port")
    fails(opening(tmp_path), Disconnected, "is not a serial port")

    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", denied)
        fails(opening(tmp_path / "file"), Disconnected, "no permission.*dialout")


def test_a_port_is_opened_exclusively(station):
    wire, _, (driver, _) = pair(station)
    with serial.Serial(wire.port, exclusive=True):
        fails(driver, Disconnected, "in use")
    driver.open()
    with pytest.raises(serial.SerialException, match="lock"):
        serial.Serial(wire.port, exclusive=True)


@pytest.mark.parametrize("over", ["serial", "socket"])
def test_a_dead_unit_costs_one_request_and_leaves_its_neighbour_alone(station, over):
    listener = Script({})
    wire, devices, (dead, alive) = pair(station, over)
    dead.open(), alive.open()
    wire.devices.append(listener)
    devices[0].powered = False
    for _ in range(3 * DEPTH):
        fails(dead, NoAnswer, "no answer from unit 1")
        assert raws(alive)["ghi"] == 200
    assert len(listener.heard) == 2 * 3 * DEPTH
    assert alive.link.connections == 1
    devices[0].powered = True
    assert raws(dead)["ghi"] == 100


@pytest.mark.parametrize("over", ["serial", "socket"])
def test_an_unplugged_port_comes_back_and_leaks_nothing(station, over):
    wire, _, drivers = pair(station, over)
    open_files = []
    for _ in range(5):
        assert [raws(driver)["ghi"] for driver in drivers] == [100, 200]
        open_files.append(len(list(Path("/proc/self/fd").iterdir())))
        wire.unplug()
        for driver in drivers:
            fails(driver, Disconnected)
        wire.replug()
    assert len(set(open_files)) == 1


@pytest.mark.parametrize("over", ["serial", "socket"])
def test_a_port_that_dropped_out_between_polls_costs_no_sample(station, over):
    wire, _, (driver, _) = pair(station, over)
    driver.open()
    wire.unplug()
    wire.replug()
    assert raws(driver)["ghi"] == 100


def test_identity_is_checked_again_when_a_neighbour_reopens_the_port(station):
    wire, _, (first, second) = pair(station)
    first.open(), second.open()
    wire.unplug()
    fails(first, Disconnected)
    wire.devices[1] = Hukseflux(lambda: 300, 2)
    wire.replug()
    first.open()
    fails(second, WrongInstrument, "device type 2")


def test_the_last_instrument_to_close_frees_the_port(station):
    _, _, (first, second) = pair(station)
    first.open(), second.open()
    first.close(), first.close()
    assert second.link.is_open
    second.close()
    assert not second.link.is_open


def test_lines_are_put_together_and_refused_ones_passed_over(tmp_path):
    script = Script({b"one": b"junk\n4", b"rest": b"2\n", b"two": b"junk\n42\n", b"flood": b"junk\n"})
    with SerialWire(tmp_path / "port", [script]) as wire:
        keys = LinkSettings(name="a", driver="x", port=wire.port)
        link = Link(keys)
        link.open(keys)
        link.send(b"one")
        assert link.read_line(link.until(20_000)) == b"junk"
        assert link.read_line(link.until(1)) is None
        link.send(b"rest")
        assert link.read_line(link.until(20_000)) == b"42"
        assert link.ask(b"two", int, timeout=20_000) == 42
        link.close(keys)


def test_silence_takes_the_timeout_and_no_processor_time(tmp_path):
    with SerialWire(tmp_path / "port", []) as wire:
        keys = LinkSettings(name="a", driver="x", port=wire.port)
        link = Link(keys)
        link.open(keys)
        started, used = time.monotonic(), time.thread_time()
        with pytest.raises(NoAnswer, match="within 300 ms"):
            link.ask(b"hello\n", bytes, timeout=300)
        assert time.monotonic() - started >= 0.3
        assert time.thread_time() - used < 0.1
        link.close(keys)


@pytest.mark.parametrize("chatter", [b"x" * 500, b"$GPGGA,junk\n"])
def test_a_line_that_never_stops_talking_cannot_hold_a_poll(station, monkeypatch, chatter):
    _, _, (driver, _) = pair(station)
    driver.open()
    monkeypatch.setattr(driver.link, "receive", lambda until: chatter)
    with pytest.raises(BadReply):
        driver.read(0)
    with pytest.raises(BadReply):
        driver.link.ask(b"?", int, timeout=1)


@given(st.lists(st.tuples(st.sampled_from("ABC"), st.booleans(), st.integers(0, 2)), max_size=DEPTH))
def test_the_backlog_never_forgets_a_reply_that_is_still_to_come(steps):
    backlog, under_way = Backlog(), []
    for shape, lost, arrivals in steps:
        backlog.sent(shape)
        under_way += [] if lost else [shape]
        for _ in range(min(arrivals, len(under_way))):
            backlog.answered(under_way.pop(0))
        assert all(map(backlog.owes, under_way))
