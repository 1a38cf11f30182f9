"""``skystation import``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skystation.cli.file_options import MOMENT, SITE, TABLES, file_options, print_notes
from skystation.cli.options import DEFAULT_CONFIG, ConfigFile
from skystation.cli.progress import progress_bar, say
from skystation.errors import InputError
from skystation.formats.hints import Hints

if TYPE_CHECKING:
    from skystation.operations.imports.files import Importer

_INTERRUPTED = 130


def _import_file(importer: "Importer", path: Path, title: str) -> bool:
    from skystation.operations.imports.files import Report

    report = Report(path)
    try:
        with progress_bar(title, counted=False) as advance:
            importer.run(report, lambda fraction: advance(fraction, 1))
    finally:
        print_notes(report.notes)
        if summary := report.summary():
            say(summary)
        if conflicts := report.conflicts():
            say(f"warning: {conflicts}")
        if report.error:
            say(f"error: {report.error}")
    return not report.error


def _import_frames(importer: "Importer", paths: list[Path]) -> bool:
    from skystation.operations.imports.brackets import import_brackets

    try:
        result = import_brackets(
            importer.config,
            importer.database,
            paths,
            instrument=importer.instrument,
            timezone=importer.hints.timezone,
            time=importer.hints.moment(),
            dry_run=importer.dry_run,
        )
    except InputError as error:
        say(f"error: {error}")
        return False
    print_notes(result.notes)
    say(result.summary())
    for reason in result.refused:
        say(f"error: {reason}")
    return not result.refused


def _process(importer: "Importer") -> bool:
    from skystation.results.job import OpenStation
    from skystation.storage import jobs
    from skystation.workers.pool import work_off_locally

    def set_aside() -> dict[int, str]:
        with importer.database.read() as connection:
            failed = jobs.set_aside(connection)
        return {job.id: f"{job} was set aside: {why}" for job, why in failed if job.priority != jobs.LIVE}

    earlier = set_aside()
    with progress_bar("Processing") as advance:
        opened = OpenStation(importer.config, importer.database)
        work_off_locally(opened, None, lambda done, left: advance(done, done + left))
    failed = [line for number, line in set_aside().items() if number not in earlier]
    if failed:
        more = f" (and {len(failed) - 1} more)" if len(failed) > 1 else ""
        say(f"error: the data is stored, but the {failed[0]}{more}")
    return not failed


def _checked_name(name: str | None) -> str | None:
    if name is not None and (name != name.strip() or not 0 < len(name) <= 100 or not name.isprintable()):
        raise typer.BadParameter("a name is 1 to 100 printable characters, with no space at either end")
    return name


@file_options(SITE, MOMENT, TABLES)
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, or folders of them.")],
    hints: Hints,
    config: ConfigFile = DEFAULT_CONFIG,
    instrument: Annotated[
        str | None,
        typer.Option(metavar="NAME", callback=_checked_name, help='Store under this name, not "imported".'),
    ] = None,
    any_site: Annotated[
        bool, typer.Option("--any-site", help="Import also what was measured elsewhere.")
    ] = False,
    process: Annotated[
        bool, typer.Option(help="Compute the results now, or leave them to the workers.")
    ] = True,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files are read; store nothing.")
    ] = False,
) -> None:
    """Bring existing files into the station.

    Reads TOA5, SURFRAD, BSRN, MIDC, ordinary CSV and EKO scanner files, gzipped or not, and folders of old
    brackets. Importing a file again adds nothing, and no stored value is overwritten.

    Example: skystation import logger.dat --timezone +01:00 -c station.toml
    """
    from skystation.config.connect import open_database
    from skystation.config.load import load_config
    from skystation.operations.imports.files import Importer, sort_out

    station = load_config(config)
    try:
        with open_database(station) as database:
            importer = Importer(station, database, hints, instrument, any_site, dry_run)
            tables, frames = sort_out(files)
            done = [
                _import_file(importer, path, f"{path.name} ({number} of {len(tables)})")
                for number, path in enumerate(tables, 1)
            ]
            if len(tables) > 1 and not all(done):
                say(f"{done.count(False)} of {len(tables)} files were refused")
            if hints.time and not frames:
                print_notes(["--time is not used: it dates a bracket of frames"])
            if frames:
                done.append(_import_frames(importer, frames))
            if process and not dry_run:
                done.append(_process(importer))
    except KeyboardInterrupt:
        say("interrupted: what was stored is safe, and the same command goes on from there")
        raise typer.Exit(_INTERRUPTED) from None
    if not all(done):
        raise typer.Exit(1)
