"""The page in a process of its own, for as long as a block lasts. This module needs nothing from the extra."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from skystation.errors import SkystationError
from skystation.web import address


@contextmanager
def page_in_a_process(config: Path, port: int) -> Iterator[str]:
    """Yields the page's address: on `port`, or on a free one if that is busy.

    The socket listens from the start, so a browser that comes before the page is ready simply waits. The end
    of the process's standard input tells it that we have died.
    """
    address.require_extra()
    try:
        listener = address.listen(address.HOST, port)
    except SkystationError:
        listener = address.listen(address.HOST, 0)
    with listener:
        url = address.url_of(listener)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "skystation.web.server", str(config), str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # Ctrl-C then reaches only the parent.
        )
    with process:
        try:
            yield url
        finally:
            process.kill()  # The page writes nothing, so it has nothing to finish.
