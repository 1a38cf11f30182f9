import json
from dataclasses import replace

import numpy as np
import pytest

from skystation import times
from skystation.config.sky import SkySettings
from skystation.processing.sky import cie, patches
from skystation.processing.sky.quality import ScanTest, named_tests
from skystation.processing.sun import solar_position
from skystation.records import Flag, Sample, Scan, Signal
from skystation.storage.calibrations import add_calibration
from skystation.storage.jobs import NewJob, enqueue
from skystation.storage.schema.sky import sky_checks
from skystation.storage.store import store
from skystation.times import HOUR, MINUTE, SECOND
from skystation.workers.runner import work_off
from tests.skies import SCANNER, TEN, scan_of, take_in
from tests.stations import query

HEADLINE = (
    "FROM sky_types WHERE quantity = 'luminance' AND method = 'robust' AND region = 'whole' ORDER BY time"
)


def dhi(value, minutes=range(5), name="diffuse", quantity="dhi"):
    samples = [
        Sample(name, quantity, TEN + m * MINUTE + s * SECOND, value + s / 1e3)
        for m in minutes
        for s in range(60)
    ]
    return [Signal(name, quantity, "W/m²", "W/m²"), *samples]


def quality(opened):
    return query(opened.database, "SELECT DISTINCT qc, failed_tests, untested_tests FROM sky_quality")


def test_a_scan_gets_every_result_and_what_made_it(opened):
    take_in(opened, SCANNER, scan_of(13))
    rows = query(
        opened.database,
        "SELECT quantity, method, region, sky_type, qc, fits, symmetric_halves FROM sky_types",
    )
    assert len({row[:3] for row in rows}) == 2 * 4 * 3
    assert {row[3:] for row in rows} == {(13, "untested", True, True)}
    assert query(
        opened.database, "SELECT DISTINCT gradation, indicatrix FROM sky_types WHERE method = 'rgi'"
    ) == [(5, 5)]
    ((version, parameters, calibration),) = query(
        opened.database,
        "SELECT version, CAST(parameters AS text), calibration FROM sky_quality WHERE quantity = 'radiance'",
    )
    assert (version, json.loads(parameters)["reduction"], calibration) == (1, "kobav", 1)


def test_running_again_changes_nothing(opened):
    take_in(opened, SCANNER, scan_of(12), scan_of(3, TEN + HOUR))
    everything = "SELECT * FROM sky_types ORDER BY time, quantity, method, region"
    before = query(opened.database, everything)
    with opened.database.write() as connection:
        enqueue(connection, [NewJob("scans", TEN - HOUR, TEN + 2 * HOUR)])
    work_off(opened)
    assert query(opened.database, everything) == before
    assert query(opened.database, f"SELECT sky_type {HEADLINE}") == [(12,), (3,)]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (110, ("passed", "", "")),
        (200, ("failed", "diffuse", "")),
        (3000, ("failed", "irradiance", "diffuse")),
    ],
)
def test_a_late_diffuse_reading_gets_the_scan_judged_again(opened, value, expected):
    take_in(opened, SCANNER, scan_of(12))
    assert quality(opened) == [("untested", "", "diffuse irradiance")]
    take_in(opened, *dhi(value, range(1, 5)))
    assert quality(opened) == [expected]
    assert query(opened.database, f"SELECT sky_type, qc, failed_tests {HEADLINE}") == [(12, *expected[:2])]


@pytest.mark.parametrize("quantity", ["ghi", "dni"])
def test_failed_global_or_direct_irradiance_fails_the_scan_too(opened, quantity):
    take_in(opened, SCANNER, scan_of(12), *dhi(3000, [5], "other", quantity))
    assert quality(opened) == [("untested", "", "diffuse irradiance")]
    take_in(opened, *dhi(3000, [2], "other", quantity))
    assert quality(opened) == [("failed", "irradiance", "diffuse")]
    take_in(opened, *dhi(100))
    assert quality(opened) == [("failed", "irradiance", "diffuse")]
    take_in(opened, *dhi(700, name="spare", quantity=quantity))
    assert quality(opened) == [("passed", "", "")]


def test_diffuse_irradiance_must_cover_half_of_the_scan(opened):
    take_in(opened, SCANNER, scan_of(12), *dhi(100, [0, 5, 6]))
    assert quality(opened) == [("untested", "", "diffuse")]


def test_a_sound_pyranometer_outweighs_a_failed_one_unless_that_is_chosen(opened):
    take_in(opened, SCANNER, scan_of(12), *dhi(100), *dhi(3000, name="broken"))
    assert quality(opened) == [("passed", "", "")]
    chosen = opened.config.model_copy(
        update={"sky": SkySettings(diffuse_instrument="broken", methods=["nl"])}
    )
    with opened.database.write() as connection:
        enqueue(connection, [NewJob("scans", TEN, TEN + 1)])
    work_off(replace(opened, config=chosen))
    assert quality(opened) == [("failed", "irradiance", "diffuse")]
    assert query(opened.database, "SELECT DISTINCT method FROM sky_types") == [("nl",)]


def test_the_reasons_for_leaving_out_patches_are_stored(opened):
    scan = scan_of(12)
    scan.luminance[:3] = None, 50_000.0, 70_000.0
    take_in(opened, SCANNER, scan)
    sun = solar_position(TEN + 2 * MINUTE, 42.7922, -1.6292)
    near = np.flatnonzero(
        cie.angular_distance(patches.AZIMUTH, patches.ELEVATION, sun.azimuth, sun.elevation) < 6
    )
    assert query(
        opened.database,
        "SELECT missing, out_of_range, near_sun, used FROM sky_quality WHERE quantity = 'luminance'",
    ) == [("1", "2 3", " ".join(map(str, near + 1)), 142 - len(near))]


def test_a_low_sun_has_no_type_and_a_wrong_clock_no_result(opened):
    dawn = times.parse_time("2026-06-01T04:50Z")
    take_in(opened, SCANNER, scan_of(12, dawn), replace(scan_of(12), flags=Flag.CLOCK_WRONG))
    assert query(opened.database, f"SELECT sky_type, qc, failed_tests, reason {HEADLINE}") == [
        (None, "failed", "sun_elevation", "the sun is too low")
    ]


def test_radiance_that_arrives_later_is_classified_too(opened):
    scan = scan_of(8)
    take_in(opened, SCANNER, replace(scan, radiance=None))
    assert query(opened.database, "SELECT DISTINCT quantity FROM sky_types") == [("luminance",)]
    take_in(opened, Scan(scan.instrument, scan.time, scan.end, None, scan.radiance))
    assert query(opened.database, "SELECT count(*), min(sky_type), max(sky_type) FROM sky_types") == [
        (24, 8, 8)
    ]


def test_each_scan_is_read_by_the_calibration_of_its_date(opened):
    with opened.database.write() as connection:
        store(connection, opened.config.site, [SCANNER])
        changes = {"azimuth_origin": 20, "direction": "counterclockwise", "radiance_scale": 2}
        add_calibration(connection, "scanner", "", changes, valid_from=TEN + HOUR)
    take_in(opened, scan_of(12), scan_of(12, TEN + HOUR, origin=20, direction="counterclockwise"))
    assert query(opened.database, f"SELECT sky_type, misfit < 0.001 {HEADLINE}") == [(12, True)] * 2
    assert query(
        opened.database,
        "SELECT calibration, integral FROM sky_quality WHERE quantity = 'radiance' ORDER BY time",
    ) == [(1, pytest.approx(100, rel=0.1)), (2, pytest.approx(200, rel=0.1))]


def test_the_views_name_the_tests_as_the_code_does(opened):
    take_in(opened, SCANNER, scan_of(12))
    for bits in (*ScanTest, 15):
        with opened.database.write() as connection:
            connection.execute(sky_checks.update().values(failed=int(bits)))
        assert query(opened.database, "SELECT DISTINCT failed_tests FROM sky_types") == [(named_tests(bits),)]


@pytest.mark.parametrize(("sky_type", "origin", "warnings"), [(12, 0, 1), (12, 180, 0), (1, 0, 0)])
def test_a_scanner_that_stands_otherwise_than_calibrated_gets_one_warning_a_day(
    opened, sky_type, origin, warnings
):
    for hours in (range(-3, 5), range(5, 7)):
        take_in(opened, SCANNER, *(scan_of(sky_type, TEN + hour * HOUR, origin=origin) for hour in hours))
    assert query(opened.database, "SELECT count(*) FROM events WHERE kind = 'orientation'") == [(warnings,)]
