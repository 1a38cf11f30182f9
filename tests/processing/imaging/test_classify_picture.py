import csv
from dataclasses import replace

import numpy as np
import pytest

from skystation.errors import InputError
from skystation.formats.pictures import write_picture
from skystation.processing.imaging.camera import Masks
from skystation.processing.imaging.classify import classify_picture
from skystation.processing.imaging.masks import open_sky
from skystation.processing.sky import cie, patches
from skystation.processing.sun import solar_position
from tests import scenes
from tests.archive import MORNING, sun_at
from tests.scenes import SUN


def types(picture, sun=SUN, **options):
    return {(a.method, a.region): a.sky_type for a in classify_picture(picture, sun, **options).answers}


@pytest.mark.parametrize("elevation", [10, 22, 40, 55, 70])
def test_every_method_recovers_every_standard_sky(elevation):
    for sky_type in cie.TYPES:
        sun = (37 * sky_type % 360, elevation)
        assert set(types(scenes.picture(scenes.standard(sky_type, sun), 120), sun).values()) == {sky_type}


def test_the_halves_are_as_seen_facing_the_sun():
    sun = (180, 40)  # facing south, east is on the left

    def sky(azimuth, elevation):
        return np.where(azimuth < 180, *(scenes.standard(t, sun)(azimuth, elevation) for t in (12, 1)))

    answers = classify_picture(scenes.picture(sky), sun, ["rmse", "rgi", "robust"]).answers
    assert {(a.region, a.sky_type, a.symmetric) for a in answers if a.region != "whole"} == {
        ("left", 12, False),
        ("right", 1, False),
    }


def test_grad_ind_finds_a_pair_of_groups_that_is_no_standard_sky():
    def sky(azimuth, elevation):
        return cie.gradation(2, 90 - elevation) * cie.indicatrix(
            3, cie.angular_distance(azimuth, elevation, *SUN)
        )

    whole = classify_picture(scenes.picture(sky), SUN, ["rgi"]).answers[0]
    assert (whole.gradation, whole.indicatrix, whole.sky_type) == (2, 3, 7)  # Ramirez-Cabrera's Table 2


def test_rmse_equals_the_papers_sum_over_equisolid_pixels():
    def sky(azimuth, elevation):
        return scenes.standard(11)(azimuth, elevation) * (
            1 + 0.3 * np.sin(np.radians(3 * azimuth)) * (1 - elevation / 90)
        )

    azimuth, elevation = (
        scenes.render(pick, (500, 500), (250, 250, 250)) for pick in (lambda a, e: a, lambda a, e: e)
    )
    used = (elevation > 0) & (cie.angular_distance(azimuth, elevation, *SUN) >= 6)
    azimuth, elevation = azimuth[used], elevation[used]
    plain = np.sqrt(
        ((cie.standard_skies(azimuth, elevation, *SUN) - sky(azimuth, elevation) / 2000) ** 2).mean(axis=1)
    )
    whole = classify_picture(scenes.picture(sky, 600), SUN, ["rmse"]).answers[0]
    assert [whole.sky_type, whole.runner_up] == list(np.argsort(plain)[:2] + 1)
    assert [whole.residual, whole.runner_up_residual] == pytest.approx(np.sort(plain)[:2], rel=0.01)


def test_a_picture_reads_as_a_scanner_would():
    scan = classify_picture(scenes.picture(scenes.standard(8), 500), SUN, ["nl"]).scan
    distance = cie.angular_distance(patches.AZIMUTH, patches.ELEVATION, *SUN)
    assert np.isnan(scan[distance < 6]).all()
    expected = scenes.standard(8)(patches.AZIMUTH, patches.ELEVATION)
    np.testing.assert_allclose(scan[distance > 12], expected[distance > 12], rtol=0.015)


def test_masks_keep_a_skyline_the_sun_and_a_shadow_ring_out():
    sun, skyline = sun_at(MORNING), ((0, 2), (200, 2), (230, 25), (260, 2))
    path = solar_position(MORNING + np.arange(-12, 12, 0.1) * 3_600_000, 42.7922, -1.6292)

    def sky(azimuth, elevation):
        to_path = cie.angular_distance(azimuth[..., None], elevation[..., None], path.azimuth, path.elevation)
        hidden = (to_path.min(axis=-1) < 3) | (elevation < np.interp(azimuth, *np.transpose(skyline)) - 1)
        return np.where(hidden, 1, scenes.with_sun(scenes.standard(13, sun), sun, 5)(azimuth, elevation))

    picture = scenes.picture(sky, 150, site=(42.7922, -1.6292))
    assert set(types(picture.masked(horizon=skyline, ring=8), sun).values()) == {13}
    assert set(types(picture, sun).values()) != {13}
    with pytest.raises(InputError, match="needs the site"):
        open_sky(Masks(ring=8), patches.AZIMUTH, patches.ELEVATION, sun, None)


def test_a_narrow_field_is_still_classified():
    picture = scenes.picture(lambda az, el: scenes.standard(12)(az, el) * (el >= 25))
    assert set(types(picture, methods=["rmse", "rgi", "robust"]).values()) == {12}


@pytest.mark.parametrize(
    ("elevation", "hidden", "reason"),
    [
        (3, lambda el: el < 0, "the sun is too low"),
        (87, lambda el: el < 0, "the sun is too near the zenith"),
        (40, lambda el: el > 87, "no usable reading at the zenith"),
        (40, lambda el: el < 60, "too little of the sky is usable"),
    ],
)
def test_what_cannot_be_classified_says_why(elevation, hidden, reason):
    picture = scenes.picture(lambda az, el: scenes.standard(12, (90, elevation))(az, el) * ~hidden(el), 150)
    answers = classify_picture(picture, (90, elevation), ["rgi", "rmse"]).answers
    assert {(answer.sky_type, answer.reason) for answer in answers} == {(None, reason)}


def test_photographed_skies_get_plausible_types(reference):
    folder, found = reference / "polyhaven-hdr-skies", {}
    for row in csv.DictReader((folder / "skies.csv").read_text().splitlines()):
        sun = float(row["peak_azimuth_deg"]), float(row["peak_elevation_deg"])
        picture = replace(scenes.from_panorama(folder / row["file"]), masks=Masks(horizon=5))
        found[row["file"].split("_")[0]] = [
            a for a in classify_picture(picture, sun).answers if a.region == "whole"
        ]
    assert all(answer.sky_type <= 4 for answer in found["mud"])
    assert all(answer.sky_type >= 11 for name in ("rooitou", "hilly") for answer in found[name])
    assert found["kloppenheim"][0].sky_type >= 11
    assert not any(answer.fits for answer in found["aristea"])


@pytest.mark.parametrize(
    ("sky_type", "azimuth", "warned"), [(12, 135, False), (12, 225, True), (1, 225, False)]
)
def test_a_clear_sky_that_is_turned_or_mirrored_is_noticed(cli, tmp_path, sky_type, azimuth, warned):
    write_picture(tmp_path / "a.hdr", scenes.picture(scenes.standard(sky_type, (azimuth, 40)), 120))
    result = cli("classify", tmp_path / "a.hdr", "--sun", "135,40", "--method", "robust")
    assert (result.status, bool(result.err), "azimuth 225°, not 135°" in result.err) == (0, warned, warned)
