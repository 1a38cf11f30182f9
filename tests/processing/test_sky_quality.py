import numpy as np
import pytest

from skystation.errors import InputError
from skystation.processing.sky import cie, patches
from skystation.processing.sky.orientation import find_orientation
from skystation.processing.sky.quality import Diffuse, check_scans, named_tests, verdict

pytestmark = pytest.mark.filterwarnings("error")


def test_each_patch_left_out_has_its_reason():
    values = np.full(145, 100.0)
    values[[0, 1, 2]] = np.nan, -1, 300
    (check,) = check_scans({"radiance": values}, 180, 30, full_scale={"radiance": 300})["radiance"]
    assert (check.missing, check.out_of_range, check.near_sun, check.used) == ([1], [2, 3], [61], 141)
    assert check.integral == pytest.approx(100 * np.pi)
    assert (check.lz_dv, check.lz_dv_type) == (pytest.approx(1 / np.pi, abs=1e-5), 5)


@pytest.mark.parametrize(
    ("dhi", "dhi_failed", "elevation", "qc", "failed"),
    [
        (100, False, 30, "passed", ""),
        (77, False, 30, "passed", ""),
        (76, False, 30, "failed", "diffuse"),
        (142, False, 30, "passed", ""),
        (143, False, 30, "failed", "diffuse"),
        (np.nan, False, 30, "untested", ""),
        (100, True, 30, "failed", "irradiance"),
        (100, False, 4.9, "failed", "sun_elevation"),
    ],
)
def test_a_scan_whose_integral_is_100(dhi, dhi_failed, elevation, qc, failed):
    values = {"luminance": np.full(145, 4000.0), "radiance": np.full(145, 100 / np.pi)}
    diffuse = Diffuse(np.array([dhi], float), np.isfinite([dhi]), np.array([dhi_failed]))
    for (check,) in check_scans(values, 100, elevation, diffuse=diffuse).values():
        assert (verdict(check.tested, check.failed), named_tests(check.failed)) == (qc, failed)


def test_an_empty_scan_fails_for_coverage():
    (check,) = check_scans({"luminance": np.full(145, np.nan)}, 100, 30)["luminance"]
    assert (named_tests(check.failed), check.integral, check.lz_dv) == ("coverage", None, None)


@pytest.mark.parametrize(("elevation", "ambiguous"), [(20, False), (37, False), (38, True)])
def test_lz_dv_finds_the_type_and_says_when_it_is_ambiguous(elevation, ambiguous):
    skies = cie.standard_skies(patches.AZIMUTH, patches.ELEVATION, 200, elevation)
    checks = list(check_scans({"luminance": skies}, 200, elevation)["luminance"])
    assert tuple(check.lz_dv_type for check in checks) == cie.TYPES
    assert {check.lz_dv_ambiguous for check in checks} == {ambiguous}
    assert checks[0].lz_dv == pytest.approx(0.4083, abs=0.003)  # the overcast sky's, by integration


def day(origin, direction, sky_type=12, azimuths=(110, 250), count=10):
    sun_azimuth = np.linspace(*azimuths, count)
    sun_elevation = 55 - np.abs(sun_azimuth - 180) / 2
    suns = sun_azimuth[:, None], sun_elevation[:, None]
    values = cie.relative_luminance(sky_type, patches.azimuths(origin, direction), patches.ELEVATION, *suns)
    random = np.random.default_rng(0)
    values *= np.exp(random.normal(0, 0.05, values.shape)) * np.where(random.random(values.shape) < 0.1, 2, 1)
    return values, sun_azimuth, sun_elevation


@pytest.mark.parametrize(
    ("origin", "direction"), [(180, "clockwise"), (359.8, "clockwise"), (73, "counterclockwise")]
)
def test_a_clear_day_gives_the_scanners_orientation(origin, direction):
    found = find_orientation(*day(origin, direction))
    assert found.direction == direction
    assert abs((found.azimuth_origin - origin + 180) % 360 - 180) < 1


def test_real_skies_give_the_orientation_to_within_their_rigs_known_error(reference):
    file = reference / "cie-reference-values/derived_scans_145.csv"
    rows = np.loadtxt(file, delimiter=",", skiprows=1, max_rows=20, usecols=range(1, 148))
    found = find_orientation(rows[:, 2:], rows[:, 0], rows[:, 1])
    assert found.direction == "clockwise"
    assert 180 + 6 <= found.azimuth_origin <= 180 + 17  # the data's own fitted sun is 6° to 17° short


def test_weak_evidence_is_refused():
    with pytest.raises(InputError, match="only 0 of 10 scans show a clear sky"):
        find_orientation(*day(180, "clockwise", sky_type=1))
    with pytest.raises(InputError, match="only 0 of 0"):
        find_orientation([], [], [])
    with pytest.raises(InputError, match="moves too little"):
        find_orientation(*day(180, "clockwise", azimuths=(120, 126)))
    before, after = day(180, "clockwise"), day(220, "clockwise")
    with pytest.raises(InputError, match="disagree"):
        find_orientation(*(np.concatenate(pair) for pair in zip(before, after, strict=True)))
