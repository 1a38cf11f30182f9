import logging
from typing import Annotated

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile, Verbose
from skystation.logs import set_up_logging


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    verbose: Verbose = False,
    trust_clock: Annotated[
        bool,
        typer.Option("--trust-clock", help="The clock is right: flag any records dated after it instead."),
    ] = False,
) -> None:
    """Run the station, with its workers, until SIGTERM or Ctrl-C.

    Example: skystation run -c station.toml
    """
    from skystation.daemon.log_queue import queued_log
    from skystation.daemon.signals import stop_signals

    set_up_logging(logging.DEBUG if verbose else logging.INFO)
    with stop_signals() as stop, queued_log():
        from skystation.config.load import load_config
        from skystation.daemon.station import Daemon

        with Daemon(load_config(config), trust_clock=trust_clock) as daemon:
            daemon.run(stop)
