"""Units, adapters and gateways that are within their rights, and awkward. `tests/faults` counts the slots."""

import socket
import struct

import pytest
import serial

from skystation.drivers import link
from skystation.drivers.base import Absent, BadReply, Disconnected, NoAnswer
from skystation.drivers.modbus import gateway
from skystation.simulator.adam import Adam
from skystation.simulator.device import Device, Reply
from skystation.simulator.modbus import Gateway, ModbusUnit
from skystation.simulator.radiometers import Hukseflux, KippZonen
from skystation.simulator.turntable import Turntable
from skystation.simulator.wire import Fault
from tests.drivers.wired.rig import THERMOPILE, Script, fails, raws, settings


def smart(station, wire, unit=1, **keys):
    return station.driver("kipp-zonen-smart", wire, quantity="ghi", unit=unit, **keys)


def on_the_real_clock(station, *devices, over="serial"):
    wire = station.wire(*devices, over=over)
    station.wires.remove(wire)
    return wire


@pytest.mark.parametrize(("recovery", "pause"), [(0.010, None), (0.050, "60ms")])
def test_a_unit_that_is_deaf_after_its_neighbours_reply_gets_its_pause(station, recovery, pause):
    sensors = KippZonen(lambda: 100, 1), KippZonen(lambda: 200, 2)
    sensors[1].recovery = recovery
    wire = station.wire(*sensors)
    default = settings("kipp-zonen-smart", port="/dev/x", quantity="ghi").pause
    drivers = smart(station, wire), smart(station, wire, 2, pause=pause or f"{default}ms")
    assert [raws(driver)["ghi"] for _ in range(3) for driver in drivers] == [100, 200] * 3


def test_the_simulated_unit_does_miss_a_request_that_comes_too_soon(station):
    sensor = KippZonen(lambda: 100)
    driver = smart(station, station.wire(sensor))
    driver.open()
    sensor.recovery = 3600
    fails(driver, NoAnswer)


@pytest.mark.parametrize("over", ["socket", "tcp"])
def test_a_deaf_connection_is_opened_again_while_a_neighbour_sleeps_on_it(station, monkeypatch, over):
    monkeypatch.setattr(link, "_DEAF", 0)
    wire = station.wire(*(KippZonen(lambda: 100, unit, tcp=over == "tcp") for unit in (1, 2)), over=over)
    awake, asleep = smart(station, wire), smart(station, wire, 2)
    awake.open(), asleep.open()
    assert awake.link._port.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    wire.go_deaf()
    fails(awake, NoAnswer)
    assert raws(awake)["ghi"] == raws(asleep)["ghi"] == 100


def mapped(station, unit, addresses):
    unit.ignores_bad_requests = True
    channels = [
        {"quantity": q, "address": at, "type": "int16"}
        for q, at in zip(("ghi", "dni"), addresses, strict=False)
    ]
    wire = station.wire(unit)
    return wire, station.driver("modbus", wire, channel=channels)


@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.LATE])
@pytest.mark.parametrize("addresses", [[7], [7, 8], [7, 20]])
def test_a_unit_that_ignores_reads_outside_its_map_regains_step_at_once(station, fault, addresses):
    unit = ModbusUnit(1, dict.fromkeys(addresses, 100))
    wire, driver = mapped(station, unit, addresses)
    driver.read(0)
    wire.inject(fault)
    fails(driver, NoAnswer)
    unit.fixed[7] = 200
    assert raws(driver)["ghi"] == 200


@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.LATE])
def test_a_unit_that_answers_one_request_and_no_other_regains_step_too(station, fault):
    unit = ModbusUnit(1, {7: 100})
    serve = unit.serve
    unit.serve = lambda *request: serve(*request) if request == (3, 7, 1) else b""
    wire, driver = mapped(station, unit, [7])
    for value in (200, 300):
        wire.inject(fault)
        fails(driver, NoAnswer)
        if value == 200:  # It has yet to be seen to ignore other requests.
            fails(driver)
        unit.fixed[7] = value
        assert raws(driver) == {"ghi": value}


def test_a_unit_that_is_always_one_reply_behind_gives_no_stale_value(station):
    unit = ModbusUnit(1, {7: 0})
    wire, driver = mapped(station, unit, [7])
    wire.inject(Fault.LATE, count=1000)
    for value in range(12):
        unit.fixed[7] = value
        fails(driver)


def test_a_gateways_wait_for_a_dead_unit_is_sat_out_and_its_exception_shown(station):
    wire = on_the_real_clock(station, Gateway([KippZonen(lambda: 200, 2)], wait=1), over="tcp")
    fails(smart(station, wire, 1), Absent, "gateway had no answer from it .exception 11")
    assert raws(smart(station, wire, 2, timeout="20s"))["ghi"] == 200


def test_a_gateway_that_waits_in_silence_is_found_out_by_the_neighbours_delay(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(gateway.time, "monotonic", lambda: now[0])
    known = gateway.Gateway()
    assert known.patience(1) == 4
    known.stayed_silent(1, elapsed=0.5)
    assert (known.patience(1), known.patience(2), known.queued_behind(2)) == (0, 4, 1)
    now[0] += 2.5
    known.answered_late(2)
    assert known.patience(1) == 3.5


@pytest.mark.parametrize("echo", [False, True])
def test_a_coil_write_waits_for_the_units_own_reply(station, echo):
    table = Turntable()
    wire = station.wire(table)
    wire.echo = echo
    driver = station.driver("platform", wire, mode="coil", coil=0)
    driver.open()
    assert driver.client.bit("coil", 0) is False
    driver.client.write_coil(0, True)
    assert driver.client.bit("coil", 0) is True
    table.powered = False
    with pytest.raises(NoAnswer, match="only the adapter's echo came" if echo else "nothing came"):
        driver.client.write_coil(0, False)


@pytest.mark.parametrize("checksum", [False, True])
def test_an_adams_checksum_is_found_through_an_adapter_that_echoes(station, checksum):
    wire = station.wire(Adam({0: lambda: 1.5}, checksum=checksum))
    wire.echo = True
    channels = [{"input": 0, "quantity": "ghi", "calibration": THERMOPILE}]
    assert raws(station.driver("adam-4000", wire, channel=channels)) == {"ghi": 1.5}


IDENTIFY = bytes.fromhex("01 04 0000 0001 31CA")


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ("07 04 02 0269 F07E", r"unit 7 answered \[07 04 02 02 69 F0 7E\]: set unit = 7"),
        ("F8 80 78 E6", r"damaged.*\[F8 80 78 E6\]: check baud rate and parity"),
        ("00 00 FF", r"\[00 00 FF\].*A and B swapped"),
    ],
)
def test_the_message_shows_what_came_and_what_that_suggests(station, reply, message):
    fails(smart(station, station.wire(Script({IDENTIFY: bytes.fromhex(reply)}))), BadReply, message)


class Slow(Device):
    def __init__(self, device, delay):
        self.device, self.delay = device, delay

    def hear(self, data):
        return [Reply(reply, self.delay) for reply in self.device.hear(data)]


@pytest.mark.parametrize(
    ("driver", "device", "keys"),
    [
        ("kipp-zonen-smart", KippZonen(lambda: 1), {"quantity": "ghi"}),
        (
            "adam-4000",
            Adam({}),
            {"checksum": False, "channel": [{"input": 0, "quantity": "ghi", "calibration": THERMOPILE}]},
        ),
    ],
)
def test_a_check_waits_for_a_slow_unit_and_names_a_timeout(station, driver, device, keys):
    slow = station.driver(driver, on_the_real_clock(station, Slow(device, 0.7)), timeout="50ms", **keys)
    slow.context.checking = True
    fails(slow, NoAnswer, r'it is slow, as .* came after .*; set timeout = "\d{4}ms"')


@pytest.mark.parametrize(("real", "written"), [("socket", "tcp"), ("tcp", "socket")])
def test_a_check_finds_that_the_other_scheme_was_meant(station, real, written):
    wire = station.wire(Hukseflux(lambda: 100, tcp=real == "tcp"), over=real)
    driver = station.driver("hukseflux", wire, quantity="ghi", port=wire.port.replace(real, written))
    fails(driver, NoAnswer, f'write "{real}://" for')
    driver.context.checking = True
    fails(driver, NoAnswer, f'write "{real}://" in place of "{written}://"')


@pytest.mark.parametrize(("direction", "flags"), [("rts-high", 0b011), ("rts-low", 0b101)])
def test_direction_control_is_asked_of_the_kernel(station, monkeypatch, direction, flags):
    """The request's number and flags are those of linux/serial.h: enabled, RTS on send, RTS after send."""
    wire = station.wire(KippZonen(lambda: 100))
    fails(smart(station, wire, rs485=direction), Disconnected, "cannot switch RTS")
    ioctl, asked = serial.serialposix.fcntl.ioctl, []

    def uart(descriptor, request, *arguments):
        if request == 0x542F:
            asked.append(struct.unpack_from("I", arguments[0])[0])
        return 0 if request in (0x542E, 0x542F) else ioctl(descriptor, request, *arguments)

    monkeypatch.setattr(serial.serialposix.fcntl, "ioctl", uart)
    assert raws(smart(station, wire, rs485=direction))["ghi"] == 100
    assert asked == [flags]
