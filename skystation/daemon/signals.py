"""Turns the signals that ask a process to stop into an event."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """An event that SIGTERM, SIGINT or (except under nohup) SIGHUP sets. Only for the main thread."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        # The main thread may hold the event's lock at this moment, so another thread sets it.
        threading.Thread(target=stop.set).start()

    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
