"""Tells the operator of an instrument's lasting conditions, without flooding the log."""

from skystation.drivers.base import Context
from skystation.records import Event
from skystation.times import MINUTE

_SPACING = 10 * MINUTE


class Notices:
    """One warning when a condition starts and one line when it ends; a flapping one warns every 10 minutes."""

    def __init__(self, instrument: str, context: Context) -> None:
        self._instrument = instrument
        self._context = context
        self._standing: dict[tuple[str, str], str] = {}
        self._warned: dict[tuple[str, str], int] = {}

    def update(self, kind: str, problem: str, subject: str = "") -> None:
        """Report a condition if it has changed.

        `problem` is the condition now, and empty if all is well. `subject` tells channels apart.
        """
        key = (kind, subject)
        standing = self._standing.get(key, "")
        if problem == standing:
            return
        now = self._context.now()
        if not problem:
            del self._standing[key]
            self._context.emit(Event(now, "info", self._instrument, f"{kind}_cleared", f"over: {standing}"))
        elif key not in self._warned or abs(now - self._warned[key]) >= _SPACING:
            self._standing[key] = problem
            self._warned[key] = now
            self._context.emit(Event(now, "warning", self._instrument, kind, problem))
