"""What keeps visitors from costing the station much: few threads, short queues and small caches."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TypeVar

import anyio
from fastapi import HTTPException

T = TypeVar("T")

_LONGEST_GRACE = 12.0


def busy() -> HTTPException:
    return HTTPException(503, "the page is busy: try again in a few seconds", {"Retry-After": "5"})


class Lane:
    """Runs blocking work on at most `threads` threads, and refuses it when `queue` requests already wait."""

    def __init__(self, threads: int, queue: int) -> None:
        self._threads = anyio.CapacityLimiter(threads)
        self._room = threads + queue

    async def run(self, work: Callable[[], T]) -> T:
        if not self._room:
            raise busy()
        self._room -= 1
        try:
            return await anyio.to_thread.run_sync(work, limiter=self._threads)
        finally:
            self._room += 1


class Cache:
    """Keeps the `size` most recently used replies for `seconds` each.

    One that was slow to make is kept longer, so that a queue behind a silent database does not wait for it in turn.
    """

    def __init__(self, size: int, seconds: float) -> None:
        self._size = size
        self._seconds = seconds
        self._kept: OrderedDict[Hashable, tuple[float, bytes]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], bytes]) -> bytes:
        with self._lock:
            if key in self._kept and time.monotonic() < self._kept[key][0]:
                self._kept.move_to_end(key)
                return self._kept[key][1]
        began = time.monotonic()
        made = make()
        now = time.monotonic()
        with self._lock:
            self._kept[key] = now + self._seconds + min(2 * (now - began), _LONGEST_GRACE), made
            self._kept.move_to_end(key)
            if len(self._kept) > self._size:
                self._kept.popitem(last=False)
        return made
