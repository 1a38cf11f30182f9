"""A bus: one thread that polls its instruments in turn, and is replaced if it hangs."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from skystation import times
from skystation.daemon.missed_slots import LATE
from skystation.daemon.poller import PATIENCE, Poller, describe
from skystation.drivers.base import Absent, Driver
from skystation.errors import SkystationError
from skystation.records import Checkpoint, Record

log = logging.getLogger("skystation.daemon")

#: Seconds between keep-alives.
IDLE_EVERY = 5.0
#: Seconds for a stuck call to return after `abort`.
ABORT_GRACE = 2.0
#: The most seconds for which a failing instrument gives way to healthy ones.
LONGEST_WAIT = 30.0
#: Threads that may be stuck in one instrument's driver before it is left alone.
MOST_STUCK = 3
#: A sample is dated by its slot, so a poll that cannot start within this time is left out.
STALE = times.MINUTE


@dataclass
class _Call:
    poller: Poller
    driver: Driver[Any]
    #: None for opening ahead of time, and for keep-alives.
    slot: int | None
    started: float = field(default_factory=time.monotonic)
    #: The `time.monotonic` at which it was told to return.
    aborted: float | None = None
    abandoned: bool = False


class Bus:
    def __init__(
        self, pollers: list[Poller], now: Callable[[], int], suspended: Callable[[Poller], str]
    ) -> None:
        """`suspended` gives the reason why an instrument must not be polled now, if there is one."""
        self.pollers = pollers
        self._now = now
        self._suspended = suspended
        self._changed = threading.Condition()
        self._due: dict[Poller, int] = {}
        #: The last slot that each instrument was offered. One that is outside its sun window gets none.
        self._offered: dict[Poller, int] = {}
        self._served = dict.fromkeys(pollers, time.monotonic())
        self._stuck: dict[Poller, list[threading.Thread]] = {poller: [] for poller in pollers}
        self._unopened = list(pollers)
        self._call: _Call | None = None
        self._stopping = False
        self._thread = self._new_thread()

    def start(self) -> None:
        self._thread.start()

    def offer(self, slots: dict[Poller, int]) -> None:
        """Hand the bus a slot, without waiting. One that is still waiting gives way, and is counted as missed."""
        with self._changed:
            self._due |= slots
            self._offered |= slots
            self._changed.notify_all()

    def withdraw(self) -> None:
        """Drop the slots that are waiting."""
        with self._changed:
            self._due.clear()

    def wait_until_idle(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not (self._due or self._call or self._unopened), timeout)

    @property
    def is_alive(self) -> bool:
        """Whether the bus works, or a restart would not help it, as when an instrument hung from the start."""
        stuck = any(poller.has_answered and self._given_up(poller) for poller in self.pollers)
        return self._thread.is_alive() and not stuck

    def enforce_deadline(self) -> None:
        """Abort a call that has passed its deadline. Call this a few times a second, from another thread."""
        with self._changed:
            call = self._call
            if call is None or time.monotonic() - call.started < call.poller.settings.deadline:
                return
            if not call.aborted:
                self._abort(call)
            elif time.monotonic() - call.aborted > ABORT_GRACE:
                # Python cannot kill a thread. It is left behind, and whatever it brings back is too late to trust.
                call.abandoned = True
                self._call = None
                earlier = (thread for thread in self._stuck[call.poller] if thread.is_alive())
                self._stuck[call.poller] = [*earlier, self._thread]
                self._hung(call)
                call.poller.replace_driver()
                self._thread = self._new_thread()
                self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()

    def join(self, until: float) -> None:
        """Wait for the current poll, up to the `time.monotonic` value `until`, then cut it short."""
        self._thread.join(max(0.0, until - time.monotonic()))
        with self._changed:
            if self._call:
                self._abort(self._call)
        self._thread.join(ABORT_GRACE)

    def _new_thread(self) -> threading.Thread:
        return threading.Thread(
            target=self._serve, name=f"bus of {self.pollers[0].settings.name}", daemon=True
        )

    def _abort(self, call: _Call) -> None:
        call.aborted = time.monotonic()
        threading.Thread(target=_quietly, args=[call.driver.abort], daemon=True).start()

    def _hung(self, call: _Call) -> None:
        message = f"the poll hung, and was given up after {call.poller.settings.deadline:g} s"
        call.poller.failed(call.slot, "hung", message)
        call.poller.slots.explain_next_gap("hung", message)
        call.poller.failures = max(call.poller.failures, PATIENCE)
        for other in self.pollers:
            if other is not call.poller:
                other.slots.explain_next_gap(
                    "neighbour", f'"{call.poller.settings.name}" hung and held the bus'
                )

    def _given_up(self, poller: Poller) -> bool:
        return sum(thread.is_alive() for thread in self._stuck[poller]) >= MOST_STUCK

    def _serve(self) -> None:
        while call := self._next_call():
            self._make(call)
            if call.abandoned:
                return
        for poller in self.pollers:
            _quietly(poller.driver.close)

    def _next_call(self) -> _Call | None:
        with self._changed:
            self._call = None
            while not self._stopping:
                if choice := self._choose():
                    poller, slot = choice
                    self._served[poller] = time.monotonic()
                    self._call = _Call(poller, poller.driver, slot)
                    return self._call
                self._changed.notify_all()
                self._changed.wait(IDLE_EVERY)
            return None

    def _choose(self) -> tuple[Poller, int | None] | None:
        now = time.monotonic()

        def rank(poller: Poller) -> tuple[bool, float]:
            failing = bool(poller.failures or poller.error)  # One that has never opened has only the error.
            return failing and now - self._served[poller] < LONGEST_WAIT, self._served[poller]

        while self._due:
            poller = min(self._due, key=rank)
            slot = self._due.pop(poller)
            if reason := self._suspended(poller):
                poller.error = reason
                poller.missed(slot, "suspended", reason)
            elif self._given_up(poller):
                poller.missed(slot, "hung", poller.error)
            elif self._now() - slot > STALE:
                poller.slots.absent(slot, *LATE)
            elif poller.resting(slot):
                self._served[poller] = now  # It has not been kept waiting, so it gains no rank.
            else:
                return poller, slot
        while self._unopened:
            if not (poller := self._unopened.pop(0)).is_open:
                return poller, None
        idle = (p for p in self.pollers if p.is_open and now - self._served[p] >= IDLE_EVERY)
        return next(((poller, None) for poller in idle), None)

    def _make(self, call: _Call) -> None:
        poller = call.poller
        driver = call.driver
        records = list[Record]()
        started = 0
        identity = None
        began = self._now()
        failure: Exception | None = None
        try:
            if not poller.is_open:
                identity = driver.open() or poller.settings.driver
            if call.slot is not None and not call.abandoned:
                started, records = self._now(), _checked(driver.read(call.slot))
            elif identity is None:
                driver.idle()
        except Exception as error:
            failure = error
            if not isinstance(error, SkystationError) and not poller.failures:
                log.debug("%s: the driver raised", poller.settings.name, exc_info=True)
        if failure or call.aborted:
            _quietly(driver.close)
        with self._changed:
            if not call.abandoned:
                self._settle(call, identity, started if failure is None else began, records, failure)
                self._call = None

    def _settle(
        self,
        call: _Call,
        identity: str | None,
        started: int,
        records: list[Record],
        failure: Exception | None,
    ) -> None:
        """Account for a finished call. `started` is when the reading began or, after a failure, the whole call."""
        poller = call.poller
        if identity is not None:
            poller.opened(identity)
        if failure or call.aborted:
            poller.is_open = False
        if call.aborted and not self._stopping:
            # Scans and frames carry their own times. A sample would be dated by a slot that is long past.
            for record in records:
                if getattr(record, "lag", None) is None:
                    poller.emit(record)
            self._hung(call)
        elif failure:
            poller.failed(call.slot, type(failure).__name__, describe(failure))
            self._share_the_bus(poller, started, failure)
        elif call.slot is not None:
            poller.succeeded(call.slot, started, records)

    def _share_the_bus(self, failed: Poller, began: int, failure: Exception) -> None:
        """Have an instrument rest whose failure cost healthy neighbours slots, for as long as any is healthy."""
        now = self._now()
        healthy = [
            poller
            for poller, slot in self._offered.items()
            if poller is not failed and not poller.failures and now - slot <= 2 * poller.settings.every
        ]
        hindered = [poller for poller in healthy if now - began > poller.settings.every]
        for poller in hindered:
            message = f'"{failed.settings.name}" held the bus while it failed to answer'
            poller.slots.explain_next_gap("neighbour", message)
        if hindered:
            failed.give_way(began, now - began, confirmed=isinstance(failure, Absent))
        elif not healthy and failed.failures > 1:  # All are down, as in a power cut, and may return together.
            for poller in self.pollers:
                poller.stop_yielding()


def _checked(given: Iterable[object]) -> list[Record]:
    """A driver's records, or TypeError if they are not records. Found this early, that costs only one slot."""
    records = []
    for record in given:
        if not isinstance(record, Record):
            raise TypeError(f"read() gave {record!r:.60}, which is not a record")
        if isinstance(record, Checkpoint):
            json.dumps(record.state)
        records.append(record)
    return records


def _quietly(action: Callable[[], None]) -> None:
    with suppress(Exception):
        action()
