"""The real ``skystation run``: 20 channels at 1 Hz, while two workers merge full-size brackets without a pause.

This process serves the four buses: three Modbus lines of four pyranometers, and an ADAM with eight inputs.
"""

import random
import re
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figures import Figure
from benchmarks.inputs import archive_brackets, write_frames
from benchmarks.stations import databases, new_station, opened
from skystation import times
from skystation.simulator.adam import Adam
from skystation.simulator.radiometers import KippZonen
from skystation.simulator.station import toml_text
from skystation.simulator.wire import SerialWire
from tests.stations import eventually, query

CHANNELS = 20
_LAGS = """
SELECT lag FROM samples JOIN channels c ON c.id = channel
WHERE quantity = 'ghi' AND time >= :first AND time < :last
"""
_SESSIONS = "SELECT count(*) - 1 FROM pg_stat_activity WHERE application_name = 'skystation'"


@contextmanager
def _buses(folder):
    """Yields the instruments' tables."""
    line, instruments = {"parity": "N", "every": "1s"}, []
    with ExitStack() as stack:
        for bus in range(3):
            sensors = [KippZonen(lambda: random.uniform(400, 600), unit) for unit in range(1, 5)]
            port = stack.enter_context(SerialWire(folder / f"modbus-{bus}", sensors)).port
            keys = {"driver": "kipp-zonen-smart", "port": port, "quantity": "ghi"} | line
            instruments += [{"name": f"smart-{bus}-{unit}", "unit": unit} | keys for unit in range(1, 5)]
        volts = dict.fromkeys(range(8), lambda: random.uniform(0.004, 0.006))
        module = Adam(volts, model="4018", range_code=0, checksum=True)
        port = stack.enter_context(SerialWire(folder / "adam", [module])).port
        keys = {"quantity": "ghi", "calibration": {"kind": "thermopile", "sensitivity": 9.1}}
        inputs = [{"input": number, "name": f"analog-{number}"} | keys for number in volts]
        yield [*instruments, {"name": "adam", "driver": "adam-4000", "port": port, **line, "channel": inputs}]


@contextmanager
def _daemon(station):
    with station.with_name("log").open("w") as log:
        daemon = subprocess.Popen([sys.executable, "-m", "skystation", "run", "-c", station], stderr=log)
    try:
        yield psutil.Process(daemon.pid)
    finally:
        daemon.terminate()
        daemon.wait()


def _cpu(processes):
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def _server_processes(server):
    if server is None:
        return []
    first = psutil.Process(int((server.directory / "data" / "postmaster.pid").read_text().split()[0]))
    return [first, *first.children()]


def _watch(name, station, server, frames, seconds):
    def merged():
        return query(bench.database, "SELECT count(*) FROM merges WHERE path IS NOT NULL")[0][0]

    with opened(station) as bench:
        archive_brackets(bench, frames, waiting := 10 * seconds + 100)
        with _daemon(station) as daemon:
            eventually(lambda: merged() >= 4, 120)
            groups = [daemon], daemon.children(), _server_processes(server)
            first, before, used = times.now() // 1000 * 1000, merged(), np.array([*map(_cpu, groups)])
            time.sleep(seconds)
            sessions = query(bench.database, _SESSIONS)[0][0] if server else 0
            (acquiring, working, serving), brackets = [*map(_cpu, groups)] - used, merged() - before
            peak = (
                int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())[1])
                * 1024
                / 1e6
            )
        assert merged() < waiting, "the workers ran out of brackets"
        lags = np.ravel(query(bench.database, _LAGS, first=first, last=first + 1000 * seconds))
    yield Figure(
        f"{name}: samples missed, of {CHANNELS * seconds:,}", CHANNELS * seconds - len(lags), "", at_most=0
    )
    yield Figure("  `lag_ms`, 99th percentile", np.percentile(lags, 99), "ms", at_most=50)
    yield Figure("  `lag_ms`, longest", lags.max(), "ms")
    yield Figure("  acquiring process: memory", peak, "MB", at_most=120)
    yield Figure("  acquiring process: share of a core", 100 * acquiring / seconds, "%", at_most=5)
    yield Figure("  workers: share of a core", 100 * working / seconds, "%")
    yield Figure("  workers: CPU for a bracket's whole job", working / brackets)
    if server:
        yield Figure("  the server: share of a core", 100 * serving / seconds, "%")
        yield Figure("  the server: connections of the daemon and its workers", sessions, "")


def measure(folder, quick):
    frames = write_frames(folder)[0]
    with _buses(folder) as instruments:
        tables = {
            "workers": {"count": 2},
            "alerts": {"unsynchronised_clock": False},
            "instrument": instruments,
        }
        for name, server in databases():
            station = new_station(folder / name, server, toml_text(tables))
            yield from _watch(name, station, server, frames, 10 if quick else 60)
