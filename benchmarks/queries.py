"""One day, one month and `status` from ten years of minutes, against the same from one year.

One day of ghi, dni and dhi is stored and tested as usual, and SQL then copies its samples and minutes back
through the years. The two stations take turns, and the best time of each counts, with the data in the page cache.
"""

import contextlib
import io
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import sqlalchemy as sa

import skystation
from benchmarks.figures import Figure
from benchmarks.inputs import make_minutes
from benchmarks.measuring import Usage, best, command
from benchmarks.stations import databases, new_station, opened
from skystation.cli.main import main
from skystation.storage.schema.core import samples
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.stamps import stamp
from skystation.times import DAY, MINUTE
from skystation.workers.runner import work_off
from tests.recorded import put

_DAY, _MONTH = ("2025-07-15", "2025-07-16"), ("2025-07-01", "2025-08-01")


def _irradiance(period, station, path):
    assert len(station.irradiance(*period)) >= 1440


def _view(view, value, period, station, path):
    where = "time >= '{}' AND time < '{}'".format(*period)
    assert len(station.sql(f"SELECT time, {value} FROM {view} WHERE quantity = 'ghi' AND {where}")) >= 1440


def _status(station, path):
    with contextlib.redirect_stdout(io.StringIO()):
        main(["status", "--json", "-c", str(path)])


WORK = {
    "a day, `irradiance()`": partial(_irradiance, _DAY),
    "a month, `irradiance()`": partial(_irradiance, _MONTH),
    "a day, view `minutes`": partial(_view, "minutes", "mean, qc", _DAY),
    "a month, view `minutes`": partial(_view, "minutes", "mean, qc", _MONTH),
    "a month, view `readings`": partial(_view, "readings", "value", _MONTH),
    "`status`": _status,
}


def _build(folder, server, days):
    with opened(path := new_station(folder, server)) as bench:
        start, values = make_minutes(bench.config.site, DAY // MINUTE, "2025-12-31")
        for quantity, day in values.items():
            put(bench, "logger", quantity, start, day.round(2), interval=MINUTE)
        work_off(bench)
        with ThreadPoolExecutor(2 if server else 1) as pool:
            list(pool.map(partial(_repeat, bench.database, days), (samples, minute_stats)))
    return path


def _repeat(database, days, table):
    """In order of time, as a station would have written them."""
    name, rest = table.name, ", ".join(f'"{column.name}"' for column in table.c if column.name != "time")
    steps = [f"INSERT INTO {name} (time, {rest}) SELECT time - :back, {rest} FROM {name}_day"]
    if database.path:
        times = f"SELECT DISTINCT time - :back AS time FROM {name}_day"
        steps.append(
            f"INSERT OR IGNORE INTO {name}_ticks SELECT {stamp('sqlite', 'time')}, time FROM ({times})"
        )
    with database.write() as connection:
        connection.exec_driver_sql(f"CREATE TABLE {name}_day AS SELECT * FROM {name} ORDER BY time, channel")
        connection.execute(table.delete())
    for month in np.array_split(np.arange(days)[::-1], days // 30):
        with database.write() as connection:
            for step in steps:
                connection.execute(sa.text(step), [{"back": int(day) * DAY} for day in month])
    with database.write() as connection:
        connection.exec_driver_sql(f"DROP TABLE {name}_day")
        if not database.path:  # as autovacuum would have
            connection.exec_driver_sql(f"ANALYZE {name}")


def _timed(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return Usage(time.perf_counter() - began, 0, 0)


def measure(folder, quick):
    days, repeats = ((190, 380), 3) if quick else ((365, 3650), 15)
    for name, server in databases():
        short, long = (_build(folder / name / str(count), server, count) for count in days)
        with skystation.open(short) as first, skystation.open(long) as second:
            for what, job in WORK.items():
                few, many = best(
                    repeats, partial(_timed, job, first, short), partial(_timed, job, second, long)
                )
                peer = f"from {days[0]} days"
                yield Figure(
                    f"{name}: {what}", 1000 * many.seconds, "ms", peer, 1000 * few.seconds, at_most=1.3
                )
        period = ["--start", _MONTH[0], "--end", _MONTH[1]]
        exported = command("export", "-c", long, *period, "-o", long.with_name("month.csv"))
        yield Figure(f"{name}: whole `status`", command("status", "-c", long, statuses=(0, 1)).seconds)
        yield Figure(f"{name}: whole `export` of a month to CSV", exported.seconds)
        shutil.rmtree(folder / name)
