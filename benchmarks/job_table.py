"""The job table with 100,000 bracket jobs waiting, beside the same with few."""

import statistics
import threading
import time

import numpy as np

from benchmarks.figures import Figure
from benchmarks.stations import databases, new_station, opened
from skystation import times
from skystation.operations.reprocess import Records, queue_reprocessing
from skystation.records import Sample, Signal
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.storage.bulk import insert_columns
from skystation.storage.schema.core import brackets
from skystation.storage.store import store
from skystation.workers.runner import work_off

FEW, MANY, TIMED = 300, 100_000, 200


class _Enough(Exception):
    pass


def _write(bench: OpenStation) -> float:
    """Milliseconds to store a second of twenty channels, as the daemon does."""
    began = time.perf_counter()
    with bench.database.write() as connection:
        store(
            connection,
            bench.config.site,
            [Sample(f"s{n}", "ghi", times.now(), 1.0, lag=0) for n in range(20)],
        )
    return 1000 * (time.perf_counter() - began)


def _one(station, count):
    """The brackets have no frames, so that their jobs cost only what the table does."""
    with opened(station) as bench:
        config, database, moments = bench.config, bench.database, np.arange(count) * 5 * times.MINUTE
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
            ("queueing them", "s"): queued,
            ("the longest write of 20 samples meanwhile", "ms"): max(meanwhile),
            ("such a write afterwards", "ms"): statistics.median(_write(bench) for _ in range(50)),
            ("claiming and finishing a job", "ms"): 1000 * (ends[-1] - ends[0]) / (len(ends) - 1),
        }


def measure(folder, quick):
    count = MANY // 20 if quick else MANY
    for name, server in databases():
        few, many = (_one(new_station(folder / name / str(n), server), n) for n in (FEW, count))
        for (what, unit), value in many.items():
            yield Figure(f"{name}, {count:,} jobs: {what}", value, unit, f"{FEW} jobs", few[what, unit])
