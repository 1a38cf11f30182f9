"""Makes derived results again from the raw records, with today's calibrations, settings and methods."""

import enum
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import sqlalchemy as sa

from skystation import times
from skystation.storage import jobs
from skystation.storage.jobs import NewJob
from skystation.storage.recalibration import Changes, next_span, recalibrate
from skystation.storage.schema.core import brackets, scans
from skystation.storage.sky_records import span_of
from skystation.workers.job import Bench

_SCANS_PER_JOB = 1000


class Records(enum.StrEnum):
    READINGS = "readings"
    SCANS = "scans"
    BRACKETS = "brackets"


@dataclass
class Plan:
    changes: Changes = field(default_factory=Counter)
    #: The spans of readings, and the numbers of scans and brackets, whose results are made again.
    spans: int = 0
    scans: int = 0
    brackets: int = 0


def queue_reprocessing(
    bench: Bench,
    start: int = times.BEGINNING,
    stop: int = times.END,
    records: Collection[Records] = tuple(Records),
    *,
    dry_run: bool = False,
    progress: Callable[[int], None] = lambda time: None,
) -> Plan:
    """Recalibrate the readings of a period, and queue the jobs for all its results, behind the live ones.

    Each span's new values commit together with its job, so an interruption leaves nothing stale for good.
    """
    plan, transaction = Plan(), bench.database.read if dry_run else bench.database.write
    position = start
    while Records.READINGS in records:
        with transaction() as connection:
            if (span := next_span(connection, position, stop)) is None:
                break
            first, position = span
            plan.changes += recalibrate(
                connection, bench.config.site, max(first, start), min(position, stop), dry_run=dry_run
            )
            if not dry_run:
                jobs.enqueue(connection, [NewJob("minutes", *span)], jobs.BULK)
        plan.spans += 1
        progress(position)

    new: list[NewJob] = []
    with bench.database.read() as connection:
        if Records.SCANS in records:
            query = sa.select(scans.c.time).where(span_of(scans, start, stop)).order_by(scans.c.time)
            moments = connection.scalars(query).all()
            groups = (moments[i : i + _SCANS_PER_JOB] for i in range(0, len(moments), _SCANS_PER_JOB))
            new += [NewJob("scans", group[0], group[-1] + 1) for group in groups]
            plan.scans = len(moments)
        if Records.BRACKETS in records:
            keys = connection.execute(
                sa.select(brackets.c.time, brackets.c.instrument).where(span_of(brackets, start, stop))
            ).all()
            new += [NewJob("bracket", time, time + 1, instrument) for time, instrument in keys]
            plan.brackets = len(keys)
    if not dry_run:
        with bench.database.write() as connection:
            jobs.enqueue(connection, new, jobs.BULK)
    return plan


def queue_failed(bench: Bench, *, dry_run: bool = False) -> list[tuple[jobs.Job, str]]:
    """Give the jobs that were set aside another chance. Returns them with their reasons."""
    with bench.database.read() if dry_run else bench.database.write() as connection:
        aside = jobs.set_aside(connection)
        if not dry_run:
            jobs.forget_set_aside(connection)
            jobs.enqueue(
                connection,
                [NewJob(job.kind, job.start, job.stop, job.subject) for job, _ in aside],
                jobs.BULK,
            )
    return aside
