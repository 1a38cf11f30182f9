"""A worker as a process of its own.

The daemon starts this module and writes it a pickled (configuration, owner, log level) on standard input.
The pipe then stays open and silent, and its end tells the worker that the daemon has died.
"""

import os
import pickle
import signal
import sys
import threading
from contextlib import suppress

from skystation.config.connect import database_of
from skystation.config.station import Config
from skystation.logs import set_up_logging
from skystation.workers.job import Bench
from skystation.workers.runner import Worker

#: Sampling must get the processor first.
NICENESS = 10
_OVERRAN = 3


def serve(config: Config, owner: str = "") -> None:
    """Work on the station's jobs until SIGTERM or SIGINT, which hand the current job back."""
    os.nice(NICENESS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with database_of(config) as database, suppress(KeyboardInterrupt):
        Worker(Bench(config, database), owner, on_overrun=lambda: os._exit(_OVERRAN)).serve(threading.Event())


def _die_with_daemon() -> None:
    while os.read(0, 1):
        pass
    os._exit(1)


def _main() -> None:
    try:
        config, owner, level = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return  # the daemon died while starting us
    set_up_logging(level)
    threading.Thread(target=_die_with_daemon, daemon=True).start()
    serve(config, owner)


if __name__ == "__main__":
    _main()
