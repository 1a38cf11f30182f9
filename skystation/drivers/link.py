"""The wire between the station and its instruments: one open port, shared by all that are on it."""

import os
import select
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from skystation.drivers import ports
from skystation.drivers.backlog import Backlog
from skystation.drivers.base import BadReply, Context, Disconnected, Driver, NoAnswer
from skystation.drivers.link_settings import LinkSettings, checked_port
from skystation.drivers.symptoms import late_reply, shown, silence, stray_bytes
from skystation.records import Record
from skystation.times import SECOND, span_text

__all__ = ["Link", "LinkSettings", "WiredDriver", "checked_port"]

#: Seconds without a byte after which stray data counts as over.
_QUIET = 0.02
#: The longest wait for that, in seconds.
_QUIET_LIMIT = 0.25
_MAX_LINE = 65536
#: Seconds without a byte after which a TCP connection that owes a reply counts as deaf.
_DEAF = 1.5
#: Seconds that a device server is given to let go of a connection.
_RELEASE = 1.0
#: How much longer than its timeout ``skystation check`` listens for a line.
_CHECK_PATIENCE = 2 * SECOND

T = TypeVar("T")


class Link:
    """A port, open while any instrument on it is. What it knows of unanswered requests outlives that.

    Every method that touches the port raises `Disconnected` if it has gone. Waits end at `until`, a
    `time.monotonic` value.
    """

    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._port: ports.Port | None = None
        self._users: set[str] = set()
        self._pending = b""
        self._last_byte = 0.0
        self._opened = 0.0
        self._unanswered = False
        self._kept_open = False
        #: In milliseconds: the `pause` of the instrument whose turn it is, and of the last one that spoke.
        self._pause = self._last_pause = settings.pause
        self._trace: Callable[[str, bytes], None] | None = None
        #: Whether an operator is waiting to learn why a request fails, and no neighbour for its slot.
        self.checking = False
        #: What a protocol's drivers have learnt about this wire, under any key that they choose.
        self.known: dict[Hashable, Any] = {}
        self._byte_seconds = 11 / settings.baudrate
        # Modbus RTU's pause between frames, which also lets a half-duplex unit turn its line driver off.
        self._gap = 0.0 if settings.address else max(3.5 * self._byte_seconds, 0.00175)
        #: Counts the times that the port was opened. After each, something else may be at the far end.
        self.connections = 0
        #: By unit, under any key that its driver chooses.
        self.backlogs: defaultdict[Hashable, Backlog] = defaultdict(Backlog)

    @classmethod
    def of(cls, settings: LinkSettings, context: Context) -> "Link":
        """The link of this instrument's bus. Touches no device."""
        link: Link = context.bus.setdefault("link", cls(settings))
        return link

    def take_turn(self, settings: LinkSettings, context: Context) -> None:
        """Give the line to this instrument, with its pause and its trace."""
        self._pause = settings.pause
        self._trace = context.trace
        self.checking = context.checking

    def note(self, text: str) -> None:
        """Add a remark to the trace, if there is one."""
        self._record("note", text.encode())

    def open(self, settings: LinkSettings) -> None:
        """Open the port for an instrument, unless a neighbour already has."""
        if self._port is None:
            if address := settings.address:
                self._port = ports.open_socket(address)
            else:
                from skystation.drivers.serial_port import open_serial

                self._port = open_serial(
                    settings.port,
                    baudrate=settings.baudrate,
                    bytesize=settings.bytesize,
                    parity=settings.parity,
                    stopbits=settings.stopbits,
                    flow=settings.flow_control,
                    direction=settings.rs485,
                )
            self._settings = settings
            self._opened = time.monotonic()
            self.connections += 1
        self._users.add(settings.name)

    def close(self, settings: LinkSettings) -> None:
        """The instrument lets go. The last one to do so closes the port, and so does any if it has gone deaf."""
        self._users.discard(settings.name)
        if not (self._users or self._kept_open) or self._is_deaf():
            self.disconnect()

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Within this, a TCP connection stays open when its instruments let go.

        A device server that takes one client turns the next away until it has noticed that the last has left.
        """
        self._kept_open = self._settings.address is not None
        try:
            yield
        finally:
            self._kept_open = False
            if not self._users:
                self.disconnect()

    def disconnect(self) -> None:
        """Close the port for everyone. Each instrument opens it and is identified again before its next poll."""
        port = self._port
        self._port = None
        self._pending = b""
        self._unanswered = False
        if port is not None:
            with suppress(OSError):
                port.close()

    def reconnect(self, settings: LinkSettings) -> None:
        """Open the port anew, after a pause in which a device that takes one client notices that it is free."""
        self.disconnect()
        time.sleep(_RELEASE)
        self.open(settings)

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def until(self, timeout: int, size: int = 0) -> float:
        """When to give up on an exchange of `size` bytes that starts now; `timeout` is in milliseconds."""
        return time.monotonic() + timeout / 1000 + size * self._byte_seconds

    def send(self, data: bytes) -> None:
        quiet = max(self._gap, self._pause / 1000, self._last_pause / 1000)
        if (wait := self._last_byte + quiet - time.monotonic()) > 0:
            time.sleep(wait)
        self._record("sent", data)
        self._unanswered = True
        until = self.until(self._settings.timeout, len(data))
        while data:
            try:
                data = data[os.write(self._descriptor(), data) :]
            except BlockingIOError:
                if not self._ready(select.POLLOUT, until) or time.monotonic() > until:
                    raise self._lost("it takes no more data; check flow_control and the cable") from None
            except OSError as error:
                raise self._lost(error.strerror) from None

    def receive(self, until: float) -> bytes:
        """The next bytes to arrive; none if the time runs out."""
        data = self._pending
        self._pending = b""
        while not data and self._ready(select.POLLIN, until):
            try:
                data = os.read(self._descriptor(), 4096)
            except BlockingIOError:
                if time.monotonic() > until:
                    break
                continue
            except OSError as error:
                raise self._lost(error.strerror) from None
            if not data:
                raise self._lost("closed by the other end" if self._settings.address else "unplugged")
            self._last_byte = time.monotonic()
            self._last_pause = self._pause
            self._unanswered = False
            self._record("received", data)
        return data

    def discard(self) -> None:
        """Throw away what has arrived unasked, and if there was any, let the line go quiet."""
        limit = time.monotonic() + _QUIET_LIMIT
        wait = 0.0
        while self.receive(time.monotonic() + wait) and time.monotonic() < limit:
            wait = max(_QUIET, 2 * self._gap)

    def read_line(self, until: float, terminator: bytes = b"\n") -> bytes | None:
        """The next line without its terminator. None if the time runs out; a partial line is then kept."""
        data = self.receive(until)
        while terminator not in data:
            if len(data) > _MAX_LINE:
                raise BadReply(f"{_MAX_LINE} bytes came without an end of line: check the line settings")
            overdue = time.monotonic() > until
            more = self.receive(until)
            data += more
            if not more or (overdue and terminator not in data):
                self._pending = data
                return None
        line, _, self._pending = data.partition(terminator)
        return line

    def ask(
        self,
        request: bytes,
        parse: Callable[[bytes], T | None],
        *,
        timeout: int,
        terminator: bytes = b"\n",
        size: int = 80,
    ) -> T:
        """Send `request` as it is, and return what `parse` makes of the first line that it does not refuse.

        `parse` refuses a line with None or a ValueError, and the wait goes on. `timeout` is in milliseconds;
        `size` is the length of the reply, roughly. Raises `NoAnswer` after silence and `BadReply` if only
        refused or unfinished lines came. A late reply that `parse` accepts passes for the answer: see
        `Backlog` for the cure.
        """
        self.discard()
        self.send(request)
        sent = time.monotonic()
        until = self.until(timeout, len(request) + size)
        problem = ""
        echoed = False
        while (line := self.read_line(until, terminator)) is not None:
            try:
                if (reply := parse(line)) is not None:
                    return reply
                refusal = f"unexpected reply {shown(line)}"
            except ValueError as error:
                refusal = f"bad reply {shown(line)} ({error})"
            if line.strip() == request.strip():
                echoed = True
            else:
                problem = refusal
            if time.monotonic() > until and terminator not in self._pending:
                break
        asked = f"{shown(request.strip())} on {self._settings.port}"
        if self._pending.strip():
            problem = f"unfinished reply {shown(self._pending)}"
        if problem:
            raise BadReply(f"{problem} to {asked}: {stray_bytes(self._pending)}")
        cause = silence(self._settings, echoed)
        if self.checking and (late := self.read_line(self.until(_CHECK_PATIENCE), terminator)):
            cause = late_reply(late, time.monotonic() - sent)
        raise NoAnswer(f"no answer to {asked} within {span_text(timeout)}: {cause}")

    def _record(self, kind: str, data: bytes) -> None:
        if self._trace is not None:
            self._trace(kind, data)

    def _is_deaf(self) -> bool:
        """Tell whether a TCP connection has stopped passing anything on.

        A firewall or a restarted device can drop a connection without a word, and only a new one helps.
        """
        quiet = time.monotonic() - max(self._last_byte, self._opened)
        return self._settings.address is not None and self._unanswered and quiet > _DEAF

    def _descriptor(self) -> int:
        if self._port is None:
            raise Disconnected(f"port {self._settings.port} is closed")
        return self._port.fileno()

    def _ready(self, event: int, until: float) -> bool:
        poller = select.poll()
        poller.register(self._descriptor(), event)
        return bool(poller.poll(max(0.0, until - time.monotonic()) * 1000))

    def _lost(self, reason: str | None) -> Disconnected:
        message = f"lost port {self._settings.port}: {reason}"
        if self._settings.address and self._last_byte < self._opened:
            message += ", before any reply; some devices take only one client, so look for another program"
        self.disconnect()
        return Disconnected(message)


L = TypeVar("L", bound=LinkSettings)


class WiredDriver(Driver[L]):
    """An instrument on a `Link`. A subclass gives `poll`, and `identify` if the instrument can tell."""

    def __init__(self, settings: L, context: Context) -> None:
        super().__init__(settings, context)
        self.link = Link.of(settings, context)
        self._identified_on = 0

    def identify(self) -> str:
        """Check and describe the instrument. Runs on opening, and whenever the port has been reopened."""
        return ""

    @abstractmethod
    def poll(self, slot: int) -> Sequence[Record]:
        """`Driver.read`, with the port open and the instrument identified."""

    def open(self) -> str:
        self._identified_on = 0
        self.link.take_turn(self.settings, self.context)
        self.link.open(self.settings)
        self.description = self.identify()
        self._identified_on = self.link.connections
        return self.description

    def read(self, slot: int) -> Sequence[Record]:
        self.link.take_turn(self.settings, self.context)
        # A port that went away between polls, as an idle TCP connection does, need not cost this one.
        with suppress(Disconnected):
            self.link.discard()
        if not self.link.is_open or self._identified_on != self.link.connections:
            self.open()
        return self.poll(slot)

    def close(self) -> None:
        self._identified_on = 0
        self.link.close(self.settings)
