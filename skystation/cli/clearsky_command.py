"""`skystation clearsky`."""

from dataclasses import replace
from typing import Annotated

import typer

from skystation.cli.file_options import SITE, TABLES, file_options
from skystation.cli.irradiance_options import Files, Spa, StationFile, at_most_one, print_tables
from skystation.formats.hints import Hints


def _bounds(text: str | None, name: str) -> dict[str, tuple[float, float]]:
    from skystation.processing.clearsky.ab_model import Bounds

    if text is None:
        return {}
    try:
        return {name: getattr(Bounds.model_validate({name: text.split(",")}), name)}
    except ValueError:
        message = f"{text!r} is not LOW,HIGH: two rising numbers from 0 to 10"
        raise typer.BadParameter(message, param_hint=f"--{name.replace('_', '-')}") from None


@file_options(SITE, TABLES)
def command(
    files: Files,
    hints: Hints,
    printed: Annotated[
        bool, typer.Option("--printed", help="Follow the paper to the letter, without our three departures.")
    ] = False,
    a_bounds: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Of A. Default: 0.7,1.4.")] = None,
    b_bounds: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Of B. Default: 0.1,1.1.")] = None,
    minutes: Annotated[
        bool, typer.Option("--minutes", help="Print Reno and Hansen's clear minutes, from ghi, instead.")
    ] = False,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Print how the hours agree with the minutes (the paper's Table 4)."),
    ] = False,
    derive_bounds: Annotated[
        bool, typer.Option("--derive-bounds", help="Print the bounds of A and B that this record suggests.")
    ] = False,
    spa: Spa = False,
    config: StationFile = None,
) -> None:
    """Find the hours of clear-sky DNI, by Larrañeta et al. (2017), and print CSV.

    `dni_clear` is the day's curve, 1367 E0 a / (1 + b m), averaged over the hour. Times mark the hour's start.

    Example: skystation clearsky may.csv june.csv --latitude 55.79 --longitude 12.53 --timezone UTC --label start
    """
    at_most_one(minutes=minutes, compare=compare, derive_bounds=derive_bounds)
    changes = _bounds(a_bounds, "a_bounds") | _bounds(b_bounds, "b_bounds")

    from skystation.operations.on_files import clear_sky
    from skystation.operations.on_files.record import Record, Settings
    from skystation.processing.clearsky.hours import PRINTED

    settings = Settings.load(config, spa)
    chosen = settings.clearsky.model_copy(update={**changes, **(PRINTED if printed else {})})
    make = clear_sky.hours
    need = ["dni"]
    if minutes:
        make = clear_sky.minutes
        need = ["ghi"]
    elif compare:
        make = clear_sky.comparison
        need = ["ghi", "dni"]
    elif derive_bounds:
        make = clear_sky.bounds
    record = Record(files, hints, replace(settings, clearsky=chosen), need)
    print_tables([make(record)], record.notes)
