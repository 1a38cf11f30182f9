"""One day, one month and `status` from ten years of minutes, against one year: ``python -m benchmarks.queries``.

One day of ghi, dni and dhi is stored and tested as usual, and SQL then copies its samples and minutes back
through the years. The two stations take turns, and the best time of each counts, with the data in the page cache.
It needs the test extra for PostgreSQL, and about 5 GB of temporary space. Exits 1 if the target is missed.
"""

import argparse
import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import sqlalchemy as sa

import skystation
from skystation.cli.main import main as run_command
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.simulator.sky import SimulatedSky
from skystation.storage.schema.core import samples
from skystation.storage.schema.irradiance import minute_stats
from skystation.times import DAY, MINUTE, parse_time
from skystation.workers.job import Bench
from skystation.workers.runner import work_off
from tests.postgres import Server
from tests.recorded import put
from tests.stations import write_station

MAX_RATIO = 1.3
LAST_DAY = parse_time("2025-12-31")


def _status(station, path):
    with contextlib.redirect_stdout(io.StringIO()):
        run_command(["status", "--json", "-c", str(path)])


WORK = {
    "day": lambda station, path: station.irradiance("2025-07-15", "2025-07-16"),
    "month": lambda station, path: station.irradiance("2025-07-01", "2025-08-01"),
    "month with QC": lambda station, path: station.irradiance("2025-07-01", "2025-08-01", qc=True),
    "status": _status,
}


def build(directory, years, url=None):
    path = write_station(directory, f'[storage]\nurl = "{url}"\n' if url else "")
    config = load_config(path)
    sky, minutes = SimulatedSky(config.site), LAST_DAY + np.arange(0, DAY, MINUTE)
    with open_database(config) as database:
        for quantity in ("ghi", "dni", "dhi"):
            values = [sky.value(quantity, int(minute)) + 0.1 for minute in minutes]
            put(Bench(config, database), "logger", quantity, minutes, values, interval=MINUTE)
        work_off(Bench(config, database))
        for table in (samples, minute_stats):
            _repeat(database, table, 365 * years)
    return path


def _repeat(database, table, days):
    """In order of time, as a station would have written them."""
    with database.write() as connection:
        connection.exec_driver_sql(
            f"CREATE TABLE pattern AS SELECT * FROM {table.name} ORDER BY time, channel"
        )
        connection.execute(table.delete())
    rest = ", ".join(f'"{column.name}"' for column in table.c if column.name != "time")
    copy = sa.text(f"INSERT INTO {table.name} (time, {rest}) SELECT time - :back, {rest} FROM pattern")
    for month in np.array_split(np.arange(days)[::-1], days // 30):
        with database.write() as connection:
            connection.execute(copy, [{"back": int(day) * DAY} for day in month])
    with database.write() as connection:
        connection.exec_driver_sql("DROP TABLE pattern")
        if not database.path:  # as autovacuum would have
            connection.exec_driver_sql(f"ANALYZE {table.name}")


def compare(short, long, repeats):
    best = {name: [np.inf, np.inf] for name in WORK}
    with skystation.open(short) as first, skystation.open(long) as second:
        for name, work in WORK.items():
            for _ in range(repeats):
                for place, subject in enumerate([(first, short), (second, long)]):
                    started = time.perf_counter()
                    work(*subject)
                    best[name][place] = min(best[name][place], time.perf_counter() - started)
    return {name: {"one_year": a, "many_years": b, "ratio": b / a} for name, (a, b) in best.items()}


def measure(years=10, repeats=40):
    """Seconds, and their ratio, by database and by kind of work."""
    with tempfile.TemporaryDirectory() as folder:
        result = {"sqlite": compare(build(Path(folder, "a"), 1), build(Path(folder, "b"), years), repeats)}
    with tempfile.TemporaryDirectory() as folder, Server() as server:
        stations = (
            build(Path(folder, name), n, server.new_database()) for name, n in (("a", 1), ("b", years))
        )
        return result | {"postgresql": compare(*stations, repeats)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--repeats", type=int, default=40)
    result = measure(**vars(parser.parse_args()))
    for database, rows in result.items():
        for name, row in rows.items():
            times = "{one_year:.3f} s from one year, {many_years:.3f} s from many: {ratio:.2f}".format(**row)
            print(f"{database:<11}{name:<14}{times} (at most {MAX_RATIO:g})")
    return int(any(row["ratio"] > MAX_RATIO for rows in result.values() for row in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
