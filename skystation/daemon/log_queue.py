"""Keeps a log that nobody reads, such as a full pipe or a paused terminal, from holding up acquisition."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

#: Lines that may wait. Further ones are dropped; those that matter are events too.
_MOST_WAITING = 1000
#: Seconds for the last lines to be written.
_LAST_WORD = 5.0


class _Queued(logging.Handler):
    def __init__(self, handlers: list[logging.Handler]) -> None:
        super().__init__()
        self._handlers = handlers
        self._waiting: queue.Queue[logging.LogRecord | None] = queue.Queue(_MOST_WAITING)
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(record)

    def finish(self) -> None:
        with suppress(queue.Full):
            self._waiting.put(None, timeout=_LAST_WORD)
            self._writer.join(_LAST_WORD)

    def _write(self) -> None:
        while record := self._waiting.get():
            for handler in self._handlers:
                handler.handle(record)


@contextmanager
def queued_log() -> Iterator[None]:
    """Within the block, a thread of its own writes the log."""
    root = logging.getLogger()
    direct = root.handlers
    queued = _Queued(direct)
    root.handlers = [queued]
    try:
        yield
    finally:
        queued.finish()
        root.handlers = direct
