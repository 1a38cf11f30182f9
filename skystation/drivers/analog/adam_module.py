"""The dialogue with one ADAM module, and the replies that it still owes."""

import re
from collections.abc import Iterable

from skystation.drivers.analog import adam_protocol as protocol
from skystation.drivers.backlog import Backlog
from skystation.drivers.base import BadReply
from skystation.drivers.link import Link

#: The shapes of a reply with readings.
ALL_INPUTS = "all inputs"
ONE_INPUT = "one input"
#: The replies that name their module, without the leading ``!AA``, by the command that asks for them.
_SETUP_REPLIES = {
    "M": re.compile(r"[0-9]{4}[A-Z+]?"),
    "2": re.compile(r"[0-9A-F]{6}"),
    **{f"8C{n}": re.compile(rf"C{n}R[0-9A-F]{{2}}") for n in range(8)},
}
_MARKERS = ("M", "2")


class Module:
    """`timeout` is in milliseconds. `checksum` may be changed between requests."""

    def __init__(self, link: Link, unit: int, timeout: int, *, checksum: bool) -> None:
        self._link = link
        self._timeout = timeout
        self._address = f"{unit:02X}"
        self.checksum = checksum
        self.backlog: Backlog = link.backlogs["adam", unit]

    def setup(self, command: str) -> str:
        """The answer to ``$AA`` and `command`. A late one will do, as it says the same."""

        def parse(line: bytes) -> str | None:
            reply = protocol.unframe(line, self.checksum)
            for asked, pattern in _SETUP_REPLIES.items():
                if reply[:3] == f"!{self._address}" and pattern.fullmatch(reply[3:]):
                    self.backlog.answered(asked)
                    return reply[3:] if asked == command else None
            return None

        self.backlog.sent(command)
        request = protocol.frame(f"${self._address}{command}", self.checksum)
        return self._link.ask(request, parse, timeout=self._timeout, terminator=b"\r", size=12)

    def read_setup(self, model: str, inputs: Iterable[int]) -> tuple[protocol.Format | None, dict[int, int]]:
        """The data format, which is None if it is unknown, and the range code of each of `inputs`."""
        setup = self._confirmed("2")
        data_format = dict(enumerate(protocol.FORMATS)).get(int(setup[4:], 16) & 0b11)
        if model.endswith(("+", "P")) or model.startswith(("4019", "41")):
            return data_format, {number: int(self._confirmed(f"8C{number}")[3:], 16) for number in inputs}
        return data_format, dict.fromkeys(inputs, int(setup[:2], 16))

    def _confirmed(self, command: str) -> str:
        """Ask for a reply that must be right.

        Every later reading depends on this reply, so without a checksum it is asked for twice.
        """
        reply = self.setup(command)
        if not self.checksum and self.setup(command) != reply:
            raise BadReply(
                f"module {self._address} gave two different accounts of its set-up: the line is noisy"
            )
        return reply

    def settle(self) -> None:
        """Make sure that no readings are still to come from this module."""
        while self.backlog.owes(ALL_INPUTS) or self.backlog.owes(ONE_INPUT):
            self.setup(self.backlog.best_marker(_MARKERS))

    def fields(self, data_format: protocol.Format, number: int | None = None) -> list[str]:
        """The fields of all inputs, or of one."""
        shape, count, suffix = (ALL_INPUTS, 8, "") if number is None else (ONE_INPUT, 1, str(number))

        def parse(line: bytes) -> list[str] | None:
            fields = protocol.fields(protocol.unframe(line, self.checksum), data_format)
            return fields if fields and len(fields) == count else None

        self.backlog.sent(shape)
        request = protocol.frame(f"#{self._address}{suffix}", self.checksum)
        fields = self._link.ask(request, parse, timeout=self._timeout, terminator=b"\r", size=7 * count + 4)
        self.backlog.answered(shape)
        return fields
