"""`skystation qc`."""

from typing import Annotated

import typer

from skystation.cli.file_options import SITE, TABLES, file_options
from skystation.cli.irradiance_options import Files, Spa, StationFile, at_most_one, print_tables
from skystation.formats.hints import Hints


@file_options(SITE, TABLES)
def command(
    files: Files,
    hints: Hints,
    each_test: Annotated[
        bool, typer.Option("--each-test", help="Add a column for each test: passed, failed or untested.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print counts by test instead of the rows.")
    ] = False,
    spa: Spa = False,
    config: StationFile = None,
) -> None:
    """Run the quality tests on irradiance and UV files, and print CSV.

    `qc` is failed where `failed_tests` names a test. Those under `warnings` do not fail a row.
    Values are never altered, and times mark the start of each interval.

    Example: skystation qc roof.csv --latitude 42.79 --longitude -1.63 --timezone UTC --label start
    """
    at_most_one(each_test=each_test, summary=summary)

    from skystation.operations.on_files import quality
    from skystation.operations.on_files.record import Record, Settings

    record = Record(files, hints, Settings.load(config, spa))
    print_tables([quality.by_test(record) if summary else quality.by_row(record, each_test)], record.notes)
