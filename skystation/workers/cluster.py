"""Works the bulk jobs off on a Dask cluster.

The job table stays in charge: this client leases jobs, sends them out in batches and commits each result with its
job's removal. So whatever dies, a result is stored once, and what was not stored is still in the table. Each batch
is pinned to one worker that has been checked, since Dask would otherwise move it to any.
"""

import logging
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from skystation.config.station import AlertSettings
from skystation.errors import SkystationError, StorageError
from skystation.results import IMAGE_JOBS
from skystation.results.job import Job, OpenStation
from skystation.storage import jobs
from skystation.workers import remote
from skystation.workers.lease_names import machine, new_owner
from skystation.workers.remote import BatchReport
from skystation.workers.runner import EAGER, Failure, Progress, drain, overrun, release_all, settle
from skystation.workers.scheduler import Line, Scheduler

log = logging.getLogger("skystation.cluster")

#: Seconds to wait for a first worker to appear.
FIRST_WAIT = 5.0
#: Seconds to wait for another worker, once all are gone or unfit.
NEXT_WAIT = 30.0
#: Seconds without a heartbeat after which a worker counts as gone, and for it to answer a check.
_SILENCE = 60.0
#: Seconds between looks at the list of workers.
_LOOK_EVERY = 0.5
#: Seconds until an unfit worker is checked again.
_CHECK_AGAIN = 10.0
#: A batch is filled until it should take this long, or has this many jobs.
_BATCH_SECONDS = 2.0
_BATCH_JOBS = 50


@dataclass
class _Node:
    """One of Dask's workers."""

    threads: int
    heartbeat: float = 0.0
    heard: float = 0.0
    silent: bool = False
    #: Why it gets no jobs: empty if it does, and None until it has been checked.
    problem: str | None = None
    check_at: float = 0.0


@dataclass(eq=False)
class _Batch:
    """Jobs that are under way on one worker. With none, it is that worker's check."""

    line: Line
    jobs: list[Job]
    deadline: float


class Cluster:
    """A connection to a scheduler that has at least one worker fit for the station's jobs.

    `directory` is `storage.directory` as the workers see it.
    """

    def __init__(
        self, station: OpenStation, address: str, *, directory: Path | None = None, needs_images: bool = True
    ) -> None:
        self._station = station
        self._owner = new_owner()
        self._needs_images = needs_images
        storage = station.config.storage
        storage = storage.model_copy(update={"directory": directory or storage.directory.absolute()})
        self._config = station.config.model_copy(update={"storage": storage, "alerts": AlertSettings()})
        self._nodes: dict[str, _Node] = {}
        self._batches: set[_Batch] = set()
        self._answers: queue.SimpleQueue[tuple[_Batch, BatchReport | BaseException]] = queue.SimpleQueue()
        #: The seconds that a job of each kind may be expected to take at most.
        self._pace: dict[str, float] = {}
        self._told: set[str] = set()
        self._scheduler = Scheduler(address)
        self._looked = 0.0
        self._renewed = float("inf")  # There is no lease to renew before `work_off`.
        self._staffed = time.monotonic()
        try:
            while not self._fit():
                self._look()
                self._collect()
                self._require_workers(0 if self._nodes else FIRST_WAIT)
        except BaseException:
            self._scheduler.close()
            raise

    def work_off(self, progress: Progress = lambda done, left: None) -> int:
        """Run the bulk jobs until none is left, and return how many the cluster ran."""
        self._staffed = self._renewed = time.monotonic()
        return drain(self._station, jobs.BULK, self._turn, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if error[0]:
            with suppress(StorageError):
                release_all(self._station.database, self._owner)
        self._scheduler.close()

    def _turn(self, left: int) -> int:
        self._look()
        for address, node in self._nodes.items():
            if node.problem and node.problem not in self._told:
                self._told.add(node.problem)
                log.warning("%s, and any worker like it, gets no jobs: %s", address, node.problem)
        self._send(left)
        ran = self._collect(lambda: self._send(left))
        self._require_workers(NEXT_WAIT)
        return ran

    def _fit(self) -> dict[str, _Node]:
        return {
            address: node for address, node in self._nodes.items() if node.problem == "" and not node.silent
        }

    def _require_workers(self, patience: float) -> None:
        if any(not node.problem and not node.silent for node in self._nodes.values()):
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed >= patience:
            if problems := {node.problem or "it does not answer": a for a, node in self._nodes.items()}:
                lines = "".join(f"\n  {address}: {problem}" for problem, address in problems.items())
                raise SkystationError(f"none of the cluster's workers can do the jobs:{lines}")
            raise SkystationError(
                f"the scheduler at {self._scheduler.address} has no workers: start some with "
                f"`dask worker {self._scheduler.address} --nworkers -1 --nthreads 1`"
            )

    def _look(self) -> None:
        """Follow workers as they come and go, and check those that are new or were unfit."""
        if (now := time.monotonic()) - self._looked < _LOOK_EVERY:
            return
        self._looked = now
        listed = self._scheduler.workers()
        for address, (threads, heartbeat) in listed.items():
            if (node := self._nodes.setdefault(address, _Node(threads))).heartbeat != heartbeat:
                node.heartbeat = heartbeat
                node.heard = now
            node.silent = now - node.heard > _SILENCE
            if node.problem != "" and now >= node.check_at:
                node.check_at = float("inf")
                facts = (self._config, machine(), remote.identity(self._station.database), self._needs_images)
                self._start(_Batch(self._scheduler.line(address), [], now + _SILENCE), partial(_check, facts))
        self._nodes = {address: node for address, node in self._nodes.items() if address in listed}
        for batch in list(self._batches):
            if (address := batch.line.address) not in listed or self._nodes[address].silent:
                self._lose(batch, Failure(f"its worker, {address}, is gone"))
            elif now > batch.deadline:
                self._lose(batch, overrun(self._station) if batch.jobs else Failure("it does not answer"))

    def _send(self, left: int) -> None:
        """Give each idle thread a batch. Jobs are leased no sooner, so that they hold up no live one."""
        fit = self._fit()
        busy = Counter(batch.line.address for batch in self._batches)
        least = max(1 / _BATCH_JOBS, 2 * sum(node.threads for node in fit.values()) / left)

        def share(job: Job) -> float:
            # A job that has failed before gets a batch to itself, as it may be what killed a worker.
            alone = job.attempts or job.kind not in self._pace
            return 1 if alone else max(least, self._pace[job.kind] / _BATCH_SECONDS)

        for address in (a for a, node in fit.items() for _ in range(node.threads - busy[a])):
            with self._station.database.read() as connection:
                if not jobs.any_due(connection, jobs.BULK):
                    return
            with self._station.database.write() as connection:
                claimed = jobs.claim_batch(connection, self._owner, share, jobs.BULK)
            if claimed:
                deadline = time.monotonic() + self._station.config.workers.deadline / 1000
                self._start(_Batch(self._scheduler.line(address), claimed, deadline), self._run)

    def _run(self, batch: _Batch) -> BatchReport:
        return batch.line.call(batch.jobs[0].kind, remote.run_batch, self._config, batch.jobs)

    def _start(self, batch: _Batch, ask: Callable[[_Batch], BatchReport]) -> None:
        def wait() -> None:
            try:
                self._answers.put((batch, ask(batch)))
            except BaseException as error:
                self._answers.put((batch, error))

        # A thread for each, since fetching the result of a worker that has just died would wait for ever.
        self._batches.add(batch)
        threading.Thread(target=wait, name="batch", daemon=True).start()

    def _collect(self, on_idle: Callable[[], None] = lambda: None) -> int:
        """Commit the results of one batch, if one is ready, and return how many."""
        self._renew()
        try:
            batch, report = self._answers.get(timeout=EAGER)
        except queue.Empty:
            return 0
        if batch not in self._batches:
            return 0
        if isinstance(report, BaseException):
            self._scheduler.workers()  # it raises an error if the scheduler is gone, which is no job's fault
            self._lose(
                batch, Failure(f"its task on {batch.line.address} failed: {type(report).__name__}: {report}")
            )
            return 0
        self._batches.remove(batch)
        if report.problem or not batch.jobs:
            self._needs_images |= any(job.kind in IMAGE_JOBS for job in batch.jobs)
            self._judge(batch.line.address, report.problem)
        done = list(zip(batch.jobs, report.results, strict=False))
        for job, (_, seconds) in done:
            self._pace[job.kind] = max(seconds, 0.7 * self._pace.get(job.kind, 0))
        on_idle()
        for job, (result, _) in done:
            settle(self._station.database, job, result)
            self._renew()
        for job in batch.jobs[len(done) :]:
            with self._station.database.write() as connection:
                jobs.release(connection, job)
        return len(done)

    def _judge(self, address: str, problem: str) -> None:
        if node := self._nodes.get(address):
            node.problem = problem
            node.check_at = time.monotonic() + _CHECK_AGAIN

    def _lose(self, batch: _Batch, failure: Failure) -> None:
        self._batches.remove(batch)
        batch.line.cancel()
        if not batch.jobs:
            self._judge(batch.line.address, failure.reason)
        elif len(batch.jobs) == 1:
            settle(self._station.database, batch.jobs[0], failure)
        else:  # All of these jobs are on their first attempt.
            with self._station.database.write() as connection:
                for job in batch.jobs:
                    jobs.fail(connection, job, failure.reason, at_once=True)
            log.warning(
                "a batch of %d jobs failed and will be tried again: %s", len(batch.jobs), failure.reason
            )

    def _renew(self) -> None:
        if time.monotonic() - self._renewed > jobs.LEASE / 4000:
            self._renewed = time.monotonic()
            with self._station.database.write() as connection:
                jobs.renew(connection, self._owner)


def _check(facts: tuple[object, ...], batch: _Batch) -> BatchReport:
    problem = batch.line.version_problem()
    return BatchReport([], problem) if problem else batch.line.call("check", remote.check, *facts)
