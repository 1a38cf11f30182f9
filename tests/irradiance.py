"""Irradiance for tests: pvlib's clear sky, and the public records read without our readers."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib

from skystation import times
from skystation.model import Site
from skystation.processing.statistics import Series
from skystation.records import Signal
from skystation.storage import samples
from skystation.storage.calibrations import declare

#: The site of `tests.stations`.
ROOF = Site(name="Roof", latitude=42.7922, longitude=-1.6292, altitude=435)
LYNGBY = Site(latitude=55.79064, longitude=12.52505, altitude=50)
JUNE = times.parse_time("2025-06-21")


def index_of(time):
    return pd.to_datetime(time, unit="ms", utc=True)


def minutes(start=JUNE, days=1):
    return start + times.MINUTE * np.arange(round(days * 1440))


def series(time, value, duration=times.MINUTE):
    time = np.asarray(time)
    return Series(time, np.full(len(time), duration), np.broadcast_to(value, time.shape).astype(float))


def spa(time, site=ROOF):
    return pvlib.solarposition.spa_python(index_of(time), site.latitude, site.longitude)


def clear_sky(time, site=ROOF):
    """Ineichen's sky in the middle of each minute, with a made-up but plausible UV."""
    sun = spa(time + 30_000, site)
    location = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude)
    sky = location.get_clearsky(sun.index, solar_position=sun, linke_turbidity=3)
    uver = 0.25 * np.maximum(np.cos(np.radians(sun.zenith.to_numpy())), 0) ** 2.4
    return {q: sky[q].to_numpy(copy=True) for q in sky} | {"uver_global": uver, "uver_diffuse": 0.6 * uver}


@cache
def lyngby(reference):
    """Times and components of the five DTU months."""
    files = sorted((reference / "dtu-lyngby").glob("*.csv.gz"))
    table = pd.concat(pd.read_csv(path, index_col=0, parse_dates=True, usecols=range(4)) for path in files)
    return table.index.as_unit("ms").asi8, {name.lower(): table[name].to_numpy() for name in table}


def put(
    opened, instrument, time, values, interval=times.MINUTE, plane=(None, None), calibration=None, flags=None
):
    """Store columns as an import does, leaving out NaN."""
    with opened.database.write() as connection:
        for quantity, value in values.items():
            signal = Signal(instrument, quantity, "W/m²", "W/m²", calibration or {"kind": "linear"})
            declare(connection, signal, source="import")
            value = np.broadcast_to(value, len(time)).astype(float)
            known = np.isfinite(value)
            marks = None if flags is None else np.array(flags)[known]
            one = samples.Series(
                instrument, quantity, np.array(time)[known], value[known], marks, interval, *plane
            )
            samples.store_series(connection, opened.config.site, [one])
