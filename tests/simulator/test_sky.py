import numpy as np
import pandas as pd
import pvlib
import pytest
from pvanalytics.quality import irradiance as qcrad

from skystation.model import Site
from skystation.simulator.sky import SimulatedSky
from skystation.times import DAY, HOUR, MINUTE, parse_time

SITE = Site(latitude=42.79, longitude=-1.63)
MIDSUMMER = parse_time("2026-06-21")


def a_day(sky, step=2 * MINUTE):
    moments = range(MIDSUMMER, MIDSUMMER + DAY, step)
    return pd.DataFrame(map(sky.at, moments), index=pd.to_datetime(moments, unit="ms", utc=True))


@pytest.mark.parametrize("sky_type", [1, 8, 12])
def test_a_day_passes_the_bsrn_limits_and_closes(sky_type):
    day = a_day(SimulatedSky(SITE, sky_type))
    zenith = pvlib.solarposition.get_solarposition(day.index, SITE.latitude, SITE.longitude).zenith
    extra = pvlib.irradiance.get_extra_radiation(day.index)
    for passed in qcrad.check_irradiance_limits_qcrad(zenith, extra, day.ghi, day.dhi, day.dni, "extreme"):
        assert passed.all()
    np.testing.assert_allclose(day.dni * np.cos(np.radians(zenith)) + day.dhi, day.ghi, atol=0.1)
    assert (day.uver_diffuse <= day.uver_global).all()
    assert 0.04 < day.uver_global.max() < 0.3
    assert (day.ghi[zenith > 90.1] == 0).all()


@pytest.mark.parametrize("sky_type", [1, 5, 8, 12, 15])
def test_radiance_adds_up_to_the_diffuse_irradiance(sky_type):
    sky, time = SimulatedSky(SITE, sky_type), MIDSUMMER + 8 * HOUR
    # A Fibonacci spiral on the unit disc, lifted to the dome, samples it by the cosine.
    n = np.arange(20_000) + 0.5
    radiance = sky.radiance(time, n * 137.50776, np.degrees(np.arccos(np.sqrt(n / n.size))))
    assert np.pi * radiance.mean() == pytest.approx(sky.at(time).dhi, rel=0.002)


def test_clouds_hide_the_sun_for_their_share_of_the_time():
    clear, cloudy = (a_day(SimulatedSky(SITE, cloudiness=share), MINUTE // 2) for share in (0, 0.3))
    hidden = (cloudy.dni < clear.dni / 2)[clear.dni > 0]
    assert hidden.mean() == pytest.approx(0.3, abs=0.05)
    assert not cloudy.dni.equals(a_day(SimulatedSky(SITE, cloudiness=0.3, seed=1), MINUTE // 2).dni)


@pytest.mark.parametrize("azimuth", [0, 90, 180, 270])
def test_a_tilted_plane_gets_what_pvlib_says(azimuth):
    sky, time = SimulatedSky(SITE), MIDSUMMER + 8 * HOUR
    now = sky.at(time)
    expected = pvlib.irradiance.get_total_irradiance(
        40, azimuth, 90 - now.sun_elevation, now.sun_azimuth, now.dni, now.ghi, now.dhi, albedo=0.2
    )
    assert sky.value("poa_global", time, 40, azimuth) == pytest.approx(expected["poa_global"])
    assert sky.value("uver_tilted", time, 0, azimuth) == pytest.approx(now.uver_global)
