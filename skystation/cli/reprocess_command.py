import logging
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile, End, Start, period
from skystation.cli.progress import progress_bar, say
from skystation.errors import SkystationError
from skystation.logs import printable, set_up_logging

if TYPE_CHECKING:
    from skystation.operations.reprocess import Plan
    from skystation.results.job import OpenStation
    from skystation.workers.runner import Progress

#: Where there is no progress bar: the seconds until the first line of progress, and the most between two.
_FIRST_LINE = 10.0
_LINES_APART = 300.0
_RESUME = "`skystation reprocess --resume` finishes the rest."


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    start: Start = None,
    end: End = None,
    only: Annotated[
        Literal["readings", "scans", "brackets"] | None,
        typer.Option(help="Only these records and what follows."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and change nothing.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Only finish what an earlier run left.")] = False,
    failed: Annotated[
        bool, typer.Option("--failed", help="Only try the jobs that were set aside again.")
    ] = False,
    dismiss: Annotated[
        bool,
        typer.Option(
            "--dismiss", help="Give up on the jobs that were set aside; `events` keeps their reasons."
        ),
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=256,
            metavar="N",
            help="Processes to use. By default one for each core, if the work is long.",
        ),
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use the Dask scheduler there, such as tcp://head:8786."),
    ] = None,
    cluster_directory: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            readable=False,
            help="Where the cluster's workers have `storage.directory` mounted.",
        ),
    ] = None,
) -> None:
    """Make values and results again from the raw records, with today's calibrations and settings.

    Raw records never change, and the daemon can keep running.

    Example: skystation reprocess -c station.toml --start 2026-03-01 --end 2026-04-01 --dry-run
    """
    from skystation.config.connect import open_database
    from skystation.config.load import load_config
    from skystation.operations import reprocess
    from skystation.results.job import OpenStation
    from skystation.storage import jobs
    from skystation.workers.pool import work_off_locally

    if sum((resume, failed, dismiss, bool(start or end or only))) > 1:
        raise typer.BadParameter("give only one of --resume, --failed, --dismiss, or a choice of records")
    _check_place(workers, cluster, cluster_directory)
    first, last = period(start, end)
    set_up_logging(logging.WARNING)
    station = load_config(config)
    with open_database(station, read_only=dry_run) as database, ExitStack() as stack:
        opened = OpenStation(station, database)
        work: Callable[[Progress], int] = partial(work_off_locally, opened, workers)
        if cluster is not None and not dismiss:  # before anything changes, and in a dry run too
            from skystation.workers.cluster import Cluster

            images = reprocess.brackets_wait(opened) or (
                not (resume or failed) and only in (None, "brackets")
            )
            dask = Cluster(opened, cluster, directory=cluster_directory, needs_images=images)
            work = stack.enter_context(dask).work_off
        try:
            if failed or dismiss:
                for job, reason in reprocess.queue_failed(opened, dry_run=dry_run or dismiss):
                    print(printable(f"{job}: {reason}"))
            else:
                _queue(opened, None if resume else (first, last), only, dry_run)
            if dry_run:
                say("This was a dry run: nothing has changed.")
            elif dismiss:
                with database.write() as connection:
                    say(f"Dismissed {len(jobs.forget_set_aside(connection))} jobs.")
            else:
                _work(opened, work)
        except KeyboardInterrupt:
            say("Interrupted." if dry_run or dismiss else f"Interrupted. {_RESUME}")
            raise typer.Exit(1) from None


def _check_place(workers: int | None, cluster: str | None, directory: Path | None) -> None:
    if cluster is not None and workers:
        raise typer.BadParameter("give --workers or --cluster, not both")
    if cluster is not None and not cluster.strip():
        raise typer.BadParameter("--cluster needs the scheduler's address, such as tcp://head:8786")
    if directory and (cluster is None or not directory.is_absolute()):
        raise typer.BadParameter("--cluster-directory goes with --cluster, and must be an absolute path")


def _now_and_then() -> Callable[[str], None]:
    """A function that prints some of the lines that it is given, less and less often."""
    pause = _FIRST_LINE
    due = time.monotonic() + pause

    def tell(line: str) -> None:
        nonlocal due, pause
        if time.monotonic() >= due:
            pause = min(1.5 * pause, _LINES_APART)
            due = time.monotonic() + pause
            say(line)

    return tell


def _queue(opened: "OpenStation", span: tuple[int, int] | None, only: str | None, dry_run: bool) -> None:
    """Queue the jobs of a span, and print the plan. Without a span, go on where an earlier run stopped."""
    from skystation import times
    from skystation.operations import reprocess

    tell = _now_and_then()

    def progress(position: int) -> None:
        tell(f"Going through the records: at {times.iso(position)[:10]}")

    if span:
        records = [reprocess.Records(only)] if only else list(reprocess.Records)
        plan = reprocess.queue_reprocessing(opened, *span, records, dry_run=dry_run, progress=progress)
    else:
        plan = reprocess.resume_queueing(opened, dry_run=dry_run, progress=progress)
    if span or plan != reprocess.Plan():
        _show(opened, plan, dry_run)


def _show(opened: "OpenStation", plan: "Plan", dry_run: bool) -> None:
    from skystation.storage.calibrations import CalibrationHistory

    with opened.database.read() as connection:
        calibrations = CalibrationHistory(connection)
    for (before, after), count in sorted(plan.changes.items()):
        entry = calibrations.by_id[after]
        verb = "would change" if dry_run else "changed"
        cause = f"from calibration {before} to {after}" if before != after else "with the site"
        print(f"{entry.instrument} {entry.quantity}: {count:,} values {verb} {cause}")
    if not plan.changes:
        print("No value needs another calibration.")
    for (instrument, quantity, outcome), count in sorted(plan.corrections.items()):
        print(
            printable(f"{instrument} {quantity}: {count:,} readings {'would ' if dry_run else ''}{outcome}")
        )
    print(f"To do again: {plan.spans:,} spans of readings, {plan.scans:,} scans, {plan.brackets:,} brackets.")
    sys.stdout.flush()


def _work(opened: "OpenStation", work: Callable[["Progress"], int]) -> None:
    from skystation.storage import jobs
    from skystation.workers import same_settings

    tell = _now_and_then()
    with progress_bar("Jobs") as bar:

        def progress(done: int, left: int) -> None:
            bar(done, done + left)
            if not sys.stderr.isatty():
                tell(f"Jobs: {done:,} done, {left:,} left")

        try:
            work(progress)
        except SkystationError as error:
            raise SkystationError(f"{error}\nNothing is lost: {_RESUME}") from None
    with opened.database.read() as connection:
        aside = jobs.backlog(connection, jobs.BULK).set_aside
        outdated = same_settings.differences(connection, same_settings.settings_of(opened.config))[jobs.LIVE]
    if outdated:
        say(
            f"warning: the daemon last started with other settings for {outdated}; restart it if it is running"
        )
    if aside:
        say(f"error: {aside} jobs were set aside; `skystation reprocess --failed --dry-run` lists them")
        raise typer.Exit(1)
    say("Done.")
