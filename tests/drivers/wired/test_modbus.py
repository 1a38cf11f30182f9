import asyncio
import math
import struct
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from skystation.drivers.base import BadReply, NoAnswer, WrongInstrument
from skystation.drivers.modbus.client import Refused
from skystation.drivers.modbus.unit import number
from skystation.records import Flag
from skystation.simulator import radiometers
from skystation.simulator.modbus import ModbusUnit, words
from skystation.simulator.wire import Fault
from tests.drivers.wired.rig import Script, fails, raws, samples, settings

KIPP_REQUEST = bytes.fromhex("01 04 0002 0008 50 0C")
KIPP_REPLY = bytes.fromhex("01 04 10 0001 0000 0000 03E5 03E5 0000 00F8 00EA 66 12")
HUKSEFLUX_REQUEST = bytes.fromhex("40 03 1000 0004 4F D8")
HUKSEFLUX_REPLY = bytes.fromhex("40 03 08 0040 0005 0001 7C4F 79 DA")
RADIOMETERS = {
    "kipp-zonen-smart": radiometers.KippZonen,
    "hukseflux": radiometers.Hukseflux,
    "eko-s-series": radiometers.EkoSSeries,
    "eko-mc20": radiometers.EkoMc20,
}


def radiometer(station, name="kipp-zonen-smart", irradiance=812.0, **keys):
    device = RADIOMETERS[name](lambda: irradiance)
    return device, station.driver(name, station.wire(device), **{"quantity": "ghi"} | keys)


def scripted_kipp_zonen(station, reply):
    _, driver = radiometer(station)
    driver.open()
    script = Script({KIPP_REQUEST: reply})
    station.wires[-1].devices[:] = [script]
    return script, driver


def test_kipp_zonens_example_frame(station):
    script, driver = scripted_kipp_zonen(station, KIPP_REPLY)
    assert raws(driver) == {"ghi": 997, "body_temperature": 24.8, "status": 0}
    assert script.heard == [KIPP_REQUEST]


def test_huksefluxs_example_frame(station):
    wire = station.wire(Script({HUKSEFLUX_REQUEST: HUKSEFLUX_REPLY}))
    driver = station.driver("hukseflux", wire, quantity="ghi", unit=64, pv=True)
    driver.link.open(driver.settings)
    example = driver.client.registers("holding", 0x1000, 4)
    device = radiometers.Hukseflux(lambda: 0, 64)
    device.base, device.fixed = 0x1000, dict(enumerate(struct.unpack(">4H", example), 0x1000))
    wire.devices[:] = [device]
    assert raws(driver)["ghi"] == 973.59


def test_ekos_example_words(station):
    device, driver = radiometer(station, "eko-s-series")
    device.fixed = {2: 0x4145, 3: 0x851E}
    assert raws(driver)["ghi"] == pytest.approx(12.345, abs=2e-6)
    device, driver = radiometer(station, "eko-mc20")
    device.fixed = {21: 0x851E, 22: 0x4145}
    assert raws(driver)["ghi"] == pytest.approx(12.345, abs=2e-6)


def test_the_simulators_send_the_vendors_frames():
    kipp = radiometers.KippZonen(lambda: 997, temperature=lambda: 24.8)
    kipp.status = 0
    kipp.fixed[9] = 234
    assert [reply for byte in b"\xff" + KIPP_REQUEST for reply in kipp.hear(bytes([byte]))] == [KIPP_REPLY]
    hukseflux = radiometers.Hukseflux(lambda: 973.59, 64)
    hukseflux.base = 0x1000
    assert list(hukseflux.hear(HUKSEFLUX_REQUEST)) == [HUKSEFLUX_REPLY]


@pytest.fixture(params=[("tcp", FramerType.SOCKET), ("socket", FramerType.RTU)], ids=["tcp", "rtu"])
def pymodbus_server(request):
    scheme, framer = request.param
    smp11 = [603, 102, 1, 0, 1, 0x10000 - 23, 0, 0, 0x10000 - 55, 240, *[0] * 31, 19, 77]
    devices = [
        SimDevice(1, [SimData(0, values=smp11, datatype=DataType.REGISTERS)]),
        SimDevice(2, [SimData(100, values=[1013.25, -3.5], datatype=DataType.FLOAT32)]),
    ]

    async def start():
        server = ModbusTcpServer(devices, framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    yield f"{scheme}://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_drivers_read_pymodbuss_own_server(pymodbus_server, station):
    keys = {"port": pymodbus_server, "timeout": "20s"}
    smart = station.driver("kipp-zonen-smart", quantity="ghi", **keys)
    assert smart.open() == "Kipp & Zonen SMP11, serial number 190077"
    assert raws(smart) == {"ghi": -2.3, "body_temperature": -5.5, "status": 0}
    floats = {"type": "float32", "word_order": "high-first"}
    channels = [
        {"quantity": "ghi", "address": 100, **floats},
        {"quantity": "temp_air", "address": 102, **floats},
    ]
    assert raws(station.driver("modbus", unit=2, channel=channels, **keys)) == {
        "ghi": 1013.25,
        "temp_air": -3.5,
    }
    beyond = station.driver("modbus", unit=2, channel=[{"quantity": "ghi", "address": 500, **floats}], **keys)
    fails(beyond, Refused, "no such address")


def test_pymodbuss_own_client_reads_the_simulators(station):
    over_serial = station.wire(radiometers.EkoSSeries(lambda: 812.5))
    over_tcp = station.wire(radiometers.EkoSSeries(lambda: 812.5, tcp=True), over="tcp")
    for client in (
        ModbusSerialClient(over_serial.port, timeout=20),
        ModbusTcpClient("127.0.0.1", port=int(over_tcp.port.rpartition(":")[2]), timeout=20),
    ):
        with client:
            registers = client.read_holding_registers(2, count=2, device_id=1).registers
            assert client.convert_from_registers(registers, client.DATATYPE.FLOAT32) == 812.5


@given(
    st.sampled_from(["int16", "uint16", "int32", "uint32", "float32", "float64"]),
    st.sampled_from(["high-first", "low-first"]),
    st.binary(min_size=10, max_size=10),
)
def test_numbers_unpack_as_pymodbus_unpacks_them(kind, order, data):
    datatype = ModbusTcpClient.DATATYPE[kind.upper()]
    registers = list(struct.unpack(">5H", data))[1 : 1 + datatype.value[1]]
    expected = ModbusTcpClient.convert_from_registers(
        registers, datatype, "big" if order == "high-first" else "little"
    )
    assert repr(number(data, 1, kind, order)) == repr(expected)


def test_no_flipped_bit_or_cut_frame_passes(station):
    script, driver = scripted_kipp_zonen(station, KIPP_REPLY)
    whole = int.from_bytes(KIPP_REPLY)
    flipped = [(whole ^ 1 << bit).to_bytes(len(KIPP_REPLY)) for bit in range(8 * len(KIPP_REPLY))]
    for damaged in [*flipped, *(KIPP_REPLY[:size] for size in range(1, len(KIPP_REPLY)))]:
        script.replies[KIPP_REQUEST] = damaged
        driver.link.backlogs["modbus", 1].answered_any(lambda shape: True)
        with pytest.raises(BadReply, match="damaged"):
            driver.read(0)


def test_a_frame_is_found_among_junk_and_the_adapters_echo(station):
    script, driver = scripted_kipp_zonen(station, KIPP_REPLY)

    @given(st.binary(max_size=300) | st.just(KIPP_REQUEST) | st.just(KIPP_REPLY[:9]), st.binary(max_size=20))
    def check(before, after):
        script.replies[KIPP_REQUEST] = before + KIPP_REPLY + after
        assert raws(driver)["ghi"] == 997

    check()


@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize(
    ("twist", "error", "message"),
    [
        (lambda serve: serve(4, 2, 7), BadReply, "function 4 with 16 bytes"),
        (lambda serve: serve(3, 2, 8), BadReply, "function 3 with 18 bytes"),
        (lambda serve: b"\x84\x04", Refused, "internal failure"),
        (lambda serve: b"\x84\x0b", NoAnswer, "gateway"),
    ],
)
def test_a_sound_frame_that_is_not_the_answer_is_rejected(station, tcp, twist, error, message):
    device = radiometers.KippZonen(lambda: 812, tcp=tcp)
    wire = station.wire(device, over="tcp" if tcp else "serial")
    driver = station.driver("kipp-zonen-smart", wire, quantity="ghi")
    driver.open()
    serve = device.serve
    device.serve = lambda *request: twist(serve)
    fails(driver, error, message)


@pytest.mark.parametrize("name", RADIOMETERS)
@pytest.mark.parametrize("irradiance", [812.0, -3.0])
def test_every_radiometer_gives_what_it_declares(station, name, irradiance):
    device, driver = radiometer(station, name, irradiance)
    device.status = 0
    found = samples(driver, 5000)
    assert (found["ghi"].raw, found["ghi"].time, found["ghi"].flags) == (irradiance, 5000, 0)
    assert found["body_temperature"].raw == 25
    assert set(found) == {signal.quantity for signal in driver.settings.signals()}
    assert set(samples(driver, 6000)) == {"ghi"}
    assert set(samples(driver, 10_000)) == set(found)


@pytest.mark.parametrize(("name", "other"), [(a, b) for a in RADIOMETERS for b in RADIOMETERS if a != b])
def test_another_makers_sensor_is_not_read(station, name, other):
    driver = station.driver(name, station.wire(RADIOMETERS[other](lambda: 812)), quantity="ghi")
    fails(driver, (WrongInstrument, Refused))


@pytest.mark.parametrize(
    ("scale", "counts", "watts"), [(-1, 81, 810), (0, 81, 81), (1, 8125, 812.5), (2, -81, -0.81)]
)
def test_kipp_zonen_scale(station, scale, counts, watts):
    device, driver = radiometer(station)
    device.fixed = words(4, "h", scale) | words(5, "h", counts)
    assert raws(driver)["ghi"] == watts


@pytest.mark.parametrize("name", ["kipp-zonen-smart", "hukseflux", "eko-s-series"])
def test_a_replaced_sensor_is_refused_or_reported(station, name):
    for keys in ({"serial_number": 1234}, {}):
        device, driver = radiometer(station, name, **keys)
        driver.open()
        driver.close()
        device.serial_number = 4321
        if keys:
            fails(driver, WrongInstrument, "4321, not 1234")
        else:
            driver.open()
    assert station.events() == ["sensor_changed"]


def test_hukseflux_divisors_come_from_the_sensor(station):
    device, driver = radiometer(station, "hukseflux")
    device.fixed = {2: 0, 3: 8125, 6: 215, 8: 10, 9: 10}
    assert raws(driver) == {"ghi": 812.5, "body_temperature": 21.5}


def test_eko_alert_nan_and_lost_diagnostics(station):
    device, driver = radiometer(station, "eko-s-series", math.nan)
    device.humidity_alert = True
    found = samples(driver)
    assert (found["ghi"].raw, found["ghi"].flags, found["status"].raw) == (0, Flag.FAULT, 1)
    device.irradiance, device.max_registers = lambda: 5, 4
    assert raws(driver, 10_000) == {"ghi": 5}
    assert station.events() == ["sensor_status", "diagnostics_missing"]


def test_an_mc20_with_another_sensitivity_is_refused(station):
    fails(radiometer(station, "eko-mc20", sensitivity=7.1)[1], WrongInstrument, "7.5 .* not 7.1")
    assert "7.5" in radiometer(station, "eko-mc20", sensitivity=7.5)[1].open()


def test_a_register_map(station):
    device = ModbusUnit(
        1, {0: 77, 10: 0xFFFE, 11: 0, 14: 1200} | words(12, "f", -99.9, low_first=True) | {40: 3}
    )
    channels = [
        {
            "quantity": "temp_air",
            "address": 10,
            "type": "int16",
            "calibration": {"kind": "linear", "gain": 0.1},
        },
        {"quantity": "status", "address": 11, "type": "uint16", "fault_mask": 0b10},
        {"quantity": "ghi", "address": 12, "type": "float32", "word_order": "low-first", "missing": [-99.9]},
        {"quantity": "relative_humidity", "address": 14, "type": "uint16", "limits": [0, 1000]},
        {"quantity": "tips", "unit": "1", "address": 40, "type": "uint16", "table": "input"},
    ]
    identity = {"address": 0, "type": "uint16", "equals": 77}
    driver = station.driver("modbus", station.wire(device), channel=channels, identity=identity)
    found = {quantity: (sample.raw, sample.flags) for quantity, sample in samples(driver).items()}
    assert found == {
        "temp_air": (-2, 0),
        "status": (0, 0),
        "ghi": (pytest.approx(-99.9), Flag.FAULT),
        "relative_humidity": (1200, Flag.OVER_RANGE),
        "tips": (3, 0),
    }
    assert device.requests == 3  # the identity, 10 to 14, and 40
    assert driver.settings.signals()[0].calibration["gain"] == 0.1
    for status, flags in ((0b01, 0), (0b10, Flag.FAULT)):
        device.fixed[11] = status
        assert (samples(driver)["tips"].flags, samples(driver)["status"].flags) == (flags, 0)
    driver.close()
    device.fixed[0] = 78
    fails(driver, WrongInstrument, "holds 78 at address 0, not 77")


def test_requests_respect_the_units_limit_and_split_no_number(station):
    device = ModbusUnit(1, words(0, "i", 70_000) | words(2, "i", -70_000))
    device.max_registers = 3
    keys = {"type": "int32", "word_order": "high-first"}
    channels = [{"quantity": "ghi", "address": 0, **keys}, {"quantity": "dni", "address": 2, **keys}]
    driver = station.driver("modbus", station.wire(device), channel=channels, max_registers=3)
    assert raws(driver) == {"ghi": 70_000, "dni": -70_000}


def test_a_unit_that_refuses_every_other_read_regains_step(station):
    truth = ModbusUnit(1, {7: 100})
    wire = station.wire(truth)
    driver = station.driver("modbus", wire, channel=[{"quantity": "ghi", "address": 7, "type": "int16"}])
    wire.inject(Fault.LATE)
    fails(driver, NoAnswer)
    truth.fixed[7] = 200
    assert raws(driver) == {"ghi": 200}


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"type": "float32"}, "needs word_order"),
        ({"quantity": "gih"}, 'did you mean "ghi"'),
        ({"unit": "kW/m²"}, "always held in"),
        ({"fault_mask": 1}, "fault_mask belongs"),
        ({"limits": [5, 1]}, "lowest, highest"),
        ({"quantity": "dni"}, "give each its own name"),
        ({"address": 65535, "type": "int32", "word_order": "low-first"}, "past the last"),
    ],
)
def test_a_faulty_map_is_refused(channel, message):
    first = {"quantity": "dni", "address": 0, "type": "int16"}
    with pytest.raises(ValueError, match=message):
        settings("modbus", port="/dev/x", channel=[first, first | {"quantity": "ghi"} | channel])


@pytest.mark.parametrize("order", ["low-first", "high-first"])
def test_a_campbell_logger_is_woken_and_its_markers_are_faults(station, order):
    logger = radiometers.CampbellLogger([lambda: 812.5, lambda: 0, lambda: math.nan, lambda: -7999])
    logger.low_first, logger.asleep = order == "low-first", True
    channels = [{"quantity": quantity, "element": n} for quantity, n in (("ghi", 1), ("dni", 3), ("dhi", 4))]
    driver = station.driver("campbell-modbus", station.wire(logger), channel=channels, word_order=order)
    found = [(sample.raw, sample.flags) for sample in driver.read(0)]
    assert found == [(812.5, 0), (0, Flag.FAULT), (-7999, Flag.FAULT)]
    logger.asleep = True
    fails(driver, NoAnswer)  # it was polled a moment ago, so this is no sleep and gets no second try
