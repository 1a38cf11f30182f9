"""Flags and registers as Kipp & Zonen's SMP and SGR manuals describe them."""

import math

import pytest

from skystation.drivers.base import NoAnswer
from skystation.drivers.modbus import kipp_zonen
from skystation.records import Flag
from skystation.simulator.radiometers import KippZonen
from skystation.simulator.wire import Fault
from tests.drivers.wired.rig import raws, samples


@pytest.fixture(autouse=True)
def no_settling(monkeypatch):
    monkeypatch.setattr(kipp_zonen, "_SETTLING", 0)


def smart(station, irradiance=812, quantity="ghi", device_type=617, **keys):
    sensor = KippZonen(lambda: irradiance)
    sensor.device_type = device_type
    sensor.power_up()
    return sensor, station.driver("kipp-zonen-smart", station.wire(sensor), quantity=quantity, **keys)


def flags(driver, *seconds):
    return [samples(driver, 1000 * second)[driver.settings.quantity].flags for second in seconds]


@pytest.mark.parametrize(("device_type", "status"), [(617, 0x0008), (635, 0x0108)])
def test_every_power_up_is_cleared_and_logged_and_costs_no_value(station, device_type, status):
    sensor, driver = smart(station, device_type=device_type)
    for second in (0, 2):
        found = samples(driver, 1000 * second)
        assert (found["ghi"].raw, found["ghi"].flags, found["status"].raw) == (812, 0, status)
        assert raws(driver, 1000 * second + 1000) == {"ghi": 812, "status": 0}
        sensor.powered = False
        sensor.powered = True
    assert station.events() == ["sensor_restarted"] * 2


@pytest.mark.parametrize(
    ("irradiance", "flag"), [(4100, Flag.OVER_RANGE), (-500, Flag.OVER_RANGE), (math.nan, Flag.FAULT)]
)
def test_a_latched_flag_voids_only_the_readings_that_earned_it(station, irradiance, flag):
    sensor, driver = smart(station)
    sensor.irradiance = lambda: irradiance
    assert flags(driver, 0, 1, 2) == [flag] * 3
    sensor.irradiance = lambda: 812
    assert flags(driver, 3, 4) == [0, 0]


@pytest.mark.parametrize(
    ("bit", "flag", "words"),
    [
        (4, Flag.FAULT, "ADC"),
        (5, 0, "analog output"),
        (6, Flag.FAULT, "calibration checksum"),
        (7, Flag.FAULT, "EEPROM"),
        (9, 0, "tilt sensor"),
        (10, 0, "humidity sensor"),
        (11, 0, "desiccant"),
        (12, Flag.FAULT, "body temperature"),
        (15, Flag.FAULT, "status 0x8000"),
    ],
)
def test_a_lasting_condition_is_reported_once_and_voids_only_if_it_bears_on_the_reading(
    station, bit, flag, words
):
    sensor, driver = smart(station)
    sensor.status, sensor.lasting = 0, 1 << bit
    assert flags(driver, *range(5)) == [flag] * 5
    sensor.lasting = 0
    assert flags(driver, 5) == [0]
    assert station.events() == ["sensor_status", "sensor_status_cleared"]
    assert words in station.emitted[0].message


def test_a_general_error_that_outlasts_its_clearing_is_doubtful_and_seldom_cleared_again(station):
    sensor, driver = smart(station)
    sensor.lasting = 0x0008
    driver.open()
    before = sensor.requests
    assert flags(driver, *range(60)) == [0] + [Flag.DOUBTFUL] * 59
    assert sensor.requests - before - 60 < 10


def test_a_lost_reply_to_the_clearing_costs_no_reading(station):
    sensor, driver = smart(station)
    driver.open()
    serve = sensor.serve
    sensor.serve = lambda function, *span: b"" if function == 5 else serve(function, *span)
    assert flags(driver, 0) == [0]
    sensor.serve = serve
    assert flags(driver, 1, 2) == [0, 0]
    assert sensor.status == 0


def test_regaining_step_clears_no_latch(station):
    sensor, driver = smart(station, math.nan)
    driver.read(0)
    sensor.irradiance, sensor.status = lambda: 812, 0b001
    station.wires[0].inject(Fault.SILENCE)
    with pytest.raises(NoAnswer):
        driver.read(1000)
    assert flags(driver, 2) == [Flag.FAULT]


@pytest.mark.parametrize(("mode", "clear", "resumes"), [(5, False, False), (5, True, True), (2, True, False)])
def test_only_error_mode_is_left_and_only_on_request(station, mode, clear, resumes):
    sensor, driver = smart(station, clear_errors=clear)
    sensor.mode = mode
    assert samples(driver)["status"].raw == 65536 * mode + 8
    assert flags(driver, 1) == [0 if resumes else Flag.FAULT]


@pytest.mark.parametrize(("every", "later"), [("1s", Flag.OVER_RANGE), ("1min", 0)])
def test_a_flag_that_may_have_been_latched_long_ago_is_cleared_before_the_reading(station, every, later):
    sensor, driver = smart(station, every=every)
    sensor.status = 0b010
    assert flags(driver, 0) == [0]
    assert station.emitted[0].message == "the sensor has had overflow, which is over"
    sensor.status = 0b010
    assert flags(driver, 60, 120) == [later, 0]


def test_auto_ranging_changes_the_scale_between_polls(station):
    sensor, driver = smart(station)
    sensor.auto_range = True
    for irradiance, scale in ((12.34, 2), (1234.5, 1), (3456, 0)):
        sensor.irradiance = lambda irradiance=irradiance: irradiance
        assert (raws(driver)["ghi"], sensor.scale) == (irradiance, scale)


def test_an_impossible_scale_shows_in_the_status(station):
    sensor, driver = smart(station)
    sensor.fixed[4] = 7
    found = samples(driver)
    assert (found["ghi"].flags, found["status"].raw) == (Flag.FAULT, 2**24 + 8)


@pytest.mark.parametrize("device_type", [609, 612, 650])
def test_a_pyrgeometer_gives_downward_longwave_and_not_net_radiation(station, device_type):
    sensor, driver = smart(station, quantity="longwave_down", device_type=device_type)
    sensor.fixed = {4: 1, 5: 0x10000 - 1300, 10: 3180}
    assert raws(driver)["longwave_down"] == 318


def test_the_simulated_pyrgeometer_obeys_stefan_and_boltzmann():
    sensor = KippZonen(lambda: 318, temperature=lambda: 25)  # A black body at 25 °C sends 448 W/m².
    sensor.device_type = 611
    assert (sensor.registers()[5] - 0x10000, sensor.registers()[10]) == (-130, 318)
