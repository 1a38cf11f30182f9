"""Simulated days with changing skies, stored as an import would store them and worked off by the real workers."""

import hashlib
import json

import numpy as np

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.processing.sky import cie, patches
from skystation.records import Bracket, Frame, Scan, Signal
from skystation.results.job import OpenStation
from skystation.simulator import camera_frames
from skystation.simulator.sky import EFFICACY, SimulatedSky
from skystation.storage import jobs
from skystation.storage.image_archive import bracket_stem
from skystation.storage.samples import Series, store_series
from skystation.storage.store import store
from skystation.workers.runner import work_off
from tests.stations import write_station

START = times.parse_time("2025-05-30")
NAMES = {"logger": "logger", "scanner": "scanner", "camera": "camera"}
CHANNELS = [
    *((quantity, None, None) for quantity in ("ghi", "dni", "dhi", "uver_global", "uver_diffuse")),
    *(("uver_tilted", 40.0, azimuth) for azimuth in (0.0, 180.0)),
    ("poa_global", 40.0, 180.0),
]


def simulate(directory, days, *, site="Roof", names=NAMES, every=(1, 10, 120), spoil=0.0):
    """`days` has each day's sky types, which share its 24 hours. `every` is the minutes between samples, scans
    and brackets. `spoil` is the share of scans with a bright cloud. Returns the path of station.toml."""
    place = f"[site]\nname = {json.dumps(site)}\nlatitude = 42.7922\nlongitude = -1.6292\naltitude = 435\n"
    path = write_station(directory, site=place)
    config, random = load_config(path), np.random.default_rng(1)

    def sky_at(time):
        day, within = divmod(time - START, times.DAY)
        sky_type = days[day][within * len(days[day]) // times.DAY]
        return SimulatedSky(config.site, sky_type, 0.0 if sky_type in (12, 14) else 0.3, day)

    def moments(minutes):
        return range(START, START + len(days) * times.DAY, minutes * times.MINUTE)

    records = [Signal(names["logger"], name, "W/m²", "W/m²") for name in {channel[0] for channel in CHANNELS}]
    records.append(Signal(names["scanner"], "", calibration={"kind": "scanner"}))
    records.append(
        Signal(names["camera"], "", calibration={"kind": "camera", "circle": camera_frames.CIRCLE})
    )
    for time in moments(every[1]):
        if sky_at(time).at(time).sun_elevation > 0:
            records.append(_scan(names["scanner"], sky_at(time), time, random, random.random() < spoil))
    for time in moments(every[2]):
        if sky_at(time).at(time).sun_elevation > 8:
            records.append(_bracket(names["camera"], sky_at(time), time, config.storage.images))
    stamps, interval = np.array(moments(every[0])), every[0] * times.MINUTE
    middles = (stamps + interval // 2).tolist()
    values = np.array(
        [[sky_at(t).value(q, t, tilt, azimuth) for q, tilt, azimuth in CHANNELS] for t in middles]
    )
    values *= random.normal(1, 0.004, values.shape)
    series = [
        Series(names["logger"], quantity, stamps, column, None, interval, tilt, azimuth)
        for (quantity, tilt, azimuth), column in zip(CHANNELS, values.T, strict=True)
    ]
    with open_database(config) as database:
        with database.write() as connection:
            store(connection, config.site, records, jobs.BULK)
            store_series(connection, config.site, series, jobs.BULK)
        work_off(OpenStation(config, database))
    return path


def _scan(name, sky, time, random, clouded):
    radiance = sky.radiance(time, patches.AZIMUTH, patches.ELEVATION)
    if clouded:
        centre = random.uniform(0, 360), random.uniform(10, 80)
        inside = cie.angular_distance(patches.AZIMUTH, patches.ELEVATION, *centre) < random.uniform(15, 55)
        radiance = radiance * np.where(inside, random.uniform(0.5, 2.6), 1)
    noisy = [(radiance * scale * random.lognormal(0, 0.04, 145)).tolist() for scale in (EFFICACY, 1)]
    return Scan(name, time, time + times.MINUTE, *noisy)


def _bracket(name, sky, time, archive):
    luminance, frames = camera_frames.scene(sky, time), []
    for stops in (12, 9, 6):
        shot = camera_frames.Shot(time, f"1/{2**stops}", 2.0**-stops, 100, 8.0)
        data, path = camera_frames.dng(luminance, shot), f"{bracket_stem(name, time)}_{stops}.dng"
        (archive / path).parent.mkdir(parents=True, exist_ok=True)
        (archive / path).write_bytes(data)
        digest = hashlib.sha256(data).hexdigest()
        frames.append(Frame(path, "raw", digest, len(data), time, shot.shutter, shot.seconds, 100, 8.0))
    return Bracket(name, time, time + times.SECOND, frames, len(frames))
