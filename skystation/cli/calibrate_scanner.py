"""``skystation calibrate scanner``."""

from typing import Annotated

import typer

from skystation import times
from skystation.cli import options


def command(
    config: options.ConfigFile = options.DEFAULT_CONFIG,
    instrument: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scanner, if the station has several.")
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    valid_from: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="When the result starts to hold. Default: the first scan read."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the result, and store nothing.")] = False,
) -> None:
    """Find where a scanner's first patch points, and which way it turns, from clear scans.

    Reads the latest week unless a period is given. The result is stored as a dated calibration.

    Example: skystation calibrate scanner --start 2026-06-01 --end 2026-06-02
    """
    from skystation.config.connect import open_database
    from skystation.config.load import load_config
    from skystation.operations.calibrating.scanner import calibrate_scanner

    first, stop = options.period(start, end)
    since = None if valid_from is None else options.time_option(valid_from, "--from", times.BEGINNING)
    station = load_config(config)
    with open_database(station, read_only=dry_run) as database:
        found = calibrate_scanner(
            station,
            database,
            instrument,
            start=None if start is None else first,
            stop=None if end is None else stop,
            valid_from=since,
            dry_run=dry_run,
        )
    now = found.orientation
    before = found.before
    print(
        f"{found.instrument}: azimuth origin {now.azimuth_origin:g}°, {now.direction} "
        f"(was {before.azimuth_origin:g}°, {before.direction})\n"
        f"From {now.scans} clear scans between {times.iso(found.first)} and {times.iso(found.last)}; "
        f"half of them agree within {now.scatter:.1f}°."
    )
    if found.number is None:
        print("Dry run: nothing was stored.")
    else:
        since_text = times.iso(found.valid_from)
        print(
            f"Stored as calibration {found.number}, from {since_text}. "
            f"To classify the stored scans by it, run: skystation reprocess --only scans --start {since_text}"
        )
