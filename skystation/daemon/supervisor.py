"""Keeps the worker processes running."""

import logging
import os
import pickle
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

from skystation import times
from skystation.config.station import Config
from skystation.daemon.journal import Journal
from skystation.records import Event
from skystation.storage import jobs
from skystation.storage.database import Database

#: Seconds: a worker that lives less is dying at the start, the longest pause then, and the wait at the end.
_SHORT_LIFE, _LONGEST_PAUSE, _STOP_WAIT = 30.0, 30.0, 5.0
# Several workers that each spread over every core only get in each other's way, and in the sampling's.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class _Seat:
    process: subprocess.Popen[bytes] | None = None
    owner: str = ""
    started: float = 0.0
    #: Short lives in a row.
    deaths: int = 0
    free_at: float = 0.0


class Supervisor:
    def __init__(
        self, config: Config, database: Database, journal: Journal, log_level: int | None = None
    ) -> None:
        self._config = config
        self._database = database
        self._journal = journal
        self._level = log_level or logging.getLogger("skystation").getEffectiveLevel()
        self._prefix = f"daemon:{socket.gethostname()}:"
        self._seats = [_Seat() for _ in range(config.workers.count)]
        self._dead: dict[str, str] = {}
        self._first = True

    @property
    def failing(self) -> bool:
        """Whether workers keep dying."""
        now = time.monotonic()
        return any(s.deaths >= 3 and (not s.process or now - s.started < _SHORT_LIFE) for s in self._seats)

    def tend(self) -> None:
        """Replace dead workers, and free their jobs. Raises `StorageError` while the database is away."""
        if self._first:
            with self._database.write() as connection:
                for job in jobs.held_by(connection, self._prefix):  # their workers died with the last daemon
                    jobs.release(connection, job)
            self._first = False
        for seat in self._seats:
            if seat.process and seat.process.poll() is not None:
                self._bury(seat, seat.process)
            if seat.process is None and time.monotonic() >= seat.free_at:
                self._start(seat)
        for owner, reason in list(self._dead.items()):
            with self._database.write() as connection:
                for job in jobs.held_by(connection, owner):
                    jobs.fail(connection, job, reason)
            del self._dead[owner]

    def stop(self) -> None:
        processes = [seat.process for seat in self._seats if seat.process]
        for process in processes:
            process.terminate()
        until = time.monotonic() + _STOP_WAIT
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, until - time.monotonic()))
            process.kill()
            process.wait()
            _close_pipe(process)

    def _start(self, seat: _Seat) -> None:
        seat.owner, seat.started = self._prefix + secrets.token_hex(4), time.monotonic()
        # Its own session, so that Ctrl-C reaches the daemon alone, which then stops things in order.
        seat.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "skystation.workers.process"],
            stdin=subprocess.PIPE,
            env=_ONE_THREAD | {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
            start_new_session=True,
        )
        if pipe := seat.process.stdin:
            with suppress(BrokenPipeError):
                pipe.write(pickle.dumps((self._config, seat.owner, self._level)))
                pipe.flush()

    def _bury(self, seat: _Seat, process: subprocess.Popen[bytes]) -> None:
        _close_pipe(process)
        code = process.returncode
        how = (
            f"was ended by signal {-code} ({signal.strsignal(-code)})"
            if code < 0
            else f"exited with status {code}"
        )
        self._dead[seat.owner] = f"its worker {how}"
        self._journal.report(
            Event(times.now(), "warning", "", "worker-died", f"a worker {how}, and is replaced")
        )
        seat.deaths = seat.deaths + 1 if time.monotonic() - seat.started < _SHORT_LIFE else 0
        seat.process, seat.free_at = None, time.monotonic() + min(max(0, seat.deaths - 2), _LONGEST_PAUSE)


def _close_pipe(process: subprocess.Popen[bytes]) -> None:
    if process.stdin:
        with suppress(OSError):
            process.stdin.close()
