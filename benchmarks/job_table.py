"""The job table with 100,000 bracket jobs waiting, beside the same with few: ``python -m benchmarks.job_table``."""

import statistics
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.operations.reprocess import Records, queue_reprocessing
from skystation.records import Sample, Signal
from skystation.storage import jobs
from skystation.storage.bulk import insert_columns
from skystation.storage.schema.core import brackets
from skystation.storage.store import store
from skystation.workers.job import Bench
from skystation.workers.runner import work_off
from tests.postgres import Server
from tests.stations import write_station

FEW, MANY, TIMED = 300, 100_000, 200


class _Enough(Exception):
    pass


def _write(bench: Bench) -> float:
    """Milliseconds to store a second of twenty channels, as the daemon does."""
    began = time.perf_counter()
    with bench.database.write() as connection:
        store(
            connection,
            bench.config.site,
            [Sample(f"s{n}", "ghi", times.now(), 1.0, lag=0) for n in range(20)],
        )
    return 1000 * (time.perf_counter() - began)


def _one(storage: str, count: int) -> dict[str, float]:
    """The brackets have no frames, so that their jobs cost only what the table does."""
    with tempfile.TemporaryDirectory() as folder:
        config = load_config(write_station(Path(folder), storage))
        with open_database(config) as database:
            bench, moments = Bench(config, database), np.arange(count) * 5 * times.MINUTE
            with database.write() as connection:
                store(connection, config.site, [Signal(f"s{n}", "ghi", "W/m²", "W/m²") for n in range(20)])
                fixed = {"instrument": "camera", "planned": 7, "problem": "", "settings": {}, "flags": 0}
                insert_columns(connection, brackets, {"time": moments, "stop": moments, **fixed})

            _write(bench)
            queueing = threading.Thread(
                target=queue_reprocessing, args=[bench], kwargs={"records": [Records.BRACKETS]}
            )
            began, meanwhile = time.perf_counter(), []
            queueing.start()
            while not meanwhile or queueing.is_alive():
                meanwhile.append(_write(bench))
                queueing.join(0.1)
            queued, ends = time.perf_counter() - began, []

            def progress(done: int, left: int) -> None:
                ends.append(time.perf_counter())
                if done > TIMED:
                    raise _Enough

            try:
                work_off(bench, jobs.BULK, progress)
            except _Enough:
                ends = ends[2:]  # the first job imports its handler
            return {
                "queueing, s": queued,
                "longest write meanwhile, ms": max(meanwhile),
                "job with progress, ms": 1000 * (ends[-1] - ends[0]) / (len(ends) - 1),
                "write, ms": statistics.median(_write(bench) for _ in range(50)),
            }


def measure() -> dict[str, dict[str, float]]:
    figures = {f"SQLite, {count:,} jobs": _one("", count) for count in (FEW, MANY)}
    with Server() as server:
        for count in (FEW, MANY):
            figures[f"PostgreSQL, {count:,} jobs"] = _one(
                f'[storage]\nurl = "{server.new_database()}"\n', count
            )
    return figures


if __name__ == "__main__":
    for case, figures in measure().items():
        print(f"{case}: " + "; ".join(f"{name} {value:.1f}" for name, value in figures.items()))
