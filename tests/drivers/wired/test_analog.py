import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.drivers.analog import adam_protocol as protocol
from skystation.drivers.base import BadReply, NoAnswer, WrongInstrument
from skystation.processing.calibration import parse_calibration
from skystation.records import Flag
from skystation.simulator.adam import Adam
from skystation.simulator.agilent import Agilent34970A
from skystation.simulator.wire import Fault
from tests.drivers.wired.rig import THERMOPILE, Script, fails, raws, samples, settings

FIVE_VOLTS = protocol.Range(5, "V")


def channel(number, quantity="ghi", **keys):
    return {"input": number, "quantity": quantity, "calibration": THERMOPILE} | keys


def adam(station, device, *channels, **keys):
    return station.driver("adam-4000", station.wire(device), channel=channels or [channel(0)], **keys)


def test_advantechs_example_frames():
    assert protocol.frame("#05", checksum=True) == b"#0588\r"
    (field,) = protocol.fields(protocol.unframe(b">+3.56719D", checksum=True), "engineering")
    assert protocol.reading(field, "engineering", FIVE_VOLTS) == (3.5671, False)
    assert protocol.reading("+5.6530", "engineering", FIVE_VOLTS) == (5.653, True)
    assert protocol.reading("7FFF", "hex", FIVE_VOLTS) == (5, True)
    assert protocol.reading("8000", "hex", FIVE_VOLTS) == (-5, True)
    assert list(Adam({0: lambda: 3.5671}, 5, checksum=True).hear(b"#050B8\r")) == [b">+3.56719D\r"]


def test_a_whole_dialogue_with_advantechs_example_set_up(station):
    replies = {
        b"$45M\r": b"!454018\r",
        b"$452\r": b"!45050600\r",  # ±2.5 V, engineering units, no checksum
        b"#45\r": b"\0>+0.0001-1.2345" + b" " * 7 + b"+0.0000" * 5 + b"\r",
    }
    driver = adam(station, Script(replies), channel(1), channel(2, "dni"), unit=0x45)
    assert driver.open() == "ADAM-4018, ±2.5V, engineering format, checksum off"
    assert raws(driver) == raws(driver) == {"ghi": -1.2345}
    assert station.events() == ["input_disabled"]


@pytest.mark.parametrize("checksum", [False, True])
@pytest.mark.parametrize(("data_format", "step"), [("engineering", 1e-4), ("percent", 1e-4), ("hex", 2**-15)])
@pytest.mark.parametrize(("code", "full"), [(0x00, 0.015), (0x0C, 0.15), (0x09, 5), (0x08, 10)])
def test_range_format_and_checksum_come_from_the_module(station, checksum, data_format, step, code, full):
    volts = {0: lambda: 0.54321 * full, 3: lambda: -0.01234 * full, 7: lambda: 1.1 * full}
    device = Adam(volts, range_code=code, data_format=data_format, checksum=checksum)
    found = samples(adam(station, device, channel(0), channel(3, "dni"), channel(7, "dhi")))
    assert found["ghi"].raw == pytest.approx(0.54321 * full, abs=step * full / 2 * 1.01)
    assert found["dni"].raw == pytest.approx(-0.01234 * full, abs=step * full / 2 * 1.01)
    assert [sample.flags for sample in found.values()] == [0, 0, Flag.OVER_RANGE]


def test_a_plus_module_has_a_range_for_each_input(station):
    device = Adam({0: lambda: 0.00812, 1: lambda: 1.5}, model="4017+", ranges={0: 0x0C})
    assert raws(adam(station, device, channel(0), channel(1, "dni"))) == {"ghi": 0.00812, "dni": 1.5}


@pytest.mark.parametrize(
    ("device", "keys", "message"),
    [
        ({"model": "4024"}, {}, "is an ADAM-4024"),
        ({"range_code": 0x0E}, {}, "range code 0E"),
        ({"range_code": 0x0D}, {}, "measures current"),
        ({}, {"range": "150mV"}, "set to ±5V"),
    ],
)
def test_a_module_that_would_give_wrong_volts_is_refused(station, device, keys, message):
    fails(adam(station, Adam({}, **device), channel(0, **keys)), WrongInstrument, message)


def test_a_range_damaged_in_transit_is_not_believed(station):
    device = Adam({})
    accounts, reply = iter(["!010B0680", "!01090680"]), device._reply
    device._reply = lambda command: next(accounts) if command == "$2" else reply(command)
    fails(adam(station, device), BadReply, "two different accounts")


def test_a_replacement_with_the_other_checksum_setting_is_found(station):
    device = Adam({0: lambda: 1})
    driver = adam(station, device)
    driver.open()
    device.checksum = True
    for _ in range(4):
        fails(driver, NoAnswer)
    assert raws(driver) == {"ghi": 1}


def test_neighbours_of_dead_modules_go_on(station):
    devices = [Adam({0: lambda n=n: n}, n) for n in (1, 2, 3)]
    wire = station.wire(*devices)
    drivers = [station.driver("adam-4000", wire, unit=n, channel=[channel(0)]) for n in (1, 2, 3)]
    assert [raws(driver)["ghi"] for driver in drivers] == [1, 2, 3]
    devices[0].powered = devices[1].powered = False
    for _ in range(20):
        fails(drivers[0], NoAnswer), fails(drivers[1], NoAnswer)
        assert raws(drivers[2]) == {"ghi": 3}


def test_a_late_reply_is_not_taken_for_the_neighbours(station):
    devices = [Adam({0: lambda n=n: n}, n) for n in (1, 2)]
    wire = station.wire(*devices)
    slow, neighbour = (station.driver("adam-4000", wire, unit=n, channel=[channel(0)]) for n in (1, 2))
    slow.open(), neighbour.open()
    wire.inject(Fault.LATE, devices[0])
    fails(slow, NoAnswer)
    assert raws(neighbour) == {"ghi": 2}


@given(st.lists(st.integers(-49_999, 49_999), min_size=8, max_size=8), st.booleans())
def test_adam_replies_survive_the_round_trip(counts, checksum):
    device = Adam({n: lambda count=count: count / 1e4 for n, count in enumerate(counts)}, checksum=checksum)
    (reply,) = device.hear(protocol.frame("#01", checksum))
    fields = protocol.fields(protocol.unframe(reply[:-1], checksum), "engineering")
    assert [protocol.reading(f, "engineering", FIVE_VOLTS) for f in fields] == [
        (c / 1e4, False) for c in counts
    ]


@given(st.text("+-.0179AFe_ n١", min_size=4, max_size=7), st.sampled_from(protocol.FORMATS))
def test_any_field_that_is_accepted_is_a_plain_number(field, data_format):
    if protocol.fields(">" + field, data_format) and not field.isspace():
        assert set(field) <= set("0179AF" if data_format == "hex" else "+-.0179")
        assert np.isfinite(protocol.reading(field, data_format, FIVE_VOLTS)[0])


@given(st.integers(0, 9), st.integers(1, 255))
def test_the_checksum_catches_any_one_changed_byte(place, change):
    reply = bytearray(b">+3.56719D")
    reply[place] ^= change
    with pytest.raises(ValueError, match="checksum"):
        protocol.unframe(bytes(reply), checksum=True)


def test_volts_are_stored_with_the_calibration_that_converts_them(station):
    uvb1 = {"kind": "uvb1", "factor": 0.14, "offset": 0.002}
    channels = [channel(0), *(channel(n, "uver_global", name=f"uv{n}", calibration=uvb1) for n in (1, 2))]
    device = Adam({0: lambda: 0.0081, 1: lambda: 1.002, 2: lambda: 0.502})
    driver = adam(station, device, *channels, name="box")
    values = {}
    for signal, sample in zip(driver.settings.signals(), driver.read(0), strict=True):
        assert (signal.instrument, signal.raw_unit, signal.unit) == (sample.instrument, "V", "W/m²")
        convert = parse_calibration(signal.calibration).convert
        values[sample.instrument] = convert(np.array([sample.raw]), np.array([0]), driver.context.site)[0]
    assert values == pytest.approx({"box": 810, "uv1": 0.14, "uv2": 0.07})


def test_a_uvb1_that_is_not_at_its_temperature_is_doubtful(station):
    monitor = {"calibration": {"kind": "polynomial", "coefficients": [5, 20]}, "held_within": [44, 46]}
    device = Adam({1: lambda: 2.0})
    channels = (
        channel(0, "uver_global", name="uv"),
        channel(1, "body_temperature", name="uv", **monitor),
        channel(2),
    )
    driver = adam(station, device, *channels)
    assert [sample.flags for sample in driver.read(0)] == [0, 0, 0]
    device.volts[1] = lambda: 1.0
    assert [sample.flags for sample in driver.read(0)] == [Flag.DOUBTFUL, 0, 0]
    assert station.events() == ["sensor_temperature"]


@pytest.mark.parametrize(
    ("driver", "channels", "message"),
    [
        ("adam-4000", [channel(0), channel(0, "dni")], "two channels have input = 0"),
        ("adam-4000", [channel(0), channel(1)], "own name"),
        ("adam-4000", [{"input": 0, "quantity": "ghi"}], "calibration = { kind"),
        ("adam-4000", [channel(0, calibration={"sensitivity": 9})], "needs a kind"),
        ("adam-4000", [channel(0, range="20mA")], "is for volts"),
        ("adam-4000", [channel(0, held_within=[44, 46])], "body_temperature"),
        ("agilent-34970a", [channel(1)], "as in 101"),
    ],
)
def test_faulty_channels_are_refused(driver, channels, message):
    with pytest.raises(ValueError, match=message):
        settings(driver, port="/dev/x", channel=channels)


def agilent(station, device, *channels, **keys):
    return station.driver("agilent-34970a", station.wire(device), channel=channels or [channel(101)], **keys)


def test_agilent_readings_come_in_ascending_order_and_overload_is_flagged(station):
    device = Agilent34970A({101: lambda: 0.0042715, 105: lambda: 1.5, 110: lambda: -0.5})
    channels = channel(110, "dhi", range="100mV"), channel(105, "dni"), channel(101, range="100mV")
    driver = agilent(station, device, *channels, integration=10)
    assert driver.open() == "HEWLETT-PACKARD 34970A, firmware 13-2-2"
    found = {quantity: (sample.raw, sample.flags) for quantity, sample in samples(driver).items()}
    assert found == {"ghi": (0.0042715, 0), "dni": (1.5, 0), "dhi": (-9.9e37, Flag.OVER_RANGE)}
    assert device.cycles == {101: 10, 105: 10, 110: 10}


def test_agilents_example_reply_and_no_other_shape(station):
    driver = agilent(station, Agilent34970A({}))
    driver.open()
    example = b"+4.27150000E-03"
    script = Script({b"READ?\n": example + b"\r\n", b"*IDN?\n": b"HP,34970A,0,1\n", b"*OPC?\n": b"+1\n"})
    station.wires[0].devices[:] = [script]
    assert raws(driver) == {"ghi": 0.0042715}

    @given(st.integers(0, len(example) - 1), st.integers(1, 5))
    def with_bytes_lost(start, count):
        script.replies[b"READ?\n"] = example[:start] + example[start + count :] + b"\r\n"
        with pytest.raises(BadReply):
            driver.read(0)

    with_bytes_lost()
    script.replies[b"READ?\n"] = example + b"," + example + b"\n"
    fails(driver, BadReply, "2 readings for 1 inputs")


def test_agilent_is_set_up_again_after_a_power_cut(station):
    device = Agilent34970A({101: lambda: 0.5})
    driver = agilent(station, device)
    driver.open()
    device.reset()
    fails(driver, NoAnswer)
    assert raws(driver) == {"ghi": 0.5}


def test_agilent_refusals(station):
    fails(agilent(station, Agilent34970A({}), channel(201)), WrongInstrument, r"refused CONF.*\(@201\)")
    other = Agilent34970A({})
    other.identity = "HEWLETT-PACKARD,34401A,0,11-5-2"
    fails(agilent(station, other), WrongInstrument, "34401A")
