"""Runs the page on a socket. As a module it is the demonstration's page: see `skystation.web.page_process`."""

import logging
import os
import socket
import sys
import threading
from collections.abc import Collection
from pathlib import Path

from skystation.logs import set_up_logging
from skystation.web.address import is_loopback, url_of

log = logging.getLogger("skystation.web")

#: Behind sampling, and behind the workers too.
NICENESS = 15
_MOST_CONNECTIONS = 200


def serve(config: Path, listener: socket.socket, hosts: Collection[str] = ()) -> None:
    """Serve until SIGTERM or SIGINT. On loopback, or if there are any `hosts`, other names are refused."""
    os.nice(max(0, NICENESS - os.nice(0)))  # Each thread has its own niceness, so this comes first.
    for threads in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(threads, "1")
    import uvicorn

    from skystation.web.app import create_app

    app = create_app(config, hosts if hosts or is_loopback(listener.getsockname()[0]) else None)
    log.info("the page is at %s", url_of(listener))
    settings = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        ws="none",
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=3,
    )
    uvicorn.Server(settings).run([listener])


def _end_with_parent() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)


if __name__ == "__main__":
    set_up_logging(logging.WARNING)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    serve(Path(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])))
