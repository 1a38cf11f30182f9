import subprocess
import sys

import numpy as np
import pvlib
import pytest

from skystation.model import Site
from skystation.processing.sun import air_mass, distance_factor, solar_day, solar_midnight, solar_position
from skystation.processing.sun_path import SunPath
from skystation.times import DAY, HOUR, MINUTE, parse_time
from tests.irradiance import JUNE, ROOF, index_of, spa

TIMES = np.random.default_rng(1).integers(parse_time("2020-01-01"), parse_time("2050-01-01"), 3000)


@pytest.mark.parametrize("time", [parse_time("2025-06-21T10:00Z"), np.datetime64("2025-06-21T10:00")])
def test_psa_gives_the_check_value_of_solposx(time):
    sun = solar_position(time, 39.5, -0.4)
    assert (sun.zenith, sun.azimuth) == pytest.approx((30.6047, 112.4043), abs=1e-4)


@pytest.mark.parametrize(("algorithm", "arcseconds"), [("psa", 40), ("spa", 2)])
@pytest.mark.parametrize("place", [(39.5, -0.4), (-33.9, 151.2), (0, -179.9), (78.9, 11.9), (-90, 0)])
def test_the_sun_is_where_pvlibs_spa_puts_it(place, algorithm, arcseconds):
    truth = spa(TIMES, Site(latitude=place[0], longitude=place[1]))
    sun = solar_position(TIMES, *place, algorithm)
    cosine = pvlib.irradiance.aoi_projection(sun.zenith, sun.azimuth, truth.zenith, truth.azimuth)
    assert np.degrees(np.arccos(cosine)).max() * 3600 < arcseconds


def test_both_algorithms_give_the_declination_of_the_solstice():
    for algorithm in ("psa", "spa"):
        assert solar_position(JUNE, -20, 100, algorithm).declination == pytest.approx(23.438, abs=0.005)


def test_distance_and_air_mass_are_pvlibs():
    extra = pvlib.irradiance.get_extra_radiation(index_of(TIMES), solar_constant=1)
    assert distance_factor(TIMES) == pytest.approx(extra.to_numpy(), rel=1e-12)
    zenith = np.array([0, 60, 89, 90, 91, 170])
    assert air_mass(zenith) == pytest.approx(pvlib.atmosphere.get_relative_airmass(zenith), nan_ok=True)


@pytest.mark.parametrize(("longitude", "midnight"), [(0, 0), (150, -10 * HOUR), (-120, 8 * HOUR)])
def test_a_solar_day_begins_at_mean_solar_midnight(longitude, midnight):
    day = JUNE // DAY
    assert solar_midnight(day, longitude) == JUNE + midnight
    assert solar_day([JUNE + midnight - 1, JUNE + midnight], longitude).tolist() == [day - 1, day]


def test_an_interval_meets_the_sun_of_its_whole_length():
    sunrise = JUNE + 4 * HOUR
    sun = SunPath([sunrise, JUNE + 9 * HOUR, JUNE + 10 * HOUR], [HOUR, MINUTE, 0], ROOF, step=MINUTE)
    cosine = np.cos(np.radians(spa(sunrise + 1000 * np.arange(3600)).zenith.to_numpy()))
    assert sun.daylight == pytest.approx([np.mean(cosine > 0), 1, 1], abs=0.01)
    assert sun.cos_zenith[0] == pytest.approx(cosine[cosine > 0].mean(), abs=0.001)
    instants = spa(np.array([JUNE + 9 * HOUR + 30_000, JUNE + 10 * HOUR]))
    assert sun.zenith[1:] == pytest.approx(instants.zenith.to_numpy(), abs=0.01)
    assert sun.azimuth[1:] == pytest.approx(instants.azimuth.to_numpy(), abs=0.01)


def test_the_settings_and_the_sun_load_no_heavy_library():
    code = "import sys, skystation.config.irradiance; print({'pandas', 'pvlib', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
