"""Runs a profile's steps over a link, so that a reply is only ever taken for the request that it answers."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from skystation.drivers.base import BadReply, InstrumentError, NoAnswer
from skystation.drivers.link import Link
from skystation.drivers.scanner.profile import Profile, Step
from skystation.times import span_text

#: Seconds between looks at `interrupted`.
_SLICE = 0.2
_MARKERS = 4
#: In the backlog: a sweep's many lines, which only a later request's reply proves to be over.
_SWEEP = "sweep"


class Interrupted(InstrumentError):
    """The daemon is stopping, or the scan's time is up."""


class Conversation:
    """A scanner answers in order. So while a reply is owed, nothing but `identify` is asked, until the answer
    to that proves that the owed one has passed or will never come.

    `interrupted` gives the reason to stop waiting, or an empty text.
    """

    def __init__(self, link: Link, profile: Profile, name: str, interrupted: Callable[[], str]) -> None:
        self._link = link
        self._profile = profile
        self._interrupted = interrupted
        self._backlog = link.backlogs["scanner", name]
        self._measuring = [_SWEEP, *profile.start, *profile.patch, *profile.finish]

    def identify(self) -> str:
        """The reply to the profile's `identify`, as text."""
        step = self._profile.identify
        self._send(step, step)
        return next(line for line, _ in self._replies(step)).decode("latin-1").strip()

    def regain_step(self) -> None:
        """Bring requests and replies back into step.

        Raises `NoAnswer` or `BadReply` if the scanner cannot be shown to be in step.
        """
        failure: InstrumentError = BadReply("replies to earlier requests keep coming")
        for _ in range(_MARKERS):
            if not self._owed():
                return
            try:
                self._send(self._profile.identify, self._profile.identify)
                for _ in self._replies(self._profile.identify):
                    if not self._owed():
                        return
            except (NoAnswer, BadReply) as error:
                failure = error
        raise failure

    def ask(self, step: Step, index: int | None = None, **place: int) -> dict[str, Any]:
        """Run one step and give what its reply says. A reply that names a patch must name `index`."""
        self.regain_step()
        self._send(step, step if step.expect else None, **place)
        reply = next(reply for _, reply in self._replies(step)) if step.expect else {}
        if index is not None and reply.get("patch", index) != index:
            self._backlog.sent(step)
            raise BadReply(
                f"asked for patch {index + 1}, the scanner answered for patch {reply['patch'] + 1}"
            )
        until = time.monotonic() + (step.wait or 0) / 1000
        while (left := until - time.monotonic()) > 0:
            self._check()
            time.sleep(min(left, _SLICE))
        return reply

    def sweep(self, step: Step) -> Iterator[dict[str, Any]]:
        """Start a whole scan and give what each sound line says. Its `timeout` runs from line to line."""
        self.regain_step()
        self._send(step, _SWEEP)
        return (reply for _, reply in self._replies(step))

    def sweep_goes_on(self, step: Step) -> bool:
        """Whether another line of the sweep comes ahead of the answer to `identify`."""
        identify = self._profile.identify
        self._backlog.sent(identify)
        self._link.send(self._profile.request(identify))
        until = self._link.until(identify.timeout, 200)
        while (line := self._line(until)) is not None:
            if self._profile.reply(identify, line) is not None:
                self._backlog.answered(identify)
                return False
            if self._profile.reply(step, line) is not None:
                return True
        return False

    def send_blindly(self, steps: tuple[Step, ...]) -> None:
        """Send with no wait for replies: the last words after a fault, or when stopping."""
        with suppress(InstrumentError):
            for step in steps:
                self._send(step, step if step.expect else None)

    def _owed(self) -> bool:
        return any(self._backlog.owes(shape) for shape in self._measuring if shape != self._profile.identify)

    def _send(self, step: Step, shape: Step | str | None, **place: int) -> None:
        self._link.discard()
        if shape is not None:
            self._backlog.sent(shape)
        self._request = self._profile.request(step, **place)
        self._link.send(self._request)

    def _replies(self, step: Step) -> Iterator[tuple[bytes, dict[str, Any]]]:
        """Give each line that fits `step`. It ends only by raising, when none has come for the step's timeout."""
        size = 3000 if step.lists else 200
        until = self._link.until(step.timeout, size)
        stray = b""
        while (line := self._line(until)) is not None:
            self._settle(line)
            if (reply := self._profile.reply(step, line)) is not None:
                yield line, reply
                until = self._link.until(step.timeout, size)
                stray = b""
            elif line.strip() not in (b"", self._request.strip()):  # Some instruments echo.
                stray = line
        asked = f"{self._request.strip().decode('latin-1')!r} within {span_text(step.timeout)}"
        if stray := stray or self._link.receive(0):
            raise BadReply(f"no sound reply to {asked}; the scanner said {repr(stray[:80])[1:]}")
        raise NoAnswer(f"no answer to {asked}: check power, wiring and line settings")

    def _settle(self, line: bytes) -> None:
        self._backlog.answered_any(
            lambda owed: owed != _SWEEP and self._profile.reply(owed, line) is not None
        )

    def _line(self, until: float) -> bytes | None:
        terminator = self._profile.reply_end.encode("latin-1")
        while time.monotonic() < until:
            self._check()
            line = self._link.read_line(min(until, time.monotonic() + _SLICE), terminator)
            if line is not None:
                return line
        return None

    def _check(self) -> None:
        if reason := self._interrupted():
            raise Interrupted(reason)
