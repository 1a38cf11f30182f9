"""Works the bulk jobs off on this machine's cores."""

import logging
import os
import secrets
import time
from contextlib import suppress

from skystation.errors import SkystationError, StorageError
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.workers.launch import OVERRAN, Process, ending, start_worker, stop_workers
from skystation.workers.runner import Failure, Progress, Worker, drain, release_all, settle

#: Seconds of work ahead that repay the start of processes.
_WORTH_STARTING = 5.0
#: More than this only queue for the database, unless the user knows better.
_MOST_BY_DEFAULT = 16
_BYTES_EACH = 1_000_000_000
_FALSE_STARTS = 3


def usable_cores() -> int:
    """How many workers this machine has the cores and the memory for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(cores, memory // _BYTES_EACH, _MOST_BY_DEFAULT))


def work_off_locally(
    station: OpenStation, workers: int | None = None, progress: Progress = lambda done, left: None
) -> int:
    """Run the bulk jobs in `workers` processes, or for 1 in this one, and return how many they ran.

    By default this process begins alone, and hands over to one process for each core if the work proves long.
    """
    pool = _Pool(station, workers)
    try:
        return drain(station, jobs.BULK, pool.turn, progress, (pool.prefix,))
    finally:
        pool.close()


class _Pool:
    def __init__(self, station: OpenStation, workers: int | None) -> None:
        self._station = station
        self._size = workers or usable_cores()
        self._alone = workers is None or workers == 1
        self._worker = Worker(station)
        #: The kinds run here so far, and the recent seconds for a job.
        self._kinds: set[str] = set()
        self._pace = 0.0
        self.prefix = f"pool:{secrets.token_hex(4)}:"
        self._processes: dict[str, Process] = {}
        self._false_starts = 0
        self._tally, self._tally_in = os.pipe()
        os.set_blocking(self._tally, False)

    def turn(self, left: int) -> int:
        if self._size > 1 and left > 1 and left * self._pace > _WORTH_STARTING:
            self._alone = False
        if self._alone:
            return self._step()
        for owner, process in list(self._processes.items()):
            if process.poll() is not None:
                self._bury(owner)
        while len(self._processes) < min(self._size, left):
            owner = self.prefix + secrets.token_hex(4)
            level = logging.getLogger("skystation").getEffectiveLevel()
            self._processes[owner] = start_worker(
                self._station.config, owner, level, jobs.BULK, self._tally_in
            )
        with suppress(BlockingIOError):
            ran = len(os.read(self._tally, 65536))
            self._false_starts = 0
            return ran
        return 0

    def close(self) -> None:
        stop_workers(self._processes.values())
        os.close(self._tally)
        os.close(self._tally_in)
        if self._processes:
            with suppress(StorageError):
                release_all(self._station.database, self.prefix)

    def _step(self) -> int:
        began = time.monotonic()
        if (job := self._worker.step(jobs.BULK)) is None:
            return 0
        if job.kind in self._kinds:  # the first of a kind also pays for imports
            self._pace += (time.monotonic() - began - self._pace) / 2
        self._kinds.add(job.kind)
        return 1

    def _bury(self, owner: str) -> None:
        process = self._processes.pop(owner)
        stop_workers([process])
        with self._station.database.read() as connection:
            held = jobs.held_by(connection, owner)
        for job in held:
            settle(self._station.database, job, Failure(f"its worker {ending(process)}"))
        self._false_starts += not held and process.returncode != OVERRAN
        if self._false_starts >= _FALSE_STARTS * self._size:
            raise SkystationError(
                f"worker processes keep dying: the last {ending(process)}. Try --workers 1."
            )
