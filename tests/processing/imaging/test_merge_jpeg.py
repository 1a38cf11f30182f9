import numpy as np
import pytest

from skystation.errors import InputError
from skystation.formats.bracket import bracket_files, merge_bracket
from skystation.formats.camera_tables import read_response
from skystation.formats.exif import read_frame_info
from skystation.formats.pictures import read_picture
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.exposure import Exposure
from skystation.processing.imaging.merge_jpeg import merge_jpeg
from skystation.processing.imaging.response import recover_response, srgb_response
from tests import scenes

SKY = scenes.standard(12)
FRAME = scenes.render(SKY)
CURVES = {
    "s-shaped": scenes.tone,
    "gamma": lambda light: np.minimum(light, 1) ** (1 / 2.2),
    "linear": lambda light: np.minimum(light, 1),
}


def merge(paths, seconds=None, size=190, **camera):
    files = bracket_files([read_frame_info(path) for path in paths], seconds)
    return merge_bracket(files, CameraCalibration(**{"circle": scenes.CIRCLE} | camera), size).picture


@pytest.mark.parametrize("size", [380, 190, 126, 63])
def test_a_bracket_merges_at_any_reduction_whatever_its_orientation_tag(tmp_path, size):
    picture = merge(scenes.jpeg_bracket(tmp_path, FRAME, orientation=8), size=size)
    assert scenes.error(picture.luminance, scenes.truth(SKY, size))[0] < 0.01
    assert picture.problems == ()


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_the_response_curve_is_recovered(curve):
    light = np.geomspace(0.002, 4, 3600).reshape(60, 60, 1).repeat(3, axis=2)
    frames = [
        (Exposure("", t), np.rint(255 * curve(light * t)).astype(np.uint8)) for t in (1 / 16, 1 / 4, 1, 4)
    ]
    fine = np.linspace(0, 1, 10_000)
    expected = np.interp(np.arange(256) / 255, curve(fine), fine)
    np.testing.assert_allclose(
        recover_response(frames)[25:245, 1], expected[25:245] / expected[118], rtol=0.03
    )


def test_a_given_response_is_used_and_mid_grey_is_at_the_standard_exposure(tmp_path):
    paths = scenes.jpeg_bracket(tmp_path, FRAME, curve=lambda light: np.minimum(light, 1) ** 0.5)
    median, scale = scenes.error(merge(paths, response=[(1, 0, 0)] * 3).luminance, scenes.truth(SKY, 190))
    assert median < 0.005
    # These frames reach 118 at 12 (118/255)² cd s/m², where ISO 12232 expects 10 N² / S.
    assert scale == pytest.approx(1.6 / (12 * (118 / 255) ** 2), rel=0.01)


def test_the_fast_merge_equals_a_plain_one():
    values = np.random.default_rng(0).integers(0, 250, (3, 10, 10, 3), dtype=np.uint8)
    times = np.array([1.0, 2.0, 8.0])
    merged = merge_jpeg(
        [(Exposure("", t), frame) for t, frame in zip(times, values, strict=True)], srgb_response()
    )
    light, times = srgb_response()[:, 0], times[:, None, None, None]
    weights = (np.sin(np.pi * (values / 255)) ** 2 + 1e-6) * times
    expected = (weights * 0.1 * light[values] / light[118] / times).sum(axis=0) / weights.sum(axis=0)
    np.testing.assert_allclose(merged.rgb, expected, rtol=1e-4)


def test_the_sun_is_masked(tmp_path):
    sky = scenes.with_sun(SKY)
    assert np.isnan(
        merge(scenes.jpeg_bracket(tmp_path, scenes.render(sky))).luminance[scenes.truth(sky, 190) > 1e7]
    ).all()


def test_one_frame_is_flagged_for_its_assumed_curve(tmp_path):
    assert "sRGB is assumed" in merge(scenes.jpeg_bracket(tmp_path, FRAME, [2**-12])).problems[0]


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_recovered_curve_does_not_hide_a_wrong_exposure(tmp_path, factor):
    paths = scenes.jpeg_bracket(tmp_path, FRAME)
    for first in (1, 2):
        seconds = [time * (factor if index >= first else 1) for index, time in enumerate(scenes.TIMES)]
        assert "exposures" in " ".join(merge(paths, seconds).problems)


def test_reversed_exposures_and_a_falling_response_are_refused(tmp_path):
    paths = scenes.jpeg_bracket(tmp_path, FRAME)
    with pytest.raises(InputError, match="exposures are wrong"):
        merge(paths, seconds=scenes.TIMES[::-1])
    with pytest.raises(InputError, match="must be positive and rise"):
        merge(paths, response=[(-1, 1)] * 3)


@pytest.mark.parametrize("recovered", [True, False])
def test_the_real_sigma_bracket_is_within_six_percent_of_its_authors(reference, recovered):
    folder = reference / "canon5d2-sigma8-bracket"
    response = None if recovered else read_response(folder / "Response_function.rsp")
    # The authors' own vignetting curve for this lens at f/5.6.
    vignetting = [(90 * r, 1 + 0.1755 * r**2 - 0.5286 * r**4) for r in np.linspace(0, 1, 19).tolist()]
    camera = {"circle": (2838, 1847, 1833), "response": response, "vignetting": vignetting}
    ours = merge(sorted(folder.glob("*.JPG")), size=1000, **camera)
    theirs = read_picture(folder / "pipeline-output-1000x1000.hdr").luminance
    median, scale = scenes.error(ours.luminance, np.nan_to_num(theirs))
    assert median < 0.06
    assert scale * 1.18 == pytest.approx(1, abs=0.05)  # their calibration factor
    assert ours.problems == ()
