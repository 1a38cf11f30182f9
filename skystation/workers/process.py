"""A worker as a process of its own.

`skystation.workers.launch` starts this module and writes its orders, pickled, on standard input.
The pipe then stays open and silent, and its end tells the worker that its parent has died.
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
from skystation.results.job import OpenStation
from skystation.workers.launch import OVERRAN
from skystation.workers.lease_names import new_owner
from skystation.workers.runner import Worker

#: Sampling must get the processor first.
NICENESS = 10


def serve(
    config: Config, owner_prefix: str = "", priority: int | None = None, tally: int | None = None
) -> None:
    """Work on the station's jobs until SIGTERM or SIGINT, which hand the current job back.

    Without the prefix that a parent gives its workers, this one is a guest.
    """
    os.nice(NICENESS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    owner = f"{owner_prefix or 'guest'}:{new_owner()}"
    with suppress(KeyboardInterrupt, BrokenPipeError), database_of(config) as database:
        worker = Worker(
            OpenStation(config, database), owner, lambda: os._exit(OVERRAN), guest=not owner_prefix
        )
        worker.serve(threading.Event(), priority, lambda: tally is not None and os.write(tally, b"."))


def _die_with_parent() -> None:
    while os.read(0, 1):
        pass
    os._exit(1)


def _main() -> None:
    try:
        config, owner_prefix, level, priority, tally = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return  # the parent died while starting us
    set_up_logging(level)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    serve(config, owner_prefix, priority, tally)


if __name__ == "__main__":
    _main()
