"""What `qc`, `clearsky` and `tilt` have in common."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skystation.cli.file_options import print_notes
from skystation.formats.csv_out import write_csv

if TYPE_CHECKING:
    from skystation.operations.on_files.record import Table

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="TOA5, SURFRAD, BSRN, MIDC or CSV. Several files form one record."
    ),
]
StationFile = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", metavar="FILE", help="Take the methods' settings from a station's TOML file."
    ),
]
Spa = Annotated[bool, typer.Option("--spa", help="Place the sun by SPA instead of PSA.")]


def at_most_one(**chosen: bool) -> None:
    """Refuse switches that ask for different tables."""
    given = [f"--{name.replace('_', '-')}" for name, on in chosen.items() if on]
    if len(given) > 1:
        raise typer.BadParameter(f"it cannot be combined with {given[0]}", param_hint=given[1])


def print_tables(tables: Iterable["Table"], notes: Iterable[str]) -> None:
    """Print tables with the same columns as one CSV, and then the notes."""
    from skystation.operations.on_files.record import rows

    for number, table in enumerate(tables):
        write_csv(sys.stdout, None if number else list(table), rows(table))
    print_notes(dict.fromkeys(notes))
