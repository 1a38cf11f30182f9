import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.config.irradiance import TiltSettings
from skystation.processing.sun_path import SunPath
from skystation.processing.tilt.evaluation import clearness, evaluate
from skystation.processing.tilt.models import MODELS, Scene, diffuse_ratio
from skystation.processing.tilt.planes import BROADBAND, ERYTHEMAL, Plane, transpose
from skystation.times import HOUR, MINUTE
from tests.irradiance import JUNE, ROOF, clear_sky, minutes, spa

# Rd at tilt 40° and zenith 40°, worked out apart from this code: broadband at incidence 0° and 80°, then erythemal.
CHECK_VALUES = {
    "isotropic": (0.8830, 0.8830, 0.8830, 0.8830),
    "koronakis": (0.9220, 0.9220, 0.9220, 0.9220),
    "badescu": (0.7934, 0.7934, 0.7934, 0.7934),
    "bugler": (0.9464, 0.7846, 0.8971, 0.8611),
    "temps-coulson": (1.1623, 0.9257, 1.1623, 0.9257),
    "hay": (1.1261, 0.5053, 0.8864, 0.8777),
    "hay-willmott": (1.1038, 0.4830, 0.8343, 0.8256),
    "ma-iqbal": (1.2071, 0.3794, 0.8915, 0.8698),
    "skartveit-olseth": (1.1261, 0.5053, 0.8532, 0.8445),
    "gueymard": (1.1244, 0.6773, 0.9870, 0.7572),
    "perez": (1.2484, 0.5933, 1.0995, 0.7065),
}


def scene(tilt, zenith, sun_azimuth, ghi, dhi, extra=1361):
    zenith, sun_azimuth, ghi, dhi, extra = np.broadcast_arrays(
        *np.atleast_1d(zenith, sun_azimuth, ghi, dhi, extra * 1.0)
    )
    return Scene(
        tilt, 180, zenith, sun_azimuth, ghi, (ghi - dhi) / np.cos(np.radians(zenith)), dhi * 1.0, extra
    )


@pytest.fixture(scope="module")
def day():
    time = minutes()
    return clear_sky(time), SunPath(time, MINUTE, ROOF)


@pytest.mark.parametrize("model", MODELS)
def test_each_models_check_values(model):
    light = (np.repeat(pair, 2) for pair in ((800, 0.15), (200, 0.09), (1361, 9.7)))
    assert diffuse_ratio(model, scene(40, 40, [180, 0] * 2, *light)) == pytest.approx(
        CHECK_VALUES[model], abs=1e-4
    )


def test_gueymards_limits_behind_a_wall_and_under_cloud():
    behind = np.degrees(np.arccos(0.3 / np.sin(np.radians(60))))
    assert diffuse_ratio("gueymard", scene(90, 60, behind, 500, 50)) == pytest.approx(0.424, abs=0.001)
    overcast = [diffuse_ratio("gueymard", scene(tilt, 40, 0, 100, 100))[0] for tilt in (40, 90)]
    assert overcast == pytest.approx([0.8417, 0.4092], abs=1e-4)


@pytest.mark.parametrize("model", [model for model in MODELS if model != "temps-coulson"])
def test_a_level_plane_gets_the_horizontal_diffuse_even_under_a_tropical_sun(model):
    zenith = np.arange(0, 81, 5)
    ratio = diffuse_ratio(model, scene(0, zenith, 90, 1000 * np.cos(np.radians(zenith)), 15))
    assert ratio == pytest.approx(1, abs=0.025 if model == "gueymard" else 1e-9)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("isotropic", "isotropic"), ("hay", "haydavies"), ("perez", "perez")]
)
def test_plane_totals_are_pvlibs(day, ours, theirs):
    sky, sun = day
    truth = spa(sun.middle)
    inputs = (truth.zenith.to_numpy(), truth.azimuth.to_numpy(), sky["dni"], sky["ghi"], sky["dhi"])
    extra = pvlib.irradiance.get_extra_radiation(truth.index, 1361).to_numpy()
    expected = pvlib.irradiance.get_total_irradiance(60, 250, *inputs, extra, albedo=0.2, model=theirs)[
        "poa_global"
    ]
    high = sun.zenith < 85
    assert transpose(sky, sun, Plane(60, 250)).total(ours)[high] == pytest.approx(expected[high], abs=0.3)


def test_a_sites_perez_table_is_used_as_pvlib_uses_its_own(day):
    table = np.hstack(pvlib.irradiance._get_perez_coefficients("phoenix1988")).tolist()
    default, named, own = (
        transpose(*day, Plane(90, 90), TiltSettings(**settings).applied(BROADBAND, 1361)).sky["perez"]
        for settings in ({}, {"perez_set": "phoenix1988"}, {"perez_table": table})
    )
    assert own == pytest.approx(named)
    assert own != pytest.approx(default, rel=0.01)


@pytest.mark.parametrize("missing", ["ghi", "dni", "dhi"])
def test_two_components_are_enough_and_one_is_not(day, missing):
    sky, sun = day
    two, high = sky | {missing: np.full(1440, np.nan)}, sun.zenith < 85
    expected = transpose(sky, sun, Plane(30, 180)).total("perez")
    assert transpose(two, sun, Plane(30, 180)).total("perez")[high] == pytest.approx(
        expected[high], rel=0.01, abs=1
    )
    assert np.isnan(transpose({missing: sky[missing]}, sun, Plane(30, 180)).total("hay")).all()


def test_the_erythemal_band_has_its_own_beam_albedo_and_top_of_the_atmosphere(day):
    sky, sun = day
    noon, result = 720, transpose(sky, sun, Plane(40, 180), ERYTHEMAL)
    total, z = sky["uver_global"][noon], np.radians(sun.zenith[noon])
    normal = 0.4 * total / np.cos(z)
    facing, index = np.cos(np.radians(40) - z), normal / (9.7 * 0.9674)
    hay = 0.6 * total * (index * facing / np.cos(z) + (1 - index) * 0.8830)
    parts = (result.beam[noon], result.ground[noon], result.sky["hay"][noon])
    assert parts == pytest.approx((normal * facing, 0.1 * total * 0.1170, hay), rel=2e-3)


def test_hourly_means_give_the_mean_of_their_minutes(day):
    sky, sun = day
    means = {quantity: value.reshape(24, 60).mean(axis=1) for quantity, value in sky.items()}
    hourly = transpose(means, SunPath(sun.start[::60], HOUR, ROOF), Plane(90, 90)).total("isotropic")
    assert hourly == pytest.approx(
        transpose(sky, sun, Plane(90, 90)).total("isotropic").reshape(24, 60).mean(axis=1), abs=6
    )


@given(st.integers(0, 1439), st.floats(0, 180), *[st.integers(-20, 1400)] * 3)
def test_any_readings_give_finite_irradiance_that_is_not_negative(minute, tilt, ghi, dni, dhi):
    values = {"ghi": np.array([ghi * 1.0]), "dni": np.array([dni * 1.0]), "dhi": np.array([dhi * 1.0])}
    with np.errstate(all="raise", under="ignore"):
        result = transpose(values, SunPath([JUNE + minute * MINUTE], MINUTE, ROOF), Plane(tilt, 70))
    assert all(0 <= result.total(model)[0] < np.inf for model in MODELS)


def test_the_clearness_index_at_air_mass_two(day):
    _, sun = day
    row = np.abs(sun.zenith - 60.1).argmin()
    ghi = 0.7 * 1361 * sun.distance_factor * sun.cos_zenith
    assert clearness(ghi, sun)[row] == pytest.approx(0.7752, abs=0.001)


def test_the_evaluation_counts_a_high_sun_and_sets_clear_skies_apart():
    measured, modelled = np.array([100, 300, 50, np.nan]), np.array([130, 290, 500, 1])
    everything, clear = evaluate(
        {"m": modelled}, measured, np.array([30, 69, 70, 30]), np.array([0.7, 0.71, 0.8, 0.8])
    )
    assert everything == ("m", "all", 2, 5, 10, pytest.approx(500**0.5 / 2))
    assert clear[1:4] == ("clear", 1, pytest.approx(-10 / 3))
