"""What each model can measure, which registers it has, and how its numbers are packed."""

import pytest

from skystation.drivers.base import WrongInstrument
from skystation.records import Flag
from skystation.simulator import radiometers
from skystation.simulator.adam import Adam
from skystation.simulator.agilent import Agilent34970A
from skystation.simulator.modbus import ModbusUnit, words
from tests.drivers.wired.rig import THERMOPILE, Script, fails, raws, samples

LINEAR = {"kind": "linear"}


@pytest.mark.parametrize(
    ("driver", "attributes", "right", "wrong"),
    [
        ("kipp-zonen-smart", {"device_type": 611}, "longwave_down", "ghi"),
        ("kipp-zonen-smart", {"device_type": 615}, "uv_global", "uver_global"),
        ("kipp-zonen-smart", {"device_type": 633}, "dhi", "dni"),
        ("kipp-zonen-smart", {"device_type": 613}, "dni", "ghi"),
        ("kipp-zonen-smart", {"device_type": 603}, "ground_reflected", "longwave_down"),
        ("hukseflux", {}, "ghi", "dni"),
        ("hukseflux", {"model": "DR30-D1"}, "dni", "uver_global"),
        ("eko-s-series", {}, "ghi", "dni"),
    ],
)
def test_a_quantity_that_the_model_cannot_measure_is_warned_of_and_flagged(
    station, driver, attributes, right, wrong
):
    kind = {"k": radiometers.KippZonen, "h": radiometers.Hukseflux, "e": radiometers.EkoSSeries}[driver[0]]
    sensor = kind(lambda: 318)
    vars(sensor).update(attributes, status=0)
    for quantity, flags, events in ((right, 0, []), (wrong, Flag.DOUBTFUL, ["sensor_mismatch"])):
        sample = samples(station.driver(driver, station.wire(sensor), quantity=quantity))[quantity]
        assert (sample.raw, sample.flags, station.events()) == (318, flags, events)
    assert f"cannot measure {wrong}" in station.emitted[0].message


@pytest.mark.parametrize("unused", ["refused", "ignored", "zero"])
def test_an_ms60s_has_its_temperature_at_register_22(station, unused):
    registers = {0: 0x0110, 1: 0} | words(2, "f", 812.5) | words(22, "f", 31.5)
    sensor = ModbusUnit(1, (dict.fromkeys(range(50), 0) if unused == "zero" else {}) | registers)
    sensor.ignores_bad_requests = unused == "ignored"
    driver = station.driver("eko-s-series", station.wire(sensor), quantity="ghi")
    assert raws(driver)["body_temperature"] == 31.5
    before = sensor.requests
    assert raws(driver, 10_000)["body_temperature"] == 31.5
    assert (sensor.requests - before, station.events()) == (2, [])


def campbell(station, logger, **keys):
    channels = [{"quantity": "ghi", "element": 1}]
    return station.driver("campbell-modbus", station.wire(logger), **{"channel": channels} | keys)


@pytest.mark.parametrize(
    ("attributes", "given", "cure"),
    [
        ({"long": True}, {}, {"type": "int32"}),
        ({"low_first": False}, {}, {"word_order": "high-first"}),
        ({"long": True, "low_first": False}, {}, {"type": "int32", "word_order": "high-first"}),
        ({}, {"type": "Long"}, {"type": "float32"}),
    ],
)
def test_a_wrongly_packed_number_is_a_fault_whose_warning_has_the_cure(station, attributes, given, cure):
    logger = radiometers.CampbellLogger([lambda: 812])
    vars(logger).update(attributes)
    assert samples(campbell(station, logger, **given))["ghi"].flags == Flag.FAULT
    keys = " and ".join(f'{key} = "{value}"' for key, value in cure.items())
    assert f"with {keys} it would be 812" in station.emitted[0].message
    cured = samples(campbell(station, logger, **cure))["ghi"]
    assert (cured.raw, cured.flags) == (812, 0)


def test_swapped_floats_that_look_believable_by_chance_are_flagged_too(station):
    readings = iter(812.3 + 0.37 * step for step in range(300))
    logger = radiometers.CampbellLogger([lambda: next(readings)])
    logger.low_first = False
    driver = campbell(station, logger)
    found = [samples(driver)["ghi"] for _ in range(200)]
    assert sum(1e-3 < abs(sample.raw) < 1e4 for sample in found) > 5
    assert {sample.flags for sample in found} == {Flag.FAULT}


def test_one_absurd_reading_costs_no_other(station):
    readings = iter([812.5, 1.1e-42, 812.5, 0, 9.9e37, 9.9e37, 9.9e37, 9.9e37, 0.001])
    driver = campbell(station, radiometers.CampbellLogger([lambda: next(readings)]))
    assert [samples(driver)["ghi"].flags for _ in range(9)] == [0, 1, 0, 0, 1, 1, 1, 1, 0]


def test_a_quantity_of_ones_own_may_be_huge(station):
    channels = [{"quantity": "photons", "unit": "1/(m² s)", "element": 1}]
    driver = campbell(station, radiometers.CampbellLogger([lambda: 1.2e21]), channel=channels)
    assert samples(driver)["photons"].flags == 0


def adam(station, device, *channels):
    tables = [{"quantity": "ghi", "calibration": LINEAR} | channel for channel in channels]
    return station.driver("adam-4000", station.wire(device), channel=tables)


@pytest.mark.parametrize("mark", [b"+9999", b"-0000", b"+9999  ", b"+999999", b"+888888"])
def test_an_open_input_voids_only_itself(station, mark):
    replies = {
        b"$01M\r": b"!014018\r",
        b"$012\r": b"!01000600\r",
        b"#01\r": b">+08.120" + mark + b" " * 7 + mark + b"+01.000" * 3 + mark + b"\r",
    }
    inputs = {"ghi": 0, "dni": 1, "dhi": 4}
    found = samples(adam(station, Script(replies), *({"input": n, "quantity": q} for q, n in inputs.items())))
    assert (found["ghi"].raw, found["dhi"].raw) == (0.00812, 0.001)
    assert [sample.flags for sample in found.values()] == [0, Flag.OVER_RANGE, 0]


@pytest.mark.parametrize(
    ("model", "code", "name", "volts"),
    [("4117", 0x15, "15V", 12.345), ("4117", 0x4C, "0-150mV", 0.00812), ("4118", 0x00, "15mV", 0.008123)],
)
def test_the_4100_series_has_a_range_for_each_input(station, model, code, name, volts):
    module = Adam({2: lambda: volts}, model=model, ranges={2: code})
    module.open_inputs = {7}
    assert raws(adam(station, module, {"input": 2, "range": name})) == {"ghi": volts}


@pytest.mark.parametrize("name", ["4-20mA", "20mA"])
def test_a_current_loop_is_read_in_amperes_and_a_broken_one_has_no_value(station, name):
    module = Adam({}, model="4017+", range_code=0x07)
    driver = adam(station, module, {"input": 0, "range": name})
    for amperes, flags in ((0.012, 0), (0.00398, 0), (0.0, Flag.OVER_RANGE), (0.021, Flag.OVER_RANGE)):
        module.volts[0] = lambda amperes=amperes: amperes
        sample = samples(driver)["ghi"]
        assert (sample.raw, sample.flags) == (amperes, flags)
    assert driver.settings.signals()[0].raw_unit == "A"


def test_a_current_loop_in_percent_is_refused(station):
    module = Adam({}, range_code=0x07, data_format="percent")
    fails(adam(station, module, {"input": 0, "range": "4-20mA"}), WrongInstrument, "engineering units")


def test_a_34970a_that_was_left_scanning_is_stopped(station):
    voltmeter = Agilent34970A({101: lambda: 0.00812})
    voltmeter.scanning = True
    channels = [{"input": 101, "quantity": "ghi", "calibration": THERMOPILE}]
    assert raws(station.driver("agilent-34970a", station.wire(voltmeter), channel=channels)) == {
        "ghi": 0.00812
    }
