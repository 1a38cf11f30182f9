"""The job table: a queue with leases, in the same database as the records so that both commit together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.records import Event
from skystation.storage.bulk import upsert
from skystation.storage.database import serialise
from skystation.storage.events import storable, store_events
from skystation.storage.schema.core import jobs

#: Lower runs first.
LIVE, BULK = 0, 10
LEASE = times.MINUTE
MAX_ATTEMPTS = 6
#: The longest that a job may be put off. One due later than this was dated by a clock since set back.
MAX_DELAY = times.HOUR


@dataclass(frozen=True)
class NewJob:
    """Work on the records from `start` up to `stop`. Equal jobs that are still waiting become one."""

    kind: str
    start: int
    stop: int
    #: An instrument's name, or empty for all.
    subject: str = ""
    #: Milliseconds to wait, so that more equal jobs can join it. At most `MAX_DELAY`.
    delay: int = 0


@dataclass(frozen=True)
class Job:
    """A claimed job."""

    kind: str
    start: int
    stop: int
    subject: str = ""
    id: int = 0
    priority: int = LIVE
    attempts: int = 1
    owner: str = ""

    def __str__(self) -> str:
        return f"{self.kind} job{f' of {self.subject}' if self.subject else ''} at {times.iso(self.start)}"


class Backlog(NamedTuple):
    #: Jobs not yet done, whether due or not; and how many of them are being worked on.
    waiting: int
    running: int
    set_aside: int
    #: Milliseconds for which the oldest live job has been due.
    overdue: int


def _clock(connection: Connection) -> int:
    """Workers on several hosts agree on the server's time."""
    if connection.dialect.name == "sqlite":
        return times.now()
    return int(connection.scalar(sa.text("SELECT extract(epoch FROM clock_timestamp()) * 1000")))


def enqueue(connection: Connection, new: Iterable[NewJob], priority: int = LIVE) -> None:
    soonest: dict[tuple[str, str, int, int], int] = {}
    for job in new:
        key = (job.kind, job.subject, int(job.start), int(job.stop))
        soonest[key] = min(soonest.get(key, MAX_DELAY), int(job.delay))
    if not soonest:
        return
    now, identity = _clock(connection), ["kind", "subject", "start", "stop"]
    least = sa.func.min if connection.dialect.name == "sqlite" else sa.func.least
    insert = upsert(connection, jobs)
    # Updating locks the waiting row, so no worker can claim it before this transaction's records are visible.
    merge = insert.on_conflict_do_update(
        index_elements=identity,
        index_where=sa.text("state = 'pending'"),
        set_={name: least(jobs.c[name], insert.excluded[name]) for name in ("due", "priority")},
    )
    fresh = {"state": "pending", "attempts": 0, "priority": priority}
    rows = [
        dict(zip(identity, key, strict=True), due=now + delay, **fresh)
        for key, delay in sorted(soonest.items())
    ]
    connection.execute(merge, rows)


def _free(table: Any, now: int) -> sa.ColumnElement[bool]:
    horizon = sa.case((table.c.state == "running", now + 2 * LEASE), else_=now + MAX_DELAY + LEASE)
    return sa.or_(table.c.due <= now, table.c.due > horizon)


def _next(now: int, priority: int | None) -> sa.Select[Any]:
    # Jobs of one kind on overlapping spans take turns, or the one that read first could write last.
    other = jobs.alias("other")
    overlapped = sa.exists().where(
        other.c.state == "running",
        other.c.kind == jobs.c.kind,
        other.c.start < jobs.c.stop,
        other.c.stop > jobs.c.start,
        ~_free(other, now),
    )
    query = sa.select(jobs).where(jobs.c.state != "failed", _free(jobs, now), ~overlapped)
    if priority is not None:
        query = query.where(jobs.c.priority == priority)
    return query.order_by(jobs.c.priority, jobs.c.id).limit(1)


def _job(row: sa.Row[Any], attempts: int, owner: str) -> Job:
    return Job(row.kind, row.start, row.stop, row.subject, row.id, row.priority, attempts, owner)


def any_due(connection: Connection, priority: int | None = None) -> bool:
    """Whether `claim` would find something. It needs no write lock."""
    return connection.execute(_next(_clock(connection), priority)).first() is not None


def claim(connection: Connection, owner: str, priority: int | None = None) -> Job | None:
    """Lease the most urgent job that is due, or whose lease has run out."""
    serialise(connection, "claim")
    now = _clock(connection)
    while row := connection.execute(_next(now, priority).with_for_update(skip_locked=True)).first():
        if row.state == "running" and row.attempts >= MAX_ATTEMPTS:
            fail(connection, _job(row, row.attempts, row.owner), "its worker stopped answering")
            continue
        lease = {"state": "running", "owner": owner, "due": now + LEASE, "attempts": row.attempts + 1}
        connection.execute(jobs.update().where(jobs.c.id == row.id).values(lease))
        return _job(row, row.attempts + 1, owner)
    return None


def _held(job: Job) -> sa.ColumnElement[bool]:
    return sa.and_(jobs.c.id == job.id, jobs.c.state == "running", jobs.c.owner == job.owner)


def renew(connection: Connection, job: Job) -> None:
    connection.execute(jobs.update().where(_held(job)).values(due=_clock(connection) + LEASE))


def finish(connection: Connection, job: Job) -> bool:
    """Remove a job, in the transaction that stores its results. False if another worker has taken it over."""
    if not connection.execute(jobs.delete().where(_held(job))).rowcount:
        return False
    same = (jobs.c.kind == job.kind, jobs.c.start >= job.start, jobs.c.stop <= job.stop)
    subject = jobs.c.subject == job.subject if job.subject else sa.true()
    connection.execute(jobs.delete().where(jobs.c.state == "failed", *same, subject))
    return True


def fail(connection: Connection, job: Job, reason: str, *, hopeless: bool = False) -> bool:
    """Try again later, or set the job aside with its reason. Returns True if it was set aside."""
    now = _clock(connection)
    final = hopeless or job.attempts >= MAX_ATTEMPTS
    pause = 0 if final else times.SECOND * 4 ** (job.attempts - 1)
    change = {
        "state": "failed" if final else "retry",
        "error": storable(reason),
        "due": now + pause,
        "owner": None,
    }
    if not connection.execute(jobs.update().where(_held(job)).values(change)).rowcount:
        return False
    if final:
        store_events(connection, [Event(now, "error", job.subject, "job-set-aside", f"{job}: {reason}")])
    return final


def held_by(connection: Connection, owner_prefix: str) -> list[Job]:
    mine = jobs.c.owner.startswith(owner_prefix, autoescape=True)
    rows = connection.execute(sa.select(jobs).where(jobs.c.state == "running", mine))
    return [_job(row, row.attempts, row.owner) for row in rows]


def release(connection: Connection, job: Job) -> None:
    """Give back a job that was interrupted through no fault of its own. The attempt does not count."""
    change = {"state": "retry", "due": _clock(connection), "owner": None, "attempts": job.attempts - 1}
    connection.execute(jobs.update().where(_held(job)).values(change))


def hasten(connection: Connection, priority: int | None = None) -> int:
    """Make the jobs that were put off due now."""
    now = _clock(connection)
    update = jobs.update().where(jobs.c.state.in_(["pending", "retry"]), jobs.c.due > now).values(due=now)
    return connection.execute(
        update if priority is None else update.where(jobs.c.priority == priority)
    ).rowcount


def set_aside(connection: Connection, limit: int | None = None) -> list[tuple[Job, str]]:
    """Hopeless jobs with their reasons, newest first."""
    query = sa.select(jobs).where(jobs.c.state == "failed").order_by(jobs.c.due.desc()).limit(limit)
    return [(_job(row, row.attempts, ""), row.error) for row in connection.execute(query)]


def backlog(connection: Connection, priority: int | None = None) -> Backlog:
    query = sa.select(jobs.c.state, jobs.c.priority, sa.func.count(), sa.func.min(jobs.c.due))
    if priority is not None:
        query = query.where(jobs.c.priority == priority)
    groups = connection.execute(query.group_by(jobs.c.state, jobs.c.priority)).all()
    now = _clock(connection)
    return Backlog(
        waiting=sum(count for state, _, count, _ in groups if state != "failed"),
        running=sum(count for state, _, count, _ in groups if state == "running"),
        set_aside=sum(count for state, _, count, _ in groups if state == "failed"),
        overdue=max(
            [0, *(now - due for state, rank, _, due in groups if state != "failed" and rank == LIVE)]
        ),
    )


def forget_set_aside(connection: Connection) -> int:
    return connection.execute(jobs.delete().where(jobs.c.state == "failed")).rowcount
