import logging
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skystation.cli.progress import progress_bar, say
from skystation.logs import set_up_logging

if TYPE_CHECKING:
    from skystation.config.station import Config

#: Seconds that the demonstration lasts when nobody is there to stop it.
_UNATTENDED = 30.0


def command(
    directory: Annotated[
        Path, typer.Option(metavar="D", help="Where to leave station.toml and data/.")
    ] = Path("demo"),
    duration: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="By default until Ctrl-C, or 30 s if not in a terminal."),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Send a SURFRAD day through the wires, faster than the clock."),
    ] = None,
) -> None:
    """Run the real daemon on simulated instruments.

    Example: skystation demo --directory demo --duration 30
    """
    from skystation.config.connect import open_database
    from skystation.daemon.signals import stop_signals
    from skystation.operations.ticker import view_counts

    set_up_logging()
    logging.getLogger("skystation.worker").setLevel(logging.WARNING)  # the results are shown as they arrive
    with stop_signals() as stop:
        config = _replay(directory, replay, duration, stop) if replay else _live(directory, duration, stop)
    with open_database(config, read_only=True) as database:
        counts = ", ".join(f"{count:,} in {view}" for view, count in view_counts(database).items())
    say(f"\nRows in {directory / 'data' / 'station.db'}: {counts}.")


def _live(directory: Path, duration: float | None, stop: threading.Event) -> "Config":
    from skystation.config.connect import open_database
    from skystation.operations import demo
    from skystation.operations.ticker import Ticker

    if duration is None and not (sys.stdin.isatty() and sys.stdout.isatty()):
        duration = _UNATTENDED
    with demo.live_demo(directory) as daemon, open_database(daemon.config) as database:
        site, ticker = daemon.config.site, Ticker(database)
        until = "Ctrl-C stops it" if duration is None else f"It runs for {duration:g} s"
        say(
            f"The simulated sky is of CIE type {demo.SKY_TYPE}, over {site.latitude:g}, {site.longitude:g}. {until}."
        )

        def show() -> None:
            for line in ticker.lines():
                print(line, flush=True)

        demo.watch_demo(daemon, stop, duration, show)
    with database:
        show()
    return daemon.config


def _replay(directory: Path, file: Path, duration: float | None, stop: threading.Event) -> "Config":
    from skystation.operations import demo

    timer = threading.Timer(duration or 0, stop.set)
    if duration is not None:
        timer.start()
    try:
        with progress_bar("Replaying") as progress:
            config = demo.replay(directory, file, stop, progress)
    finally:
        timer.cancel()
    return config
