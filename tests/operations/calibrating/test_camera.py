import tomllib

import numpy as np
import pytest

from skystation import times
from skystation.errors import InputError
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.scale import fit_scale
from skystation.processing.imaging.sun_track import fit_sun_track
from skystation.processing.sky import patches
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.processing.sun import solar_position
from skystation.records import Scan, Signal
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.store import store
from skystation.workers.runner import work_off
from tests import scenes
from tests.archive import MORNING, archive_bracket, sun_at

EQUIDISTANT = CameraCalibration(lens="equidistant")


def track(hours, north=25, mirror=False):
    """Where a camera with the circle 2700,1850,1700 sees the sun, to within two pixels."""
    sun = solar_position(MORNING + np.asarray(hours) * times.HOUR, 42.7922, -1.6292)
    angle, radius = np.radians(north + (sun.azimuth if mirror else -sun.azimuth)), 1700 * sun.zenith / 90
    pixels = np.column_stack([2700 + radius * np.sin(angle), 1850 - radius * np.cos(angle)])
    return pixels + np.random.default_rng(1).normal(0, 2, pixels.shape), sun.azimuth, sun.elevation


@pytest.mark.parametrize(("north", "mirror"), [(25, False), (-170, True)])
def test_the_track_is_found_though_half_the_spots_are_clouds_and_reflections(north, mirror):
    pixels, azimuth, elevation = track(np.linspace(-2, 8, 60), north, mirror)
    pixels[::4] = np.random.default_rng(2).uniform(500, 3000, (15, 2))
    pixels[1::4] = (1200, 900)
    fit = fit_sun_track(EQUIDISTANT, pixels, azimuth, elevation, (5472, 3648))
    assert fit.camera.circle == pytest.approx((2700, 1850, 1700), abs=2.5)
    assert (fit.camera.north, fit.camera.mirror) == (pytest.approx(north, abs=0.1), mirror)
    assert fit.used.tolist() == [False, False, True, True] * 15


@pytest.mark.parametrize(
    ("hours", "reason"), [([0, 3, 6], "at least 4"), (np.linspace(0, 0.5, 8), "too little")]
)
def test_too_short_a_track_is_refused(hours, reason):
    with pytest.raises(InputError, match=reason):
        fit_sun_track(EQUIDISTANT, *track(hours), (5472, 3648))


def test_spots_that_are_not_the_sun_are_refused():
    _, azimuth, elevation = track(np.linspace(-2, 8, 40))
    with pytest.raises(InputError, match="do not follow the sun"):
        fit_sun_track(
            EQUIDISTANT, np.random.default_rng(3).uniform(0, 3648, (40, 2)), azimuth, elevation, (5472, 3648)
        )


def test_the_real_frames_put_the_sun_within_five_pixels(cli, reference):
    site = ("--latitude", 43.615, "--longitude", 7.052)
    result = cli("calibrate", "camera", reference / "sophia-frames", *site, "--lens", "equidistant")
    found, words = tomllib.loads(result.out), result.out.split()
    assert "in 6 of 9 frames" in result.out
    assert float(words[words.index("pixels") - 1]) < 5
    # Against the fit published with the frames, whose pixel centres are whole numbers.
    assert found["circle"] == pytest.approx([443.9, 440.9, 441.2], abs=2)
    assert (found["north"], found["mirror"]) == (pytest.approx(-3.1, abs=0.5), True)


def station_options(camera_station):
    return "-c", camera_station.config.storage.directory.parent / "station.toml"


def camera_at(camera_station, time):
    with camera_station.database.read() as connection:
        return CalibrationHistory(connection).at("camera", "", time).model


def test_a_station_stores_the_geometry_from_its_date(camera_station, cli):
    for hour in range(-2, 9):
        sun = sun_at(time := MORNING + hour * times.HOUR)
        sky = scenes.standard(1) if hour % 4 == 0 else scenes.with_sun(scenes.standard(12, sun), sun)
        archive_bracket(camera_station, sky, time=time, circle=(262, 203, 185), north=110, mirror=True)
    command = ("calibrate", "camera", *station_options(camera_station), "--start", "2025-06-01")
    assert "in 8 of 11 frames" in cli(*command, "--dry-run").out
    assert camera_at(camera_station, MORNING).circle == scenes.CIRCLE
    assert "reprocess --start 2025-06-01T00:00:00Z" in cli(*command).err
    found = camera_at(camera_station, MORNING)
    assert found.circle == pytest.approx((262, 203, 185), abs=0.7)
    assert (found.north, found.mirror) == (pytest.approx(110, abs=0.3), True)
    assert camera_at(camera_station, MORNING - times.DAY).circle == scenes.CIRCLE


def test_a_station_stores_the_scale_and_finds_it_again_after_using_it(camera_station, cli):
    scanner = ScannerCalibration(azimuth_origin=173, direction="counterclockwise")
    records = [Signal("scanner", "", calibration=scanner.model_dump(mode="json"))]
    for time in range(MORNING, MORNING + 4 * times.HOUR, times.HOUR):
        archive_bracket(camera_station, time=time)
        true = scenes.standard(12, sun_at(time), 2500)(scanner.azimuths(), patches.ELEVATION)
        records.append(Scan("scanner", time - 60_000, time + 180_000, true.tolist(), None))
    with camera_station.database.write() as connection:
        store(connection, camera_station.config.site, records)
    work_off(camera_station)
    for _ in range(2):
        assert (
            "4 pairs"
            in cli("calibrate", "camera", *station_options(camera_station), "--scale-from", "scanner").out
        )
        assert camera_at(camera_station, MORNING).scale == pytest.approx(1.25, rel=0.01)
        assert cli("reprocess", *station_options(camera_station)).status == 0


def test_skies_that_changed_during_the_scan_give_no_scale():
    camera = np.random.default_rng(0).lognormal(8, 0.5, (5, 145))
    with pytest.raises(InputError, match="same sky in 0 of 5"):
        fit_scale(camera, np.roll(camera, 1, axis=0), [patches.AZIMUTH] * 5, [scenes.SUN] * 5)
