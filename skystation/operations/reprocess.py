"""Makes derived results again from the raw records, with today's calibrations, settings and methods."""

import enum
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.operations.kipp_flags import Corrections, KippFlags
from skystation.results import IMAGE_JOBS
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.storage.bulk import put_value
from skystation.storage.jobs import NewJob
from skystation.storage.recalibration import Changes, next_span, recalibrate
from skystation.storage.schema import core
from skystation.storage.schema.core import brackets, scans, station
from skystation.storage.sky_records import span_of
from skystation.workers import same_settings

_SCANS_PER_JOB = 1000
#: Few enough that the daemon hardly waits for their transaction.
_BRACKETS_AT_ONCE = 1000
_BOOKMARK = "reprocess "


class Records(enum.StrEnum):
    """The kinds of raw record. The results of each follow from its first job, by the list of results."""

    READINGS = "readings"
    SCANS = "scans"
    BRACKETS = "brackets"


@dataclass
class Plan:
    """What a reprocessing has changed and queued, or in a dry run would."""

    changes: Changes = field(default_factory=Counter)
    #: The spans of readings, and the numbers of scans and brackets, whose results are made again.
    spans: int = 0
    scans: int = 0
    brackets: int = 0
    corrections: Corrections = field(default_factory=Counter)


class _Request(NamedTuple):
    """Records to go through. Until that is done, the `station` table holds how far it has come."""

    records: Records
    start: int
    stop: int

    def mark(self, connection: Connection, position: int) -> None:
        key = f"{_BOOKMARK}{self.records} {self.start} {self.stop}"
        if position >= self.stop:
            connection.execute(station.delete().where(station.c.key == key))
        else:
            put_value(connection, station, key, {"position": position})


def _unfinished(connection: Connection) -> dict[_Request, int]:
    found = {}
    for key, value in connection.execute(sa.select(station).where(station.c.key.startswith(_BOOKMARK))):
        records, start, stop = key.removeprefix(_BOOKMARK).split()
        found[_Request(Records(records), int(start), int(stop))] = value["position"]
    return found


def queue_reprocessing(
    bench: OpenStation,
    start: int = times.BEGINNING,
    stop: int = times.END,
    records: Collection[Records] = tuple(Records),
    *,
    dry_run: bool = False,
    progress: Callable[[int], None] = lambda time: None,
) -> Plan:
    """Recalibrate the readings of a period, and queue the jobs for all its results, behind the live ones.

    It goes in short transactions, in each of which new values, their job and a bookmark commit together. So an
    interruption leaves nothing stale for good, and `resume_queueing` goes on from there.
    """
    requests = {_Request(kind, start, stop): start for kind in records}
    if not dry_run:
        with bench.database.write() as connection:
            for request in requests:
                request.mark(connection, start)
    return _queue(bench, requests, dry_run, progress)


def resume_queueing(
    bench: OpenStation, *, dry_run: bool = False, progress: Callable[[int], None] = lambda time: None
) -> Plan:
    """Finish whatever `queue_reprocessing` was interrupted in."""
    with bench.database.read() as connection:
        requests = _unfinished(connection)
    return _queue(bench, requests, dry_run, progress)


def _queue(
    bench: OpenStation, requests: dict[_Request, int], dry_run: bool, progress: Callable[[int], None]
) -> Plan:
    plan = Plan()
    site = bench.config.site
    if not dry_run:
        same_settings.put_in_force(bench, jobs.BULK)
    with bench.database.read() as connection:
        kipp_flags = KippFlags(connection, bench.config)
    for request in sorted(requests, key=lambda request: list(Records).index(request.records)):
        position = requests[request]
        stop = request.stop
        while position < stop:
            # Looking holds no lock, which gives the daemon its turns.
            with bench.database.read() as connection:
                first = position
                new, position = _next_jobs(connection, request, position, plan)
                span = (first, min(position, stop))
                changes = Changes()
                corrections = Corrections()
                if new and request.records is Records.READINGS:
                    changes = recalibrate(connection, site, *span, dry_run=True)
                    corrections = kipp_flags.correct(connection, *span, dry_run=True)
            if not dry_run:
                with bench.database.write() as connection:
                    if changes:
                        changes = recalibrate(connection, site, *span)
                    if corrections:
                        corrections = kipp_flags.correct(connection, *span)
                    jobs.enqueue(connection, new, jobs.BULK)
                    request.mark(connection, position)
            plan.changes += changes
            plan.corrections += corrections
            if new:
                progress(new[-1].stop)
    if not dry_run and plan.brackets > _BRACKETS_AT_ONCE:
        with bench.database.write() as connection:
            jobs.note_growth(connection)
    return plan


def _next_jobs(
    connection: Connection, request: _Request, position: int, plan: Plan
) -> tuple[list[NewJob], int]:
    """One transaction's jobs, which are counted in `plan`, and the position after them."""
    if request.records is Records.READINGS:
        span = next_span(connection, position, request.stop)
        if span is None:
            return [], request.stop
        plan.spans += 1
        return [NewJob("minutes", *span)], span[1]
    table, count = (
        (scans, _SCANS_PER_JOB) if request.records is Records.SCANS else (brackets, _BRACKETS_AT_ONCE)
    )
    ahead = sa.select(table.c.time).where(span_of(table, position, request.stop)).order_by(table.c.time)
    last = connection.scalar(ahead.offset(count - 1).limit(1))
    stop = request.stop if last is None else last + 1
    keys = connection.execute(ahead.add_columns(table.c.instrument).where(table.c.time < stop)).all()
    if request.records is Records.SCANS:
        plan.scans += len(keys)
        return [NewJob("scans", keys[0].time, keys[-1].time + 1)] if keys else [], stop
    plan.brackets += len(keys)
    return [NewJob("bracket", time, time + 1, instrument) for time, instrument in keys], stop


def brackets_wait(bench: OpenStation) -> bool:
    """Whether brackets are among what an earlier run has left."""
    with bench.database.read() as connection:
        waiting = sa.exists().where(core.jobs.c.kind.in_(IMAGE_JOBS), core.jobs.c.priority != jobs.LIVE)
        unqueued = any(request.records is Records.BRACKETS for request in _unfinished(connection))
        return unqueued or bool(connection.scalar(sa.select(waiting)))


def queue_failed(bench: OpenStation, *, dry_run: bool = False) -> list[tuple[jobs.Job, str]]:
    """Give the jobs that were set aside another chance. Returns them with their reasons."""
    if dry_run:
        with bench.database.read() as connection:
            return jobs.set_aside(connection)
    same_settings.put_in_force(bench, jobs.BULK)
    with bench.database.write() as connection:
        aside = jobs.forget_set_aside(connection)
        jobs.enqueue(
            connection, [NewJob(job.kind, job.start, job.stop, job.subject) for job, _ in aside], jobs.BULK
        )
    return aside
