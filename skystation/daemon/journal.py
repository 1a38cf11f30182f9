"""Collects records from every thread, and puts them in the spool several times a second."""

import logging
import secrets
import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from skystation import times
from skystation.daemon.batches import Batch, Entry, encode
from skystation.daemon.spool import Spool
from skystation.daemon.state import load_state, save_state
from skystation.files import safe_name
from skystation.records import Checkpoint, Event

log = logging.getLogger("skystation.daemon")

#: Seconds between writes, and so the most that a power cut can take.
FLUSH_EVERY = 0.25
#: Events of one kind from one instrument in a day. Further ones are only counted.
EVENTS_PER_DAY = 40
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


def log_event(event: Event) -> None:
    level = _LEVELS.get(event.level, logging.WARNING)
    log.log(level, "%s", f"{event.instrument}: {event.message}" if event.instrument else event.message)


def state_file(directory: Path, instrument: str) -> Path:
    return directory / "instruments" / f"{safe_name(instrument)}.json"


class Journal:
    """Collects new records and events for the spool. Only `flush` waits for the disk."""

    def __init__(self, spool: Spool, state_directory: Path) -> None:
        self._spool = spool
        self._state_directory = state_directory
        self._run = secrets.token_hex(8)
        self._sequence = 0
        self._lock = threading.Lock()
        self._entries: list[Entry] = []
        self._slots: dict[str, int] = {}
        self._unsaved: dict[str, dict[str, Any]] = {}
        self._tallies: dict[tuple[str, str], tuple[int, int]] = {}
        self._loss: Event | None = None
        self._has_lost = False
        #: The `time.monotonic` of the last flush, for the watchdog.
        self.flushed = time.monotonic()

    def saved_state(self, instrument: str) -> dict[str, Any]:
        return load_state(state_file(self._state_directory, instrument))

    def add(self, entries: Iterable[Entry], settled: tuple[str, int] | None = None) -> None:
        """Queue entries, and with them the (instrument, slot) that they settle. They are stored together."""
        with self._lock:
            self._entries.extend(entries)
            if settled:
                self._slots[settled[0]] = settled[1]

    def report(self, event: Event) -> None:
        """Log and store an event, unless its kind is flooding the log today."""
        key = (event.instrument, event.kind)
        with self._lock:
            since, count = self._tallies.get(key, (event.time, 0))
            if abs(event.time - since) >= times.DAY:
                since = event.time
                count = 0
            self._tallies[key] = (since, count + 1)
        if count >= EVENTS_PER_DAY:
            message = f'more than {EVENTS_PER_DAY} "{event.kind}" events in a day; the rest are only counted'
            event = replace(
                event, time=since, message=message, until=event.time, count=count + 1 - EVENTS_PER_DAY
            )
        if count <= EVENTS_PER_DAY:
            log_event(event)
        self.add([event])

    def flush(self) -> bool:
        """Write what is queued. Returns whether there was anything."""
        with self._lock:
            entries = self._entries
            slots = self._slots
            self._entries = []
            self._slots = {}
        records: list[Entry] = [entry for entry in entries if not isinstance(entry, Checkpoint)]
        if records or slots:
            self._append(records, slots)
        else:
            self._spool.flush()
        # A follower that saved its place past lost records would never read them again.
        if not self._has_lost:
            self._unsaved |= {
                entry.instrument: entry.state for entry in entries if isinstance(entry, Checkpoint)
            }
        if self._spool.durable:
            for instrument, state in list(self._unsaved.items()):
                if save_state(state_file(self._state_directory, instrument), state):
                    del self._unsaved[instrument]
        self.flushed = time.monotonic()
        return bool(records or slots)

    def _append(self, records: list[Entry], slots: dict[str, int]) -> None:
        self._sequence += 1
        batch = Batch(self._run, self._sequence, [*records, self._loss] if self._loss else records, slots)
        if self._spool.append(encode(batch)):
            self._loss = None
            return
        now = times.now()
        self._has_lost = True
        if self._loss is None:
            self._loss = Event(
                now, "error", "", "lost", "records were lost: disk, database and memory were all full"
            )
            log_event(self._loss)
        self._loss = replace(self._loss, until=now, count=(self._loss.count or 0) + len(records))
