"""The contract between the runner of jobs and the result that a job makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from skystation.config.station import Config
from skystation.records import Event
from skystation.storage.bulk import Columns
from skystation.storage.database import Database
from skystation.storage.jobs import Job, NewJob

__all__ = ["Job", "NewJob", "OpenStation", "Outcome", "Replace"]


@dataclass(frozen=True)
class OpenStation:
    """What a handler works with. It only reads the database; its results go into the `Outcome`."""

    config: Config
    database: Database


@dataclass(frozen=True)
class Replace:
    """Rows that take the place of a table's rows from `start` up to `stop`."""

    table: str
    start: int
    stop: int
    #: Dictionaries, or for many rows columns (see `skystation.storage.bulk`).
    rows: Sequence[Mapping[str, Any]] | Columns
    #: Limits what is replaced: column name to a value, or to a list of values.
    match: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Outcome:
    """All that a job changes. It is committed in one transaction with the job's removal."""

    writes: list[Replace] = field(default_factory=list)
    #: Follow-on jobs; they inherit this one's priority.
    jobs: list[NewJob] = field(default_factory=list)
    #: An event with the time, instrument, kind and message of a stored one is not added again.
    events: list[Event] = field(default_factory=list)
    #: One line for the log, if the result is worth one.
    summary: str = ""

    def add(self, other: "Outcome") -> None:
        """Take in another outcome, to be committed with this one."""
        self.writes += other.writes
        self.jobs += other.jobs
        self.events += other.events
        self.summary = "; ".join(filter(None, [self.summary, other.summary]))
