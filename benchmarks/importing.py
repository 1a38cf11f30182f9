"""Importing a year of minutes into SQLite, against pandas: ``python -m benchmarks.importing``.

The file has a time and three irradiances. The peer is ``read_csv`` with parsed dates, then ``to_sql`` with the
time as its index, through the standard library's sqlite3. Processing is left out of both. Each contender runs in
a process of its own; "work" leaves out start-up and "command" includes it. Exits 1 if the target is missed.
"pandas-bare" is for information: it leaves the times as text and builds no index.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

MAX_RATIO = 2.0
MINUTES = 525_600

_STATION = '[site]\nname = "Roof"\nlatitude = 42.79\nlongitude = -1.63\n'
_TIMED = """
import json, sys, time
{setup}
started = time.perf_counter()
{work}
seconds = time.perf_counter() - started
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([seconds, peak / 1024]))
"""
_CONTENDERS = {
    "skystation": _TIMED.format(
        setup="import skystation.operations.importing, skystation.config.connect, skystation.config.load\n"
        "from skystation.cli.main import main",
        work="assert main(['import', sys.argv[1], '--no-process']) == 0",
    ),
    "pandas": _TIMED.format(
        setup="import sqlite3, pandas",
        work="frame = pandas.read_csv(sys.argv[1], index_col='time', parse_dates=['time'])\n"
        "with sqlite3.connect('peer.db') as connection: frame.to_sql('minutes', connection)",
    ),
    "pandas-bare": _TIMED.format(
        setup="import sqlite3, pandas",
        work="frame = pandas.read_csv(sys.argv[1])\n"
        "with sqlite3.connect('peer.db') as connection: frame.to_sql('minutes', connection, index=False)",
    ),
}


def write_minutes(path, count):
    random = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("time,ghi,dni,dhi\n")
        for first in range(0, count, MINUTES):
            minute = np.arange(first, min(count, first + MINUTES))
            stamps = np.datetime_as_string(np.datetime64("2010-01-01T00:00:00") + 60 * minute, timezone="UTC")
            sun = np.maximum(0, -np.cos(minute * 2 * np.pi / 1440))
            values = sun * np.array([[900], [850], [120]]) + random.normal(0, 2, (3, len(minute)))
            rows = zip(stamps.tolist(), *values.tolist(), strict=True)
            file.writelines(f"{stamp},{ghi:.2f},{dni:.2f},{dhi:.2f}\n" for stamp, ghi, dni, dhi in rows)


def run_once(name, table):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "station.toml").write_text(_STATION)
        started = time.perf_counter()
        command = [sys.executable, "-c", _CONTENDERS[name], str(table)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        work, megabytes = json.loads(done.stdout)
        return {"work": work, "command": time.perf_counter() - started, "megabytes": megabytes}


def measure(years=1, repeats=3):
    """The best of `repeats` for each contender, which take turns."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "minutes.csv")
        write_minutes(table, round(years * MINUTES))
        runs = [{name: run_once(name, table) for name in _CONTENDERS} for _ in range(repeats)]
    best = {name: {key: min(run[name][key] for run in runs) for key in runs[0][name]} for name in _CONTENDERS}
    ratios = {key: best["skystation"][key] / best["pandas"][key] for key in ("work", "command")}
    return best | {"ratio": ratios}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    result = measure(**vars(parser.parse_args()))
    for name in _CONTENDERS:
        print(
            "{:<11} work {work:5.2f} s, command {command:5.2f} s, {megabytes:.0f} MB".format(
                name, **result[name]
            )
        )
    print(
        "ratio       work {work:5.2f},   command {command:5.2f}".format(**result["ratio"]),
        f"(at most {MAX_RATIO:g})",
    )
    return int(result["ratio"]["work"] > MAX_RATIO)


if __name__ == "__main__":
    sys.exit(main())
