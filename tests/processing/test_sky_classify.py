import numpy as np
import pytest

from benchmarks import scan_reference
from benchmarks.inputs import make_scans
from benchmarks.sky_recovery import make_skies, recovery
from skystation.processing.sky import cie, reduction
from skystation.processing.sky.classify import classify_scans
from skystation.processing.sky.layout import arrange, scanner_layout
from skystation.processing.sky.parameters import SkyParameters
from skystation.processing.sky.patches import AZIMUTH, ELEVATION
from skystation.processing.sky.result import REGIONS, SCAN_METHODS, SkyType, by_scan, complete

pytestmark = pytest.mark.filterwarnings("error")
SUN = (140.0, 35.0)


def sky(sky_type, sun=SUN):
    return cie.relative_luminance(sky_type, AZIMUTH, ELEVATION, *sun)


def answers(values, sun=SUN, **options):
    rows = next(by_scan(classify_scans({"luminance": values}, *sun, **options)))
    return {(row.method, row.region): row for row in rows}


def types(found):
    return {row.sky_type for row in found.values()}


def test_every_method_recovers_noise_free_skies():
    shares = recovery(make_skies(900))
    assert min(shares["nl"], shares["rzl"], shares["robust"]) >= 0.98
    assert shares["rgi"] >= 0.90


@pytest.mark.parametrize(
    "trouble", [{"cloud": 0.2}, {"cloud": 0.2, "clumps": 4}, {"cloud": 0.2, "clumps": 1}, {"zenith": 2}]
)
def test_robust_is_not_fooled(trouble):
    assert recovery(make_skies(600, noise=0.05, **trouble))["robust"] >= 0.97


def test_every_method_recovers_another_programs_skies(reference):
    file = reference / "cie-reference-values/relative_luminance_lighting_toolbox.csv"
    rows = np.loadtxt(file, delimiter=",", skiprows=1)
    for result in classify_scans({"luminance": rows[:, 3:]}, rows[:, 0], rows[:, 1]):
        if result.region == "whole":
            assert np.mean(result.sky_type == rows[:, 2]) >= (0.9 if result.method == "rgi" else 0.98)


def test_the_real_clear_cornell_skies_are_clear(reference):
    file = reference / "cie-reference-values/derived_scans_145.csv"
    rows = np.loadtxt(file, delimiter=",", skiprows=1, max_rows=20, usecols=range(1, 148))
    for result in classify_scans(
        {"luminance": rows[:, 2:]}, rows[:, 0], rows[:, 1], methods=["nl", "robust"]
    ):
        if result.region == "whole":
            assert result.sky_type.min() >= 11
            assert result.fits.all()


def test_the_batched_methods_equal_the_plain_reference():
    values, azimuth, elevation = make_scans(300)
    results = classify_scans(values, azimuth, elevation, methods=["nl", "rgi", "rzl"])
    for scan in np.argsort(elevation)[np.linspace(0, 299, 30).astype(int)]:
        expected = scan_reference.classify(
            {q: v[scan] for q, v in values.items()}, azimuth[scan], elevation[scan]
        )
        for result in results:
            sky_type, residual = expected[result.quantity, result.method, result.region]
            assert result.sky_type[scan] == sky_type
            assert result.residual[scan] == pytest.approx(residual, rel=2e-3, nan_ok=True)


def test_robust_equals_its_definition():
    skies = make_skies(15, noise=0.1, cloud=0.3)
    found = classify_scans({"luminance": skies.values}, skies.sun_azimuth, skies.sun_elevation)[0]
    for values, *sun, row in zip(skies.values, skies.sun_azimuth, skies.sun_elevation, found, strict=True):
        used = cie.angular_distance(AZIMUTH, ELEVATION, *sun) >= 6
        ratios = np.log(values / cie.standard_skies(AZIMUTH, ELEVATION, *sun))[:, used]
        deviation = np.abs(ratios - np.median(ratios, axis=1, keepdims=True))
        residuals = np.exp(np.log(0.05 + deviation).mean(axis=1)) - 0.05
        assert [row.sky_type, row.runner_up] == list(residuals.argsort()[:2] + 1)
        assert [row.residual, row.runner_up_residual] == pytest.approx(np.sort(residuals)[:2], abs=1e-5)
        assert row.misfit == pytest.approx(deviation[row.sky_type - 1].mean(), abs=1e-5)


def test_left_and_right_are_as_seen_facing_the_sun():
    sun = (183.0, 40.0)  # in the south, so that the west is on the right
    found = answers(np.where((AZIMUTH > 183) | (AZIMUTH < 3), sky(12, sun), sky(8, sun)), sun)
    for method in SCAN_METHODS:
        assert (found[method, "left"].sky_type, found[method, "right"].sky_type) == (8, 12)
        assert found[method, "whole"].symmetric is False
    assert all(row.symmetric for row in answers(sky(12)).values())


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_does_not_matter(scale):
    assert types(answers(sky(13) * scale)) == {13}


def test_the_sun_and_bad_readings_are_left_out():
    sun = (136.0, 31.0)
    values = sky(11, sun)
    values[cie.angular_distance(AZIMUTH, ELEVATION, *sun).argmin()] = 1e6
    values[[3, 40, 70, 100]] = np.nan, -1, 0, np.inf
    assert types(answers(values, sun)) == {11}


@pytest.mark.parametrize(
    ("values", "sun", "refused", "reason"),
    [
        (sky(12, (90, 4)), (90, 4), SCAN_METHODS, "too low"),
        (sky(12), (np.nan, np.nan), SCAN_METHODS, "not known"),
        (np.zeros(145), SUN, SCAN_METHODS, "too few"),
        (np.where(ELEVATION < 90, sky(12), np.nan), SUN, ("rgi", "rzl"), "reading at the zenith"),
        (sky(12, (90, 87)), (90, 87), ("rgi", "rzl"), "near the zenith"),
    ],
)
def test_what_is_not_classifiable_has_a_reason(values, sun, refused, reason):
    for (method, _), row in answers(values, sun).items():
        if method in refused:
            assert (row.sky_type, row.residual, row.runner_up, row.symmetric) == (None,) * 4
            assert reason in row.reason
        else:
            assert (row.sky_type, row.reason) == (12, "")


def test_a_sky_like_no_standard_one_is_marked():
    chequered = answers(np.where(np.arange(145) % 2, 1.0, 4.0))
    assert {row.fits for row in chequered.values()} == {False}
    assert {row.fits for row in answers(sky(7)).values()} == {True}


def test_rgi_keeps_the_groups_of_a_sky_that_is_no_standard_pair():
    values = cie.gradation(1, 90 - ELEVATION) * cie.indicatrix(
        4, cie.angular_distance(AZIMUTH, ELEVATION, *SUN)
    )
    row = answers(values)["rgi", "whole"]
    assert (row.gradation, row.indicatrix, row.sky_type) == (1, 4, 8)
    computed = answers(values, parameters=SkyParameters(reduction="computed"))["rgi", "whole"]
    assert computed.sky_type == reduction.computed_table(35)[0, 3]


@pytest.mark.parametrize(("elevation", "cells"), [(5, 22), (15, 25), (30, 31), (45, 30), (60, 33), (80, 27)])
def test_the_computed_tables_agree_with_kobavs_as_a_separate_computation_found(elevation, cells):
    table = reduction.computed_table(elevation)
    assert (table == reduction.KOBAV).sum() == cells
    for either in (table, reduction.KOBAV):
        assert tuple(either[cie.GRADATION_GROUP - 1, cie.INDICATRIX_GROUP - 1]) == cie.TYPES


def test_a_turned_and_mirrored_scanner():
    layout = scanner_layout(37.0, "counterclockwise")
    values = cie.relative_luminance(13, layout.azimuth, layout.elevation, *SUN)
    assert types(answers(values, layout=layout)) == {13}


def test_patches_are_recognised_in_any_order_with_some_absent():
    turned = scanner_layout(7.0)
    order = np.random.default_rng(0).permutation(144)[:130]
    azimuth, elevation = turned.azimuth[order], turned.elevation[order]
    layout, values = arrange(azimuth, elevation, cie.relative_luminance(9, azimuth, elevation, *SUN))
    known = np.isfinite(values)
    assert layout.is_scanner
    assert known.sum() == 130
    assert values[known] == pytest.approx(
        cie.relative_luminance(9, layout.azimuth, layout.elevation, *SUN)[known]
    )


@pytest.mark.parametrize("count", [120, 1500])
@pytest.mark.parametrize("sky_type", [1, 7, 12, 15])
def test_any_set_of_directions(count, sky_type):
    azimuth, elevation = np.arange(count) * 137.508 % 360, np.degrees(np.arcsin(1 - np.arange(count) / count))
    layout, values = arrange(azimuth, elevation, cie.relative_luminance(sky_type, azimuth, elevation, *SUN))
    assert not layout.is_scanner
    assert types(answers(values, layout=layout)) == {sky_type}


def test_directions_in_one_plane_serve_all_but_rgi():
    elevation = np.r_[np.arange(5, 91, 5), np.arange(5, 90, 5)]
    azimuth = np.where(np.arange(35) < 18, 140, 320)
    layout, values = arrange(azimuth, elevation, cie.relative_luminance(12, azimuth, elevation, *SUN))
    found = answers(values, layout=layout)
    assert [found[method, "whole"].sky_type for method in SCAN_METHODS] == [12, 12, None, 12]


def test_one_ring_shows_no_gradation():
    layout, values = arrange(AZIMUTH[:30], ELEVATION[:30], sky(12)[:30])
    assert {row.reason for row in answers(values, layout=layout).values()} == {
        "the usable directions span too little elevation"
    }


def test_answers_from_pixels_get_symmetry_and_the_scans_fit():
    pixels = [
        SkyType("luminance", "rmse", region, t) for region, t in zip(REGIONS, (12, 12, 13), strict=True)
    ]
    completed = complete(pixels, list(answers(sky(12)).values()))
    assert [(row.symmetric, row.fits) for row in completed] == [(False, True)] * 3
