import cv2
import numpy as np
import pytest

from skystation import times
from skystation.storage.schema.sky import merges
from skystation.web import images
from skystation.workers.runner import work_off
from tests.archive import MORNING, archive_bracket, sun_at
from tests.recorded import CAMERA, NOON, put_scans
from tests.stations import write_station
from tests.web.rig import client, filling, get


@pytest.mark.parametrize(("instrument", "tolerance"), [("scanner", 0.02), ("camera", 0.05)])
def test_a_standard_sky_matches_the_one_fitted_to_it(recorded, instrument, tolerance):
    sky = get(recorded, "/api/sky", instrument=instrument, time=times.iso(NOON))
    ratio = np.array(sky["measured"], float) / sky["standard"]
    assert (sky["sky"]["sky_type"], sky["methods"]["nl"], len(ratio)) == (12, 12, 145)
    assert np.nanpercentile(abs(ratio - 1), 90) < tolerance
    assert sky["has_image"] == (instrument == "camera")


def test_a_scan_is_turned_and_scaled_by_its_calibration(opened, tmp_path):
    put_scans(opened, [NOON], "as read")
    put_scans(opened, [NOON], "a/b?c", azimuth_origin=90, luminance_scale=2)
    work_off(opened)
    plain, turned = (
        get(tmp_path / "station.toml", "/api/sky", instrument=name, time=times.iso(NOON))
        for name in ("as read", "a/b?c")
    )
    assert (plain["azimuth"][0], turned["azimuth"][0]) == (180, 90)
    assert turned["measured"] == pytest.approx(2 * np.array(plain["measured"]), rel=2e-4)


@pytest.fixture
def pictured(tmp_path):
    file = write_station(tmp_path, CAMERA)
    with filling(file) as opened:
        archive_bracket(opened)
    return file


def image(page):
    return page.get("/api/image", params={"instrument": "camera", "time": times.iso(MORNING)})


def test_the_image_is_brightest_at_the_sun_and_is_made_once(pictured, monkeypatch):
    page = client(pictured)
    first = image(page)
    grey = cv2.imdecode(np.frombuffer(first.content, np.uint8), cv2.IMREAD_GRAYSCALE)
    row, column = np.argwhere(grey >= grey.max() - 3).mean(axis=0) / len(grey) * 180 - 90
    azimuth, elevation = sun_at(MORNING)
    assert np.degrees(np.arctan2(-column, -row)) % 360 == pytest.approx(azimuth, abs=4)
    assert 90 - np.hypot(row, column) == pytest.approx(elevation, abs=4)
    monkeypatch.delattr(images, "jpeg")
    assert image(page).content == first.content


def test_a_picture_that_is_damaged_gone_or_outside_the_archive_is_not_found(pictured):
    [path] = pictured.parent.rglob("*.hdr")
    whole = path.read_bytes()
    path.write_bytes(whole[:500])
    damaged = image(client(pictured))
    assert (damaged.status_code, "is damaged" in damaged.text) == (404, True)
    path.unlink()
    assert image(client(pictured)).status_code == 404
    assert not get(pictured, "/api/sky", instrument="camera", time=times.iso(MORNING))["has_image"]
    (pictured.parent / "data" / "outside.hdr").write_bytes(whole)
    with filling(pictured) as opened, opened.database.write() as connection:
        connection.execute(merges.update().values(path="../outside.hdr"))
    assert image(client(pictured)).status_code == 404


def test_tone_mapping_shows_a_clipped_sun_white_and_a_hole_in_the_shade_black():
    rgb = np.ones((100, 100, 3), np.float32)
    rgb[30:40, 30:40], rgb[33:37, 33:37], rgb[60:64, 60:64], rgb[70, 70] = 20, 0, 0, np.nan
    for scale in (1e-3, 1, 1e5):
        shown = images.tone_map(rgb * scale)[..., 1]
        # The median is put at 0.5, and 255 (0.5 / 1.5) ^ (1 / 2.2) is 155.
        assert [shown[35, 35], shown[62, 62], shown[70, 70], shown[50, 50]] == [255, 0, 0, 155]
    assert not images.tone_map(np.zeros_like(rgb)).any()
