"""A snapshot that is given up when it takes too long."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from skystation.config.station import Config
from skystation.errors import StorageError
from skystation.queries.scope import Scope
from skystation.storage.database import Database


@contextmanager
def brief_scope(database: Database, config: Config, seconds: float) -> Iterator[Scope]:
    """The scope of the whole record. A query raises `StorageError` once the `seconds` are over."""
    with database.read() as connection:
        deadline = time.monotonic() + seconds
        if database.path:
            sqlite = connection.connection.dbapi_connection
            sqlite.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)  # type: ignore[union-attr]
        else:
            connection.execute(sa.text(f"SET LOCAL statement_timeout = {max(1, round(seconds * 1000))}"))
        try:
            yield Scope(connection, config=config)
        except sa.exc.OperationalError:
            if time.monotonic() < deadline:
                raise
            raise StorageError(f"database {database.name} did not answer in {seconds:g} s") from None
