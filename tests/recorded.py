"""A small station with every kind of record: 1 and 2 March 2026, at the site of `tests.stations`."""

import numpy as np

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.processing.sky import patches
from skystation.records import Event, Scan, Signal
from skystation.results.job import OpenStation
from skystation.simulator.sky import SimulatedSky
from skystation.storage.calibrations import declare
from skystation.storage.notes import Note, add_note
from skystation.storage.samples import Series, store_series
from skystation.storage.store import store
from skystation.times import DAY, HOUR, MINUTE
from skystation.workers.runner import work_off
from tests.archive import archive_bracket
from tests.stations import write_station

START = times.parse_time("2026-03-01")
NOON = START + 12 * HOUR
CAMERA = '[[instrument]]\nname = "camera"\ndriver = "canon-eos"\ncircle = [250, 198, 190]\n'
SENSORS = (
    *(("global", "ghi"), ("direct", "dni"), ("diffuse", "dhi"), ("south", "poa_global")),
    *(("uv", "uver_global"), ("uv", "uver_diffuse"), ("uv-south", "uver_tilted")),
)


def put(opened, instrument, quantity, time, values, *, unit="W/m²", source="configuration", **options):
    """Stores values that need no calibration. The options are those of `Series`."""
    time = np.asarray(time, np.int64)
    values = np.broadcast_to(np.asarray(values, float), time.shape)
    with opened.database.write() as connection:
        declare(connection, Signal(instrument, quantity, unit, unit), source=source)
        store_series(connection, opened.config.site, [Series(instrument, quantity, time, values, **options)])


def minutes(count, start=NOON, step=MINUTE):
    return start + np.arange(count) * step


def put_scans(opened, moments, instrument="scanner", **calibration):
    sky = SimulatedSky(opened.config.site, cloudiness=0)
    records = [Signal(instrument, "", calibration={"kind": "scanner", **calibration})]
    for time in map(int, moments):
        seen = (f(time, patches.AZIMUTH, patches.ELEVATION).tolist() for f in (sky.luminance, sky.radiance))
        records.append(Scan(instrument, time, time + 4 * MINUTE, *seen))
    with opened.database.write() as connection:
        store(connection, opened.config.site, records)


def record(directory, storage_table=""):
    """Makes the station, and returns the path of its TOML file.

    On the second day the global pyranometer is in a bad period from 10:00 to 10:30.
    """
    together = "".join(f'{quantity} = "{instrument}"\n' for instrument, quantity in SENSORS)
    path = write_station(directory, storage_table + CAMERA + "[[qc.together]]\n" + together)
    config = load_config(path)
    sky, time = SimulatedSky(config.site, cloudiness=0), minutes(2 * DAY // MINUTE, START)
    truth = np.array([[sky.value(q, int(t) + MINUTE // 2, 40, 180) for _, q in SENSORS] for t in time])
    with open_database(config) as database:
        opened = OpenStation(config, database)
        for (instrument, quantity), values in zip(SENSORS, truth.T, strict=True):
            plane = {"tilt": 40, "azimuth": 180} if "south" in instrument else {}
            put(opened, instrument, quantity, time, values, interval=MINUTE, **plane)
        put(opened, "weather", "temp_air", time, 10 + np.sin(time / HOUR), unit="°C", interval=MINUTE)
        put_scans(opened, [NOON - 2 * HOUR, NOON, NOON + DAY])
        archive_bracket(opened, time=NOON)
        bad = NOON + DAY - 2 * HOUR
        with database.write() as connection:
            add_note(connection, Note(NOON, None, "", "cleaning", "all domes", "ana"))
            add_note(connection, Note(bad, bad + 30 * MINUTE, "global", "bad", "a gull on the dome", "ana"))
            store(
                connection,
                config.site,
                [Event(NOON, "warning", "direct", "missed", "3 slots", NOON + 3000, 3)],
            )
        work_off(opened)
    return path
