"""What is known of a Modbus TCP gateway's own wait for a silent unit."""

import time

#: Seconds that an unknown gateway is allowed to wait.
_USUAL_WAIT = 4.0
#: The most seconds that any gateway is allowed.
_LONGEST_WAIT = 10.0
_MARGIN = 0.5


class Gateway:
    """A gateway serves one request at a time, and may wait seconds for a unit that is dead.

    A request that is sent meanwhile queues, and would make a healthy unit look slow. So the request to the dead
    unit is waited out, which lets the daemon see whose fault the delay is. The length of the wait is learnt.
    """

    def __init__(self) -> None:
        #: Seconds; None until a request has gone unanswered.
        self._wait: float | None = None
        #: The units whose last request went unanswered, with the `time.monotonic` at which it was sent.
        self._silent: dict[int, float] = {}

    def patience(self, unit: int) -> float:
        """Seconds after a request to `unit` for which the gateway may still be busy with it."""
        if self._wait is None or self.queued_behind(unit) is not None:
            return max(self._wait or 0, _USUAL_WAIT)
        return self._wait

    def queued_behind(self, unit: int) -> int | None:
        """The silent neighbour for whom a request to `unit`, which has been answering, may have had to wait."""
        if unit in self._silent or not self._silent:
            return None
        neighbour = max(self._silent, key=self._silent.__getitem__)
        return neighbour if time.monotonic() - self._silent[neighbour] < _LONGEST_WAIT else None

    def answered(self, unit: int) -> None:
        self._silent.pop(unit, None)

    def answered_late(self, unit: int) -> None:
        if (neighbour := self.queued_behind(unit)) is not None:
            self.gave_up(time.monotonic() - self._silent[neighbour])
        self.answered(unit)

    def gave_up(self, after: float) -> None:
        """The gateway has shown that it waits `after` seconds for a silent unit."""
        self._wait = min(after + _MARGIN, _LONGEST_WAIT)

    def stayed_silent(self, unit: int, elapsed: float) -> None:
        """Nothing has come, `elapsed` seconds after a request to `unit`."""
        self._silent[unit] = time.monotonic() - elapsed
        self._wait = self._wait or 0.0
