"""Accounts for each of an instrument's slots: it has records, or it is counted in a "missed" event."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from skystation import times
from skystation.daemon.batches import Entry, Resumed
from skystation.daemon.journal import Journal, log_event
from skystation.daemon.slots import Slots, slots_between
from skystation.drivers.base import Settings
from skystation.model import Site
from skystation.records import Event

#: Misses with one cause share an event for as long as they come less than this apart.
SAME_FAULT = times.HOUR

LATE = ("late", "the poll could not start in its slot: the bus was busy, or the computer stalled")


class MissedSlots:
    """Counts an instrument's missed slots from the gaps between those served, whatever skipped them."""

    def __init__(self, settings: Settings, site: Site, journal: Journal) -> None:
        self._settings = settings
        self._site = site
        self._journal = journal
        self._lock = threading.RLock()
        self._last = 0
        self._open: dict[str, Event] = {}
        self._skipped_for = LATE
        #: Since the daemon started.
        self.missed = 0

    def begin(self, now: int) -> None:
        """Answer for the slots after `now`."""
        self._last = now
        settings = self._settings
        self._journal.add([Resumed(settings.name, now + 1, settings.every, settings.min_elevation)])

    def explain_next_gap(self, cause: str, message: str) -> None:
        self._skipped_for = (cause, message)

    def continue_from(self, time: int) -> None:
        """Count slots from `time`, after the clock was set."""
        with self._lock:
            self._last = time
            self._open.clear()

    def attended(self, slot: int, records: Sequence[Entry]) -> None:
        with self._lock:
            self._journal.add([*self._skipped_before(slot), *records], (self._settings.name, slot))

    def absent(self, slot: int, cause: str, message: str) -> None:
        with self._lock:
            events = [*self._skipped_before(slot), self._count(Slots(slot, slot, 1), cause, message)]
            self._journal.add(events, (self._settings.name, slot))

    def _skipped_before(self, slot: int) -> list[Event]:
        gap = slots_between(self._site, self._settings.every, self._settings.min_elevation, self._last, slot)
        reason = self._skipped_for
        self._skipped_for = LATE
        self._last = slot
        return [self._count(gap, *reason)] if gap else []

    def _count(self, gap: Slots, cause: str, message: str) -> Event:
        self.missed += gap.number
        event = self._open.get(cause)
        near = max(SAME_FAULT, 3 * self._settings.every) + (
            times.DAY if self._settings.min_elevation > -90 else 0
        )
        if event is None or gap.first - (event.until or 0) > near:
            event = Event(gap.first, "warning", self._settings.name, "missed", message, count=0)
            log_event(event)
        self._open[cause] = replace(event, until=gap.last, count=(event.count or 0) + gap.number)
        return self._open[cause]
