"""What each kind of record adds to the database, with its indexes and all its results, and a worker's time for it."""

import time

import numpy as np
import pvlib  # noqa: F401  (so that no job is charged for it)

from benchmarks.figures import Figure
from benchmarks.inputs import MORNING, archive_brackets, write_frames, write_minutes
from benchmarks.measuring import command
from benchmarks.stations import databases, new_station, opened
from skystation.processing.calibration import Thermopile
from skystation.processing.sky import patches
from skystation.records import Sample, Scan, Signal
from skystation.simulator.sky import SimulatedSky
from skystation.storage.store import store
from skystation.times import DAY, MINUTE, SECOND
from skystation.workers.runner import work_off
from tests.stations import query

_SHRINK = 12


def _size(database):
    if database.path:
        pages = "SELECT (page_count - freelist_count) * page_size FROM "
        return query(database, pages + "pragma_page_count, pragma_freelist_count, pragma_page_size")[0][0]
    tables = "FROM pg_stat_user_tables WHERE relname <> 'jobs'"  # whose space autovacuum gives back
    return int(query(database, f"SELECT sum(pg_total_relation_size(relid)) {tables}")[0][0])


def _store(bench, records):
    with bench.database.write() as connection:
        store(connection, bench.config.site, records)


def _samples(bench, folder, minutes):
    """Twenty thermopiles at 1 Hz. Volts take a whole double, as most readings do."""
    names, random = [f"sensor-{number}" for number in range(20)], np.random.default_rng(0)
    calibration = Thermopile(sensitivity=9.1).model_dump(mode="json")
    _store(bench, [Signal(name, "ghi", "W/m²", "V", calibration) for name in names])
    for minute in range(MORNING, MORNING + minutes * MINUTE, MINUTE):
        slots = [(name, slot) for slot in range(minute, minute + MINUTE, SECOND) for name in names]
        volts = random.uniform(0.004, 0.006, len(slots)).tolist()
        _store(
            bench, [Sample(n, "ghi", slot, raw, lag=5) for (n, slot), raw in zip(slots, volts, strict=True)]
        )
    return minutes * 60 * len(names)


def _imported(bench, folder, days):
    table = write_minutes(folder / "minutes.csv", bench.config.site, days * DAY // MINUTE)
    command("import", table, "-c", folder / "station.toml", "--no-process")
    return 3 * days * DAY // MINUTE


def _scans(bench, folder, count):
    """Luminance and radiance to five digits, every 10 minutes for 8 hours a day."""
    sky, records = SimulatedSky(bench.config.site), [Signal("scanner", "", calibration={"kind": "scanner"})]
    for number in range(count):
        moment = MORNING + number // 48 * DAY + number % 48 * 10 * MINUTE
        seen = (f(moment, patches.AZIMUTH, patches.ELEVATION) for f in (sky.luminance, sky.radiance))
        readings = ([float(f"{value:.5g}") for value in values] for values in seen)
        records.append(Scan("scanner", moment, moment + 4 * MINUTE, *readings))
    _store(bench, records)
    return count


def _brackets(bench, folder, count):
    """Small frames: the rows are the same for any size."""
    archive_brackets(bench, write_frames(folder, _SHRINK)[0], count, _SHRINK)
    return count


_KINDS = {
    "a sample at 1 Hz": (_samples, 120),
    "an imported minute value": (_imported, 30),
    "a scan": (_scans, 960),
    "a bracket, without its files": (_brackets, 120),
}


def measure(folder, quick):
    for name, server in databases():
        for what, (fill, amount) in _KINDS.items():
            with opened(station := new_station(folder / name / fill.__name__, server)) as bench:
                empty = _size(bench.database)
                count = fill(bench, station.parent, amount // 10 if quick else amount)
                raw, began = _size(bench.database), time.process_time()
                work_off(bench)
                cpu = time.process_time() - began
                yield Figure(f"{name}: {what}", (_size(bench.database) - empty) / count, "bytes")
                yield Figure("  of which the raw record", (raw - empty) / count, "bytes")
                if fill is _scans:
                    yield Figure("  a worker's CPU, in bulk", 1000 * cpu / count, "ms")
                if fill is _samples:
                    yield Figure(
                        "  a worker's CPU for a minute of 20 channels", 1000 * cpu / count * 1200, "ms"
                    )
