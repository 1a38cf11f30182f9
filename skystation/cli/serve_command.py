import logging
import signal
from contextlib import suppress
from typing import Annotated

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile
from skystation.logs import set_up_logging
from skystation.web import address

log = logging.getLogger("skystation.web")


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. 0.0.0.0 opens the page to the network.")
    ] = address.HOST,
    port: Annotated[
        int, typer.Option("--port", metavar="PORT", min=0, max=65535, help="0 takes any free port.")
    ] = address.PORT,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A name to answer to besides localhost, as behind a proxy. Repeatable."
        ),
    ] = None,
) -> None:
    """Serve the station's read-only page, its JSON routes and its metrics.

    Example: skystation serve -c station.toml --port 8145
    """
    from skystation.web.server import serve

    set_up_logging()
    address.require_extra()
    with address.listen(host, port) as listener, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if not address.is_loopback(listener.getsockname()[0]):
            log.warning("the page has no password: anyone who can reach %s can read all of the data", host)
        serve(config, listener, allow_host or ())
