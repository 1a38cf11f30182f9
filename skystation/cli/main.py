"""Entry point: picks the command, and turns errors into a message and an exit status."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from skystation import __version__
from skystation.errors import SkystationError

#: Each lives in ``skystation.cli.<name>_command``, as a function or a Typer group called `command`.
COMMANDS = {
    "Run a station": ("demo", "init", "scan", "check", "run", "status", "serve", "worker", "support"),
    "Look after its data": (
        "import",
        "export",
        "report",
        "note",
        "calibrate",
        "reprocess",
        "backup",
        "restore",
        "compare",
    ),
    "Work on files, with no station": ("classify", "merge", "map", "qc", "clearsky", "tilt"),
}
#: New objects between garbage collections. At Python's 700, collecting takes a tenth of a command's start.
_YOUNG_OBJECTS = 20_000


def _show_version(asked: bool) -> None:
    if asked:
        print(f"skystation {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Logger and processing chain for a solar and sky measuring station.

    Example: skystation demo
    """


def build_app(only: str | None = None) -> typer.Typer:
    """The application, with every command or, to start faster, with `only` that one."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for panel, names in COMMANDS.items():
        for name in names:
            if only not in (None, name):
                continue
            command = importlib.import_module(f"skystation.cli.{name}_command").command
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=panel)
            else:
                app.command(name, rich_help_panel=panel)(command)
    return app


def main(arguments: Sequence[str]) -> int:
    """Run one command line. Returns 0 if done, 1 if refused or unhealthy, 2 for wrong usage."""
    known = bool(arguments) and any(arguments[0] in names for names in COMMANDS.values())
    try:
        build_app(arguments[0] if known else None)(list(arguments), prog_name="skystation")
    except SystemExit as stop:
        return int(stop.code or 0)
    except SkystationError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    return 0


def run() -> None:
    # The matrices here are small, and idle BLAS threads spin on cores that sampling and decoding need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    status = main(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # or Python would sift through every library's objects on its way out
    sys.exit(status)
