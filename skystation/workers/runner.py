"""Claims jobs, runs their handlers and commits the outcomes."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from skystation import times
from skystation.errors import InputError, SkystationError, StorageError
from skystation.storage import jobs
from skystation.storage.bulk import insert_columns, insert_rows
from skystation.storage.events import store_events
from skystation.storage.schema.tables import TABLES
from skystation.workers.job import Bench, Job, Outcome
from skystation.workers.registry import handler_for

log = logging.getLogger("skystation.worker")

_IDLE = 0.5
_DATABASE_RETRY = 2.0


def new_owner() -> str:
    """A name for this process on its leases."""
    return f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}"


def apply(connection: Connection, outcome: Outcome, priority: int = jobs.LIVE) -> None:
    for write in outcome.writes:
        table = TABLES[write.table]
        matches = [
            table.c[name].in_(value) if isinstance(value, list | tuple | set) else table.c[name] == value
            for name, value in write.match.items()
        ]
        span = (table.c.time >= int(write.start), table.c.time < int(write.stop))
        connection.execute(table.delete().where(*span, *matches))
        if not isinstance(write.rows, Mapping):
            insert_rows(connection, table, write.rows)
        elif write.rows:
            insert_columns(connection, table, write.rows)
    store_events(connection, outcome.events)
    jobs.enqueue(connection, outcome.jobs, priority)


class Worker:
    """Works on one job at a time.

    `on_overrun` is called from another thread when a job has passed its deadline. Python cannot stop the
    handler, so a worker in a process of its own ends the process there.
    """

    def __init__(self, bench: Bench, owner: str = "", on_overrun: Callable[[], None] = lambda: None) -> None:
        self._bench = bench
        self._database = bench.database
        self._owner = owner or new_owner()
        self._on_overrun = on_overrun

    def step(self, priority: int | None = None) -> Job | None:
        """Run the next job that is due, and return it whether or not it succeeded."""
        with self._database.read() as connection:
            if not jobs.any_due(connection, priority):
                return None
        with self._database.write() as connection:
            job = jobs.claim(connection, self._owner, priority)
        if job:
            self._run(job)
        return job

    def serve(self, stopping: threading.Event) -> None:
        """Work until `stopping` is set, waiting out any time that the database is away."""
        away = False
        while not stopping.is_set():
            try:
                if away:
                    self._release_all()
                    away = False
                if self.step() is None:
                    stopping.wait(_IDLE)
            except StorageError as error:
                if not away:
                    log.warning("waiting for %s", error)
                away = True
                stopping.wait(_DATABASE_RETRY)

    def _release_all(self) -> None:
        with self._database.write() as connection:
            for job in jobs.held_by(connection, self._owner):
                jobs.release(connection, job)

    def _run(self, job: Job) -> None:
        try:
            with self._lease_kept(job):
                outcome = handler_for(job.kind)(job, self._bench)
            with self._database.write() as connection:
                if not jobs.finish(connection, job):
                    return
                apply(connection, outcome, job.priority)
        except StorageError as error:
            # If this can be written, the database is there and the job itself may be at fault.
            self._fail(job, str(error), hopeless=False)
        except Exception as error:
            if not isinstance(error, SkystationError | OSError):
                log.debug("%s raised", job, exc_info=True)
            reason = str(error) if isinstance(error, SkystationError) else f"{type(error).__name__}: {error}"
            self._fail(job, reason, hopeless=isinstance(error, InputError))
        except BaseException:
            with suppress(StorageError):
                self._release_all()
            raise
        else:
            if outcome.summary:
                log.info("%s", outcome.summary)

    def _fail(self, job: Job, reason: str, *, hopeless: bool) -> None:
        with self._database.write() as connection:
            final = jobs.fail(connection, job, reason, hopeless=hopeless)
        if final:
            log.error("%s was set aside: %s", job, reason)
        else:
            log.warning("%s failed and will be tried again: %s", job, reason)

    @contextmanager
    def _lease_kept(self, job: Job) -> Iterator[None]:
        done, limit = threading.Event(), self._bench.config.workers.deadline
        deadline = time.monotonic() + limit / 1000

        def keep() -> None:
            while not done.wait(min(jobs.LEASE / 3000, max(0, deadline - time.monotonic()))):
                if time.monotonic() >= deadline:
                    with suppress(StorageError):
                        self._fail(
                            job, f"it ran past workers.deadline, {times.span_text(limit)}", hopeless=False
                        )
                    self._on_overrun()
                    return
                with suppress(StorageError), self._database.write() as connection:
                    jobs.renew(connection, job)

        keeper = threading.Thread(target=keep, name="lease", daemon=True)
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join()


def work_off(
    bench: Bench, priority: int | None = None, progress: Callable[[int, int], None] = lambda done, left: None
) -> int:
    """Run jobs in this process until none is left, and return how many it ran.

    Jobs that were put off are brought forward once all else is done, and other workers' are waited for.
    With a `priority`, only jobs of that priority count; use it while a daemon may be adding live ones.
    """
    worker, done = Worker(bench), 0
    while True:
        ran = worker.step(priority) is not None
        done += ran
        with bench.database.read() as connection:
            left = jobs.backlog(connection, priority)
        progress(done, left.waiting)
        if not left.waiting:
            return done
        if not ran:
            if left.running:
                time.sleep(_IDLE / 5)
            else:
                with bench.database.write() as connection:
                    jobs.hasten(connection, priority)
