"""The station behind the page: its configuration as it is now, and brief looks into its database."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.config.connect import database_of
from skystation.config.load import load_config
from skystation.config.station import Config
from skystation.errors import SkystationError, StorageError
from skystation.storage.database import Database
from skystation.storage.upgrade import known_revision, require_current

log = logging.getLogger("skystation.web")

#: Seconds after which a read is given up. An open transaction keeps SQLite from shortening its journal.
LONGEST_READ = 10.0
_LOCK_WAIT = 2.0


class NoData(SkystationError):
    """What was asked for is not in the record."""


class Station:
    def __init__(self, file: Path) -> None:
        self._file = file.absolute()
        self._config = load_config(file)
        self._changed = self._file.stat().st_mtime_ns

    @property
    def config(self) -> Config:
        """Follows the file, so that health is not judged by instruments that the daemon no longer has."""
        with suppress(OSError):
            if (changed := self._file.stat().st_mtime_ns) != self._changed:
                self._changed = changed
                try:
                    self._config = load_config(self._file)
                except SkystationError as error:
                    log.warning("the page keeps the earlier configuration: %s", error)
        return self._config

    @contextmanager
    def database(self) -> Iterator[Database]:
        """Opened afresh each time, so that a database which appears, returns or is restored is simply there."""
        with database_of(self.config, read_only=True, lock_wait=_LOCK_WAIT) as database:
            if known_revision(database) is None:
                raise NoData("the station has no data yet")
            require_current(database)
            yield database

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.database() as database, database.read() as connection:
            deadline = time.monotonic() + LONGEST_READ
            if database.path:
                sqlite = connection.connection.dbapi_connection
                sqlite.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)  # type: ignore[union-attr]
            else:
                connection.execute(
                    sa.text(f"SET LOCAL statement_timeout = {max(1, round(LONGEST_READ * 1000))}")
                )
            try:
                yield connection
            except sa.exc.OperationalError:
                if time.monotonic() < deadline:
                    raise
                raise StorageError(f"database {database.name} did not answer in {LONGEST_READ:g} s") from None
