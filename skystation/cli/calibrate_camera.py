"""``skystation calibrate camera``"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skystation import times
from skystation.cli import camera_options as options
from skystation.cli.file_options import SITE, file_options, print_notes
from skystation.cli.options import DEFAULT_CONFIG, ConfigFile, End, Start, period
from skystation.formats.hints import Hints

if TYPE_CHECKING:
    from skystation.operations.calibrating.camera import Geometry

_FITTED = ("circle", "lens", "north", "mirror")


def _print_keys(keys: dict[str, Any]) -> None:
    """Print the keys as TOML, ready for the camera's calibration table."""
    for key, value in keys.items():
        print(f"{key} = {json.dumps(value)}")


def _report(found: "Geometry", given: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """Print a fitted geometry. Returns its keys, and a line on its quality."""
    fit = found.fit
    keys = fit.camera.model_dump(mode="json", include={*_FITTED, *(key for key in given if given[key])})
    quality = (
        f"the sun fits within {fit.rms:.1f} pixels rms in {fit.used.sum()} of {found.frames} frames; "
        f"standard error at the horizon {fit.error:.2f}°"
    )
    print_notes(found.notes)
    print(f"# {quality}")
    _print_keys(keys)
    return keys, quality


def _from_files(frames: list[Path], hints: Hints, given: dict[str, Any]) -> None:
    from skystation.operations.calibrating.camera import find_geometry, timed_files
    from skystation.operations.imports.brackets import frame_files

    if hints.latitude is None or hints.longitude is None:
        raise typer.BadParameter("frames need the site: give --latitude and --longitude")
    camera = options.camera_option(**given)
    notes: list[str] = []
    timed = timed_files(frame_files(frames), hints.timezone, notes)
    print_notes(notes)
    _report(
        find_geometry(timed, (hints.latitude, hints.longitude), camera, choose_lens=not given["lens"]), given
    )


def _from_station(
    file: Path,
    names: tuple[str | None, str | None],
    span: tuple[str | None, str | None],
    given: dict[str, Any],
    dry_run: bool,
) -> None:
    from skystation.config.connect import open_database
    from skystation.config.load import load_config
    from skystation.operations.calibrating import camera as calibrate
    from skystation.queries.staleness import reprocess_hint
    from skystation.storage.calibrations import CalibrationHistory, add_calibration

    config = load_config(file)
    (start, stop) = period(*span)
    with open_database(config, read_only=dry_run) as database:
        with database.read() as connection:
            calibrations = CalibrationHistory(connection)
        name = calibrate.choose_instrument(calibrations, "camera", names[0], "--instrument")
        current = calibrations.at(name, "", min(stop - 1, times.now())) or calibrations.history(name)[0]
        start = start if span[0] else current.span[0]
        if names[1]:
            scanner = calibrate.choose_instrument(calibrations, "scanner", names[1], "--scale-from")
            scale = calibrate.find_scale(config, database, name, scanner, start, stop)
            quality = f"{scale.pairs} pairs of a bracket and a scan agree within {scale.spread:.1%}"
            keys: dict[str, Any] = {"scale": float(f"{scale.factor:.5g}")}
            print(f"# {quality}")
            _print_keys(keys)
        else:
            camera = options.camera_option(current.model, **given)
            frames = calibrate.stored_frames(config, database, name, start, stop)
            site = config.site.latitude, config.site.longitude
            keys, quality = _report(calibrate.find_geometry(frames, site, camera), given)
        if dry_run:
            return
        since = None if start == times.BEGINNING else start
        with database.write() as connection:
            number = add_calibration(connection, name, "", keys, valid_from=since, source="fit", note=quality)
    again = reprocess_hint(start, times.END)
    print(
        f'stored as calibration {number} of "{name}"; `{again}` applies it to stored brackets',
        file=sys.stderr,
    )


@file_options(SITE, ("timezone",))
def command(
    hints: Hints,
    frames: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FRAME]...", help="Frames or folders, in place of a station."),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    instrument: Annotated[
        str | None, typer.Option(metavar="NAME", help="The camera, if there are several.")
    ] = None,
    scale_from: Annotated[
        str | None, typer.Option(metavar="SCANNER", help="Find the absolute scale from this scanner instead.")
    ] = None,
    start: Start = None,
    end: End = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the result and store nothing.")] = False,
    lens: options.Lens = None,
    field: options.FieldOfView = None,
    vignetting: options.Vignetting = None,
    response: options.ResponseOption = None,
) -> None:
    """Find a camera's centre, radius, north and handedness from the sun's track in ordinary frames.

    With a station, the result is stored and holds from --start, which by default is when the present
    calibration began. With frames, it is only printed.

    Example: skystation calibrate camera --start 2026-06-01 -c station.toml
    """
    given = {"lens": lens, "field": field, "vignetting": vignetting, "response": response}
    if frames and (instrument or scale_from or start or end):
        raise typer.BadParameter(
            "--instrument, --scale-from, --start and --end are for a station, not for frames"
        )
    if scale_from and any(given.values()):
        raise typer.BadParameter("store the lens's options first, then reprocess", param_hint="--scale-from")
    if frames:
        _from_files(frames, hints, given)
    else:
        _from_station(config, (instrument, scale_from), (start, end), given, dry_run)
