"""The event log, the log book, and the work that is still to do."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from skystation.queries.scope import Names, Scope, among, as_list, chosen
from skystation.storage import notes as log_book
from skystation.storage.schema.core import event_log


class LoggedEvent(NamedTuple):
    time: int
    level: str
    instrument: str
    kind: str
    message: str
    #: These two are None unless the event sums up a period.
    stop: int | None
    occurrences: int | None


def event_query(
    scope: Scope, instrument: Names = None, level: Names = None, kind: Names = None, limit: int | None = None
) -> sa.Select[Any]:
    """Selects the fields of `LoggedEvent`, newest first."""
    row = event_log.c
    query = sa.select(row.time, row.level, row.instrument, row.kind, row.message, row.stop, row.count).where(
        scope.within(event_log),
        among(row.level, chosen(level, ("info", "warning", "error"), "level")),
        # Events also name buses and loggers, and their kinds are open, so neither is checked.
        among(row.instrument, as_list(instrument)),
        among(row.kind, as_list(kind)),
    )
    return query.order_by(row.time.desc(), row.id.desc()).limit(limit)


def read_events(scope: Scope, limit: int, level: Names = None) -> list[LoggedEvent]:
    """The period's last events, newest first."""
    return [
        LoggedEvent(*row) for row in scope.connection.execute(event_query(scope, level=level, limit=limit))
    ]


def read_notes(scope: Scope) -> list[log_book.Note]:
    """The notes that stand and touch the period, oldest first."""
    return list(log_book.read_notes(scope.connection, scope.start, scope.stop).values())


def rows_in_view(scope: Scope, view: str) -> int:
    """Count all rows of an SQL view, whatever the period."""
    return scope.connection.execute(sa.select(sa.func.count()).select_from(sa.table(view))).scalar_one()
