import numpy as np
import pytest
import rawpy
import tifffile

from skystation.errors import InputError
from skystation.formats.bracket import bracket_files, merge_bracket, merge_frames
from skystation.formats.exif import read_frame_info
from skystation.processing.imaging.binning import Sensor, bin_raw
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.picture import directions
from tests import scenes
from tests.scenes import BLACK, CIRCLE, TIMES, WHITE

SKY = scenes.standard(12)
FRAME = scenes.render(SKY)
TRUTH = scenes.truth(SKY, 190)


def merge(paths, seconds=None, size=190, **camera):
    files = bracket_files([read_frame_info(path) for path in paths], seconds)
    return merge_bracket(files, CameraCalibration(**{"circle": CIRCLE} | camera), size)


def worst(picture, truth=TRUTH):
    """The 99th percentile of the relative error, with no scale factor."""
    return np.nanpercentile(np.abs(picture.luminance / np.where(truth > 0, truth, np.nan) - 1), 99)


def test_a_noisy_bracket_comes_within_one_percent_and_at_the_nominal_scale(tmp_path):
    picture = merge(scenes.raw_bracket(tmp_path, FRAME, noise=True)).picture
    median, scale = scenes.error(picture.luminance, TRUTH)
    assert median < 0.003
    assert scale == pytest.approx(1, abs=0.002)
    assert (picture.photometry, picture.problems) == ("nominal", ())


def test_the_merge_is_less_noisy_than_a_plain_mean_of_the_frames(tmp_path):
    paths = scenes.raw_bracket(tmp_path, scenes.render(scenes.uniform(600)), noise=True)
    alone = [merge([path]).picture.luminance for path in paths]
    merged = np.nanstd(merge(paths).picture.luminance)
    assert merged < np.nanstd(alone[-1])
    assert merged < 0.4 * np.nanstd(np.mean(alone, axis=0))


def plain_merge(paths, times, block):
    """Every photosite in float64, and then the mean of each colour in each block."""
    total, weight = 0, 0
    for path, time in zip(paths, times, strict=True):
        with rawpy.imread(str(path)) as raw:
            mosaic = raw.raw_image_visible.astype(float)
        blocks = mosaic.reshape(len(mosaic) // block, block // 2, 2, -1, block // 2, 2)
        usable = blocks.max(axis=(1, 2, 4, 5)) < int(BLACK + 0.92 * (WHITE - BLACK))
        cell = (blocks.mean(axis=(1, 4)) - BLACK) / (WHITE - BLACK) * 1.2 * 4**2 / time
        rgb = np.dstack([cell[:, 0, :, 0], (cell[:, 0, :, 1] + cell[:, 1, :, 0]) / 2, cell[:, 1, :, 1]])
        total, weight = total + rgb * usable[..., None] * time, weight + usable[..., None] * time
    return np.maximum(total / weight, 0)


@pytest.mark.parametrize(("size", "block"), [(200, 2), (100, 4), (50, 8)])
def test_the_fast_merge_equals_a_plain_one(tmp_path, size, block):
    paths = scenes.raw_bracket(tmp_path, FRAME, noise=True)
    files = bracket_files([read_frame_info(path) for path in paths[::-1]])
    merged, _ = merge_frames(files, CameraCalibration(), size)
    np.testing.assert_allclose(merged.rgb, plain_merge(paths, TIMES, block), rtol=1e-4, atol=1e-2)


def test_each_colour_keeps_its_own_place_and_black_level():
    mosaic = np.tile(np.array([[110, 520], [330, 140]], np.uint16), (32, 32))
    sensor = Sensor((1, 2, 0, 1), (10, 20, 30, 40), 4095, np.eye(3, dtype=np.float32))
    frame, _ = bin_raw(mosaic, sensor, (33, 31, 25), 8)
    np.testing.assert_allclose(frame.signal.reshape(3, -1).T, [[300, 100, 500]] * frame.peak.size, rtol=1e-6)
    assert (frame.peak == 520).all()


@pytest.mark.parametrize("saturation", [None, 11_000])
def test_a_sensor_that_clips_below_its_white_level(tmp_path, saturation):
    paths = scenes.raw_bracket(tmp_path, scenes.render(scenes.with_sun(SKY)), clip=11_000, noise=True)
    merged = merge(paths, saturation=saturation)
    assert worst(merged.picture) < 0.02
    assert np.isnan(merged.picture.luminance[scenes.truth(scenes.with_sun(SKY), 190) > 1e7]).all()
    assert 0.0003 < merged.clipped < 0.002


def test_a_calibrated_saturation_level_serves_where_the_frames_cannot_show_it(tmp_path):
    path = scenes.write_dng(tmp_path / "0.dng", scenes.render(scenes.with_sun(SKY)), 2**-12, clip=11_000)
    assert merge([path]).clipped == 0
    assert merge([path], saturation=11_000).clipped > 0


def test_rounded_labels_stand_for_true_times(tmp_path):
    labels = (1 / 4000, 1 / 1000, 1 / 250, 1 / 60)
    paths = [
        scenes.write_dng(tmp_path / f"{time}.dng", FRAME, time, label=label)
        for time, label in zip(TIMES, labels, strict=True)
    ]
    assert scenes.error(merge(paths).picture.luminance, TRUTH)[1] == pytest.approx(1, abs=0.001)
    assert scenes.error(merge(paths, seconds=labels).picture.luminance, TRUTH)[1] < 0.98


def test_iso_and_aperture_may_change_within_a_bracket(tmp_path):
    settings = [(100, 8.0), (100, 4.0), (400, 4.0), (400, 2.0)]
    paths = [
        scenes.write_dng(tmp_path / f"{iso}-{aperture}.dng", FRAME, 2**-10, iso=iso, aperture=aperture)
        for iso, aperture in settings
    ]
    assert worst(merge(paths).picture) < 0.02


def test_a_missing_aperture_is_configured_flagged_or_refused(tmp_path):
    paths = scenes.raw_bracket(tmp_path, FRAME, aperture=None)
    assert worst(merge(paths, aperture=4).picture) < 0.02
    picture = merge(paths).picture
    assert picture.photometry == "relative" and "no aperture" in picture.problems[0]
    scaled = merge(paths, scale=16).picture
    assert scaled.photometry == "calibrated" and "not cd" not in scaled.problems[0] and worst(scaled) < 0.02
    scenes.write_dng(paths[0], FRAME, TIMES[0])
    with pytest.raises(InputError, match=r"1\.dng does not record its aperture"):
        merge(paths)


@pytest.mark.parametrize(
    "geometry", [{"north": 70}, {"mirror": True}, {"north": -130, "mirror": True, "lens": "equidistant"}]
)
def test_any_mounting_gives_north_up_and_east_left(tmp_path, geometry):
    assert (
        worst(merge(scenes.raw_bracket(tmp_path, scenes.render(SKY, **geometry)), **geometry).picture) < 0.02
    )


def test_exif_orientation_does_not_turn_the_sky(tmp_path):
    assert worst(merge(scenes.raw_bracket(tmp_path, FRAME, tags=[(274, "H", 1, 6)])).picture) < 0.02


def test_vignetting_and_scale_are_undone(tmp_path):
    dimmed = scenes.render(lambda az, el: SKY(az, el) * np.interp(90 - el, [0, 45, 90], [1, 0.9, 0.5]) / 1.3)
    picture = merge(
        scenes.raw_bracket(tmp_path, dimmed), vignetting=[(0, 1), (45, 0.9), (90, 0.5)], scale=1.3
    ).picture
    assert scenes.error(picture.luminance, TRUTH) == pytest.approx((0, 1), abs=0.002)
    assert picture.photometry == "calibrated"


def test_a_narrow_field_ends_at_its_circle(tmp_path):
    paths = scenes.raw_bracket(tmp_path, scenes.render(SKY, lens=lambda radius: 60 * radius))
    picture = merge(paths, lens="equidistant", field=120).picture
    np.testing.assert_array_equal(np.isfinite(picture.luminance), directions(190)[1] >= 30)
    assert worst(picture) < 0.03


def test_sky_that_lies_off_the_frame_is_black(tmp_path):
    circle = (260, 200, 250)
    picture = merge(scenes.raw_bracket(tmp_path, scenes.render(SKY, circle=circle)), circle=circle).picture
    assert np.isnan(picture.luminance[:15]).all()
    assert worst(picture) < 0.02


def test_a_demosaiced_dng(tmp_path):
    paths = []
    for mosaic in scenes.raw_bracket(tmp_path, FRAME):
        paths.append(mosaic.with_name(f"linear-{mosaic.name}"))
        tags = [(50706, "B", 4, (1, 4, 0, 0)), (50714, "H", 3, (BLACK,) * 3), (50717, "H", 3, (WHITE,) * 3)]
        planes = tifffile.imread(mosaic)[..., None].repeat(3, axis=2)
        tifffile.imwrite(paths[-1], planes, photometric=34892, planarconfig="contig", extratags=tags)
    assert scenes.error(merge(paths, seconds=TIMES).picture.luminance, TRUTH)[0] < 0.002


def test_wrong_exposures_are_flagged_or_refused(tmp_path):
    paths = scenes.raw_bracket(tmp_path, FRAME)
    (problem,) = merge(paths, seconds=[TIMES[0] / 1.4, *TIMES[1:]]).picture.problems
    assert problem == "1.dng is 4 times as bright as 0.dng, but their exposures say 5.6"
    with pytest.raises(InputError, match="exposures are wrong"):
        merge(paths, seconds=TIMES[::-1])


def test_a_frame_of_another_sky_is_flagged(tmp_path):
    paths = scenes.raw_bracket(tmp_path, FRAME)
    scenes.write_dng(paths[0], scenes.render(scenes.standard(12, (315, 40))), TIMES[0])
    assert "0.dng and 1.dng do not show the same scene" in merge(paths).picture.problems


@pytest.mark.parametrize(
    ("times", "problem"),
    [
        ([2**-10], "only one exposure"),
        ([2**-8, 2**-6], "clipped in every frame"),
        ([2**-18, 2**-16], "too dark"),
    ],
)
def test_a_bracket_that_misses_the_range_is_flagged(tmp_path, times, problem):
    assert problem in " ".join(merge(scenes.raw_bracket(tmp_path, FRAME, times)).picture.problems)


@pytest.mark.parametrize(("luminance", "reason"), [(0, "black"), (1e9, "clipped")])
def test_a_bracket_with_no_sky_in_it_is_refused(tmp_path, luminance, reason):
    with pytest.raises(InputError, match=f"whole sky is {reason}"):
        merge(scenes.raw_bracket(tmp_path, np.full((400, 520), luminance)))


@pytest.mark.parametrize("name", ["canon_eos_6d.dng", "colorchart.dng"])
def test_real_canon_files_agree_with_libraws_own_development(reference, name):
    path = reference / "canon-raw" / name
    merged, window = merge_frames(bracket_files([read_frame_info(path)], [1.0]), CameraCalibration(), 150)
    with rawpy.imread(str(path)) as raw:
        developed = raw.postprocess(gamma=(1, 1), no_auto_bright=True, output_bps=16, user_flip=0)
    (rows, columns), step = merged.clipped.shape, int(window.step)
    expected = (
        developed[: rows * step, : columns * step].reshape(rows, step, columns, step, 3).mean(axis=(1, 3))
    )
    lit = ~merged.clipped & (expected.min(axis=2) > 300) & (expected.max(axis=2) < 60_000)
    assert scenes.error(merged.rgb[lit], expected[lit])[0] < 0.01
