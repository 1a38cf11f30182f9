"""The simulated scanner and camera, read by the real drivers' formats, show the simulated sky."""

import csv
import io
import re

import numpy as np
import pytest
import rawpy

from skystation.drivers.base import Context
from skystation.drivers.camera.canon import CameraSettings, CanonEos
from skystation.model import Site
from skystation.simulator import camera_backend, camera_frames
from skystation.simulator.camera import CIRCLE, camera_settings
from skystation.simulator.scanner import SimulatedScanner
from skystation.simulator.sky import SimulatedSky
from skystation.times import HOUR, iso, parse_time

SITE = Site(latitude=42.79, longitude=-1.63)
MORNING = parse_time("2026-06-21T08:00Z")


def types(result, method):
    assert result.status == 0, result.err
    rows = csv.DictReader(io.StringIO(result.out))
    return [row["sky_type"] for row in rows if (row["method"], row["region"]) == (method, "whole")]


def test_every_type_comes_out_of_the_scanner_by_nl(cli, tmp_path):
    for sky_type in range(1, 16):
        scanner = SimulatedScanner(SimulatedSky(SITE, sky_type))
        for hours in (-2, 1, 4, 7):
            path = scanner.append_scan(tmp_path, MORNING + hours * HOUR + sky_type * 24 * HOUR, zone_hours=1)
        assert types(cli("classify", path, "--method", "nl"), "nl") == [str(sky_type)] * 8


@pytest.mark.parametrize(("sky_type", "format"), [(1, "raw"), (8, "raw"), (12, "raw"), (12, "jpeg")])
def test_the_type_comes_out_of_the_camera_by_rmse(cli, tmp_path, sky_type, format):
    settings = CameraSettings(name="camera", format=format, **camera_settings(SimulatedSky(SITE, sky_type)))
    camera = CanonEos(settings, Context(SITE, tmp_path, now=lambda: MORNING))
    try:
        frames = [tmp_path / frame.path for frame in camera.read(MORNING)[0].frames]
    finally:
        camera.close()
    picture = tmp_path / "sky.hdr"
    cli("merge", *frames, "-o", picture, "--circle", ",".join(map(str, CIRCLE)), "--size", 200)
    site = ("--latitude", SITE.latitude, "--longitude", SITE.longitude, "--time", iso(MORNING))
    assert set(types(cli("classify", picture, "--method", "rmse", *site), "rmse")) == {str(sky_type)}


def test_a_frame_has_the_sun_on_the_left_in_the_morning_and_the_nominal_exposure():
    sky = SimulatedSky(SITE, cloudiness=0)
    shot = camera_frames.Shot(MORNING, "1/1000", 2**-10, 100, 5.6)
    with rawpy.imread(io.BytesIO(camera_frames.dng(camera_frames.scene(sky, MORNING), shot))) as raw:
        pixels, black, white = raw.raw_image.astype(float), raw.black_level_per_channel[0], raw.white_level
    # At 08:00 UTC the sun is 35.84° high and due east (pvlib): 132 √2 sin(27.08°) pixels left of the centre.
    rows, columns = np.nonzero(pixels == camera_frames.CLIP)
    assert (columns.mean() + 0.5, rows.mean() + 0.5) == pytest.approx((196 - 84.98, 142), abs=0.5)
    green = pixels[138:146:2, 193:201:2].mean()
    luminance = 120 * 5.6**2 / (100 * 2**-10) * (green - black) / (white - black)
    assert luminance == pytest.approx(float(sky.luminance(MORNING, 0, 90)), rel=0.02)
    assert pixels[:20, :20].mean() == pytest.approx(black, abs=1)


@pytest.mark.parametrize(("origin", "clockwise", "channel"), [(180, True, 79), (0, True, 67), (0, False, 79)])
def test_the_brightest_patch_is_by_the_sun(origin, clockwise, channel):
    # Channels 61 to 84 are at 30° in steps of 15°, and the sun is 30.3° high at azimuth 85° (pvlib).
    scanner = SimulatedScanner(SimulatedSky(SITE, 15), azimuth_origin=origin, clockwise=clockwise)
    assert max(range(1, 146), key=lambda n: scanner.measure(MORNING - HOUR // 2, n)[0]) == channel


def test_the_fake_cameras_widgets_are_a_real_6ds(reference):
    dump = (reference / "canon-eos6d-config" / "canon-eos6d.txt").read_text()
    blocks = {block.split("\n")[0].rpartition("/")[2]: block for block in dump.split("\n/main/")[1:]}
    real = {name: set(re.findall(r"Choice: \d+ (.*)", block)) for name, block in blocks.items()}
    # That body's dial was on P and its lens on AF, and libgphoto2 has since shortened the formats' names.
    assert set(camera_backend._WIDGETS) - set(real) == {"shutterspeed", "aperture"}
    for name, (_, choices) in camera_backend._WIDGETS.items():
        later = {"imageformat": {"L", "RAW + L"}, "focusmode": {"Manual"}}.get(name, set())
        assert set(choices) - real.get(name, set(choices)) == later
