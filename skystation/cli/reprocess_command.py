import logging
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile, End, Start, period
from skystation.cli.progress import progress_bar, say
from skystation.logs import printable, set_up_logging

if TYPE_CHECKING:
    from skystation.operations.reprocess import Plan
    from skystation.workers.job import Bench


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
    resume: Annotated[
        bool, typer.Option("--resume", help="Only finish the jobs that an earlier run left.")
    ] = False,
    failed: Annotated[
        bool, typer.Option("--failed", help="Only try the jobs that were set aside again.")
    ] = False,
    dismiss: Annotated[
        bool,
        typer.Option(
            "--dismiss", help="Give up on the jobs that were set aside; `events` keeps their reasons."
        ),
    ] = False,
) -> None:
    """Make values and results again from the raw records, with today's calibrations and settings.

    Raw records never change, and the daemon can keep running.

    Example: skystation reprocess -c station.toml --start 2026-03-01 --end 2026-04-01 --dry-run
    """
    from skystation.config.connect import open_database
    from skystation.config.load import load_config
    from skystation.operations import reprocess
    from skystation.storage import jobs
    from skystation.workers.job import Bench

    if sum((resume, failed, dismiss, bool(start or end or only))) > 1:
        raise typer.BadParameter("give only one of --resume, --failed, --dismiss, or a choice of records")
    first, last = period(start, end)
    set_up_logging(logging.WARNING)
    station = load_config(config)
    with open_database(station, read_only=dry_run) as database:
        bench = Bench(station, database)
        if failed or dismiss:
            for job, reason in reprocess.queue_failed(bench, dry_run=dry_run or dismiss):
                print(printable(f"{job}: {reason}"))
        elif not resume:
            records = [reprocess.Records(only)] if only else list(reprocess.Records)
            _show(bench, reprocess.queue_reprocessing(bench, first, last, records, dry_run=dry_run), dry_run)
        if dry_run:
            say("This was a dry run: nothing has changed.")
        elif dismiss:
            with database.write() as connection:
                say(f"Dismissed {jobs.forget_set_aside(connection)} jobs.")
        else:
            _work(bench)


def _show(bench: "Bench", plan: "Plan", dry_run: bool) -> None:
    from skystation.storage.calibrations import Book

    with bench.database.read() as connection:
        book = Book(connection)
    for (before, after), count in sorted(plan.changes.items()):
        entry, verb = book.by_id[after], "would change" if dry_run else "changed"
        cause = f"from calibration {before} to {after}" if before != after else "with the site"
        print(f"{entry.instrument} {entry.quantity}: {count:,} values {verb} {cause}")
    if not plan.changes:
        print("No value needs another calibration.")
    print(f"To do again: {plan.spans:,} spans of readings, {plan.scans:,} scans, {plan.brackets:,} brackets.")


def _work(bench: "Bench") -> None:
    from skystation.storage import jobs
    from skystation.workers.runner import work_off

    try:
        with progress_bar("Jobs") as progress:
            work_off(bench, jobs.BULK, lambda done, left: progress(done, done + left))
    except KeyboardInterrupt:
        say("Interrupted. The daemon, or `skystation reprocess --resume`, finishes the rest.")
        raise typer.Exit(1) from None
    with bench.database.read() as connection:
        aside = jobs.backlog(connection, jobs.BULK).set_aside
    if aside:
        say(f"error: {aside} jobs were set aside; `skystation reprocess --failed --dry-run` lists them")
        raise typer.Exit(1)
    say("Done.")
