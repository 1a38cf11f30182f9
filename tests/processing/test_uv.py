import numpy as np
import pvlib
import pytest

from skystation.model import Site
from skystation.processing import uv
from skystation.processing.shadow_band import drummond, site_factor
from skystation.times import DAY, HOUR
from tests.irradiance import JUNE, ROOF, clear_sky, minutes, series


def test_the_action_spectrum_at_its_corners():
    assert uv.action_spectrum([280, 298, 328, 400, 401]) == pytest.approx([1, 1, 10**-2.82, 10**-3.9, 0])


def test_the_extraterrestrial_value_follows_from_the_astm_spectrum():
    spectrum = pvlib.spectrum.get_reference_spectra()["extraterrestrial"]
    assert uv.erythemal_irradiance(spectrum.index, spectrum) == pytest.approx(uv.EXTRATERRESTRIAL, abs=0.02)


def test_the_uv_index():
    assert uv.uv_index([0.25, -0.001, np.nan]) == pytest.approx([10, 0, np.nan], nan_ok=True)


def test_a_polar_day_of_steady_uv_has_the_dose_of_24_hours():
    [dose] = uv.daily_doses(series(minutes(), 0.05), Site(latitude=85, longitude=0))
    assert dose == pytest.approx((JUNE // DAY, 0.05 * 86_400, 2, 1, 1))
    assert uv.daily_doses(series(minutes(), 0.001), Site(latitude=-85, longitude=0)) == []


def test_a_gap_adds_nothing_and_shows_in_the_coverage():
    time = minutes()
    uver = clear_sky(time)["uver_global"]
    kept = (time < JUNE + 10 * HOUR) | (time >= JUNE + 13 * HOUR)
    [dose] = uv.daily_doses(series(time[kept], uver[kept]), ROOF)
    assert dose.dose == pytest.approx(60 * uver[kept].sum())
    assert dose.coverage == dose.measured == pytest.approx(1 - 3 / 15.15, abs=0.005)


def test_instants_every_ten_minutes_are_integrated_by_the_trapezoid_rule():
    time = minutes()[::10]
    uver = clear_sky(time)["uver_global"]
    [dose] = uv.daily_doses(series(time, uver, 0), ROOF)
    assert (dose.dose, dose.measured) == (pytest.approx(np.trapezoid(uver, dx=600)), 0)
    assert dose.coverage > 0.98


def test_a_day_is_the_sites_and_not_utcs():
    site, time = Site(latitude=-35, longitude=150), minutes(JUNE - 10 * HOUR)
    [dose] = uv.daily_doses(series(time, clear_sky(time, site)["uver_global"]), site)
    assert (dose.day, dose.coverage) == (JUNE // DAY, 1)


def test_drummonds_check_values():
    assert drummond(39.5, [-23.44, 0, 23.44], 0.2) == pytest.approx([1.0363, 1.1090, 1.1276], abs=1e-4)


@pytest.mark.parametrize(
    ("latitude", "declination"), [(-35, 20), (-35, -20), (80, 20), (80, -20), (-90, -10), (0, 0)]
)
def test_drummonds_factor_restores_the_strip_of_sky_that_the_band_hides(latitude, declination):
    phi, ratio = np.radians(latitude), 0.05
    edges = np.arctan(np.tan(np.radians(declination)) + np.array([-ratio, ratio]) / 2)
    delta, hour = np.linspace(*edges, 50)[:, None], np.linspace(-np.pi, np.pi, 1000, endpoint=False)
    height = np.maximum(np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(hour), 0)
    hidden = 2 * np.mean(height * np.cos(delta)) * (edges[1] - edges[0])
    assert drummond(latitude, declination, ratio) == pytest.approx(1 / (1 - hidden), abs=2e-4)


def test_site_coefficients_follow_the_formula_and_fall_back_on_drummond():
    # A brightness of 0.15 and a clearness of 5, at a zenith angle of 40°.
    reading = np.full(3, 0.15 * 1361 / 1.3042)
    total = reading * (1 + 4 * np.cos(np.radians(40))) * [1, 1, np.nan]
    factor = site_factor((1.245, 0.522, 0.230, 0.322), 1.12, total, reading, np.array([40, 88, 40]), 1361)
    assert factor == pytest.approx([1.21, 1.12, 1.12], abs=0.005)
