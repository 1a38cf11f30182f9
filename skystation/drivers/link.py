"""The wire between the station and its instruments: one open port, shared by all that are on it."""

import os
import select
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Literal, TypeVar

from pydantic import Field, ValidationInfo, field_validator

from skystation.drivers import ports
from skystation.drivers.backlog import Backlog
from skystation.drivers.base import BadReply, Context, Disconnected, Driver, NoAnswer, Settings
from skystation.model import Duration, duration
from skystation.records import Record
from skystation.times import MINUTE, span_text

_LINE_KEYS = ("baudrate", "bytesize", "parity", "stopbits", "flow_control")
# Seconds without a byte after which stray data counts as over, and the longest to wait for that.
_QUIET, _QUIET_LIMIT = 0.02, 0.25
_MAX_LINE = 65536


def checked_port(port: str, info: ValidationInfo) -> str:
    """A relative path starts at the configuration file's directory."""
    if not port or port != port.strip() or not port.isprintable():
        raise ValueError('a port is a path such as "/dev/serial/by-id/usb-...", with no space at either end')
    if ports.network_address(port):
        return port
    if "/" not in port and port.rpartition(":")[2].isdigit():
        raise ValueError(f'write "socket://{port}" for a serial device server, "tcp://{port}" for Modbus TCP')
    directory = (info.context or {}).get("directory")
    return str(directory / port) if directory else port


class LinkSettings(Settings):
    """The keys of every instrument on a serial line or a TCP connection."""

    #: A device's path, ``socket://host:port`` (serial device server) or ``tcp://host:port`` (Modbus TCP).
    port: str
    baudrate: int = Field(default=9600, ge=50, le=4_000_000)
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = "none"
    #: The wait for a reply, on top of the time that its bytes take on the line.
    timeout: Duration = duration("300ms")

    @field_validator("port")
    @classmethod
    def _usable_port(cls, port: str, info: ValidationInfo) -> str:
        return checked_port(port, info)

    @field_validator("timeout")
    @classmethod
    def _bounded_timeout(cls, timeout: int) -> int:
        if timeout > 10 * MINUTE:
            raise ValueError("a timeout is at most 10min")
        return timeout

    @property
    def address(self) -> ports.Address | None:
        """None for a local serial port."""
        return ports.network_address(self.port)

    @property
    def bus(self) -> str:
        address = self.address
        return f"{address.host}:{address.port}" if address else os.path.realpath(self.port)

    @property
    def deadline(self) -> float:
        return 30.0 + 20 * self.timeout / 1000

    def neighbours(self, others: Sequence[Settings]) -> list["LinkSettings"]:
        """Those of `others` that are on this wire."""
        bus = self.bus
        return [o for o in others if isinstance(o, LinkSettings) and o.name != self.name and o.bus == bus]

    def check_against(self, others: Sequence[Settings]) -> None:
        # A device server has line settings of its own, so ours do not matter there.
        for other in [] if self.address else self.neighbours(others):
            for key in _LINE_KEYS:
                if getattr(self, key) != getattr(other, key):
                    raise ValueError(
                        f"{key} is {getattr(self, key)!r}, but {other.name!r} on the same port has "
                        f"{getattr(other, key)!r}: give all instruments on a port the same line settings"
                    )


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

    def open(self, settings: LinkSettings) -> None:
        """Open the port for an instrument, unless a neighbour already has."""
        if self._port is None:
            if address := settings.address:
                self._port = ports.open_socket(address)
            else:
                self._port = ports.open_serial(
                    settings.port,
                    baudrate=settings.baudrate,
                    bytesize=settings.bytesize,
                    parity=settings.parity,
                    stopbits=settings.stopbits,
                    flow=settings.flow_control,
                )
            self._settings = settings
            self.connections += 1
        self._users.add(settings.name)

    def close(self, settings: LinkSettings) -> None:
        """The instrument lets go; the last one to do so closes the port."""
        self._users.discard(settings.name)
        if not self._users:
            self._drop()

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def until(self, timeout: int, size: int = 0) -> float:
        """When to give up on an exchange of `size` bytes that starts now; `timeout` is in milliseconds."""
        return time.monotonic() + timeout / 1000 + size * self._byte_seconds

    def send(self, data: bytes) -> None:
        if (pause := self._last_byte + self._gap - time.monotonic()) > 0:
            time.sleep(pause)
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
        data, self._pending = self._pending, b""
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
                raise self._lost("unplugged, or closed by the other end")
            self._last_byte = time.monotonic()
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
        until = self.until(timeout, len(request) + size)
        problem = ""
        while (line := self.read_line(until, terminator)) is not None:
            try:
                if (reply := parse(line)) is not None:
                    return reply
                problem = f"unexpected reply {_shown(line)}"
            except ValueError as error:
                problem = f"bad reply {_shown(line)} ({error})"
            if time.monotonic() > until and terminator not in self._pending:
                break
        if self._pending.strip():
            problem = f"unfinished reply {_shown(self._pending)}"
        if problem:
            raise BadReply(f"{problem} to {_shown(request.strip())} on {self._settings.port}")
        raise NoAnswer(
            f"no answer to {_shown(request.strip())} on {self._settings.port} within {span_text(timeout)}: "
            "check power, wiring, address and line settings"
        )

    def _descriptor(self) -> int:
        if self._port is None:
            raise Disconnected(f"port {self._settings.port} is closed")
        return self._port.fileno()

    def _ready(self, event: int, until: float) -> bool:
        poller = select.poll()
        poller.register(self._descriptor(), event)
        return bool(poller.poll(max(0.0, until - time.monotonic()) * 1000))

    def _lost(self, reason: str | None) -> Disconnected:
        self._drop()
        return Disconnected(f"lost port {self._settings.port}: {reason}")

    def _drop(self) -> None:
        port, self._port, self._pending = self._port, None, b""
        if port is not None:
            with suppress(OSError):
                port.close()


def _shown(data: bytes) -> str:
    return repr(data[:70])[1:] + ("..." if len(data) > 70 else "")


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
        self.link.open(self.settings)
        description = self.identify()
        self._identified_on = self.link.connections
        return description

    def read(self, slot: int) -> Sequence[Record]:
        # A port that went away between polls, as an idle TCP connection does, need not cost this one.
        with suppress(Disconnected):
            self.link.discard()
        if not self.link.is_open or self._identified_on != self.link.connections:
            self.open()
        return self.poll(slot)

    def close(self) -> None:
        self._identified_on = 0
        self.link.close(self.settings)
