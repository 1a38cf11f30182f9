"""Requests to one Modbus unit, each of which gives a fresh reply or says why there is none."""

import time
from contextlib import suppress

from skystation.drivers.base import Absent, BadReply, Disconnected, InstrumentError, NoAnswer
from skystation.drivers.link import Link, LinkSettings
from skystation.drivers.modbus.exchange import Exchange
from skystation.drivers.modbus.framing import CoilWrite, Frame, Read, Shape, Table, sound_frames
from skystation.drivers.modbus.gateway import Gateway
from skystation.drivers.symptoms import late_reply, shown, silence, stray_bytes
from skystation.times import span_text

__all__ = ["GATEWAY_EXCEPTIONS", "Client", "Refused", "Table"]

_REFUSALS = {
    1: "it does not know the function",
    2: "it has no such address",
    3: "it does not accept the count or value",
    4: "it has an internal failure",
    6: "it is busy",
}
#: The exceptions by which a gateway speaks for a unit that it cannot reach.
GATEWAY_EXCEPTIONS = {
    0x0A: "has no path to it (exception 10): check the gateway's routes",
    0x0B: "had no answer from it (exception 11): check its power, wiring, unit address and line settings",
}
#: Seconds of quiet after a request that got no answer. A unit built on libmodbus takes whatever comes in the
#: next 0.5 s for the silent unit's reply, and so would miss a request of its own.
_QUIET_AFTER_SILENCE = 0.6
#: Seconds for which ``skystation check`` listens for a slow unit.
_CHECK_PATIENCE = 4.0
#: Seconds for which registers that a unit has ignored are not asked for again.
_LACKING_FOR = 3600
_OTHER_TABLE: dict[Table, Table] = {
    "holding": "input",
    "input": "holding",
    "coil": "discrete",
    "discrete": "coil",
}


class Refused(BadReply):
    """The unit answered with a Modbus exception."""


class Client:
    """One unit on a link. A poll that fails is not repeated: the next slot is the retry.

    `step` is the number of registers that the unit insists on being read together.
    """

    def __init__(self, link: Link, settings: LinkSettings, unit: int, step: int = 1) -> None:
        self._link = link
        self._settings = settings
        self._unit = unit
        self._step = step
        self._where = f"unit {unit} on {settings.port}"
        self.is_modbus_tcp = settings.is_modbus_tcp
        self._gateway: Gateway = link.known.setdefault("modbus gateway", Gateway())
        # Modbus TCP numbers its requests, but a gateway can put a new number on a late reply from its bus.
        self._backlog = link.backlogs["modbus", unit]
        #: Reads that the unit has answered, if only with a refusal. They are the markers that it will not ignore.
        self._answered: dict[Shape, Read] = {}
        self._ignored_a_marker = False
        #: Optional reads that gave nothing, with the `time.monotonic` until which they are not tried again.
        self._lacking: dict[Read, float] = {}

    def registers(self, table: Table, address: int, count: int) -> bytes:
        """The registers as they were sent: two bytes each, the high one first."""
        return self._read(Read(table, address, count))

    def optional_registers(self, table: Table, address: int, count: int) -> bytes | None:
        """Like `registers`, for those that not every model has. None if the unit refuses or twice ignores them."""
        read = Read(table, address, count)
        if time.monotonic() < self._lacking.get(read, 0):
            return None
        self._regain_step(read)
        for _ in range(2):
            try:
                return self._ask(read, diagnose=False)
            except Refused:
                return None
            except NoAnswer:
                self._regain_step(read)  # This raises if the unit has gone silent altogether.
        self._lacking[read] = time.monotonic() + _LACKING_FOR
        return None

    def bit(self, table: Table, address: int) -> bool:
        return bool(self._read(Read(table, address, 1))[0] & 1)

    def clear_by_reading(self, address: int, count: int) -> None:
        """Read discrete inputs that reset when they are read. This request never serves as a marker."""
        self._exchange(Read("discrete", address, count))

    def write_coil(self, address: int, on: bool) -> None:
        """The reply only repeats the request, so read the coil back to know its state."""
        self._exchange(CoilWrite(address, on))

    def _read(self, read: Read) -> bytes:
        self._regain_step(read)
        return self._ask(read)

    def _ask(self, read: Read, diagnose: bool = True) -> bytes:
        try:
            reply = self._exchange(read, diagnose)
        except Refused:
            self._answered.setdefault(read.shape, read)
            raise
        self._answered[read.shape] = read
        return reply.body[2:]

    def _regain_step(self, read: Read) -> None:
        """Make sure that no reply of the shape of `read` is still to come.

        A unit answers in order, so the reply to a marker, a read of another shape, settles what came before it.
        """
        while self._backlog.owes(read.shape):
            known = {shape: marker for shape, marker in self._answered.items() if shape != read.shape}
            if known or not self._ignored_a_marker:
                self._send_marker(known or self._untried_markers(read))
                continue
            # This unit may answer nothing but `read`. If it answers that now, and the marker behind it draws
            # neither an answer nor a reply that was held back, then it has nothing left to send.
            with suppress(Refused):
                self._ask(read)
            try:
                self._send_marker(self._untried_markers(read), diagnose=False)
            except NoAnswer:
                self._backlog.clear()

    def _send_marker(self, choices: dict[Shape, Read], diagnose: bool = True) -> None:
        self._ignored_a_marker = True
        with suppress(Refused):
            self._ask(choices[self._backlog.best_marker(choices)], diagnose)
        self._ignored_a_marker = False

    def _untried_markers(self, read: Read) -> dict[Shape, Read]:
        """Reads near `read`. A part of it comes first, since that is sure to be within the unit's map."""
        step = 8 if read.is_of_bits else self._step
        markers = [
            read._replace(number=read.number - step),
            read._replace(table=_OTHER_TABLE[read.table]),
            read._replace(number=read.number + step),
        ]
        return {marker.shape: marker for marker in markers if marker.number > 0}

    def _exchange(self, request: Read | CoilWrite, diagnose: bool = True) -> Frame:
        self._backlog.sent(request.shape)
        exchange = Exchange(self._link, request, self._unit, self.is_modbus_tcp)
        misfits: list[Frame] = []
        checking = diagnose and self._link.checking
        try:
            reply = self._await(exchange, self._link.until(self._settings.timeout, exchange.size), misfits)
            if reply is None:
                raise self._failure(exchange, misfits, checking)
        except Disconnected as error:  # Some gateways hang up on bytes that make no sense to them.
            if checking and self._answers_other_framing(request):
                raise Disconnected(
                    f"{error}. It does answer the other framing: {self._other_scheme()}"
                ) from None
            raise
        self._gateway.answered(self._unit)
        if reply.exception is not None:
            raise self._exception(exchange, reply.exception)
        return reply

    def _await(self, exchange: Exchange, until: float, misfits: list[Frame]) -> Frame | None:
        """The answer or the exception. The unit's other replies are added to `misfits`."""
        due = exchange.request.shape
        for reply in exchange.replies(until):
            self._credit(reply)
            if reply.shape == due or (reply.exception is not None and reply.function == due.function):
                return reply
            misfits.append(reply)
        return None

    def _credit(self, reply: Frame) -> None:
        if reply.exception is None:
            self._backlog.answered(reply.shape)
        elif reply.exception not in GATEWAY_EXCEPTIONS:
            self._backlog.answered_any(lambda owed: owed.function == reply.function)

    def _exception(self, exchange: Exchange, code: int) -> Absent | Refused:
        if code in GATEWAY_EXCEPTIONS:
            return Absent(f"no answer from {self._where}; the gateway {GATEWAY_EXCEPTIONS[code]}")
        request = exchange.request
        return Refused(
            f"{self._where} refused function {request.shape.function} at address {request.address}: "
            f"{_REFUSALS.get(code, 'for a reason of its own')} (exception {code})"
        )

    def _failure(self, exchange: Exchange, misfits: list[Frame], checking: bool) -> InstrumentError:
        """Listen on after the timeout until the line is free for a neighbour, and say what came."""
        patience = min(_QUIET_AFTER_SILENCE, _QUIET_AFTER_SILENCE * self._settings.every / 1000)
        if self.is_modbus_tcp and not exchange.heard:
            patience = max(patience, self._gateway.patience(self._unit))
        if checking and not exchange.heard:
            patience = max(patience, _CHECK_PATIENCE)
        left = max(0, round((patience - exchange.elapsed) * 1000))
        if late := self._await(exchange, self._link.until(left), misfits):
            return self._lateness(exchange, late)
        if exchange.heard:
            return BadReply(self._what_came(exchange, misfits))
        self._gateway.stayed_silent(self._unit, exchange.elapsed)
        cause = silence(self._settings, exchange.echoed)
        if checking and self._answers_other_framing(exchange.request):
            cause = f"it does answer the other framing, so {self._other_scheme()}"
        return self._no_answer(cause)

    def _lateness(self, exchange: Exchange, reply: Frame) -> InstrumentError:
        if reply.exception is not None and reply.exception in GATEWAY_EXCEPTIONS:
            self._gateway.gave_up(exchange.elapsed)
            return self._exception(exchange, reply.exception)
        neighbour = self._gateway.queued_behind(self._unit) if self.is_modbus_tcp else None
        self._gateway.answered_late(self._unit)
        if neighbour is not None:
            return self._no_answer(f"the gateway was still waiting for unit {neighbour}")
        return self._no_answer(late_reply(reply.data, exchange.elapsed))

    def _no_answer(self, cause: str) -> NoAnswer:
        return NoAnswer(f"no answer from {self._where} within {span_text(self._settings.timeout)}: {cause}")

    def _what_came(self, exchange: Exchange, misfits: list[Frame]) -> str:
        came = shown(exchange.heard, 40)
        if misfits:
            found = misfits[-1].shape
            due = exchange.request.shape
            return (
                f"{self._where} sent function {found.function} with {found.size} bytes, where function "
                f"{due.function} with {due.size} was due: {came}; if it is slow, raise its timeout"
            )
        if exchange.strays and exchange.strays[0].unit != self._unit:
            other = exchange.strays[0].unit
            return (
                f"{self._where} was asked, but unit {other} answered {came}: set unit = {other} if that is "
                "this instrument, or else raise that unit's timeout and look for a second master on the bus"
            )
        if exchange.strays:
            return (
                f"{self._where} answered another transaction, with {came}: if it is slow, raise its timeout"
            )
        if self._settings.address and any(sound_frames(exchange.heard, not self.is_modbus_tcp)):
            return f"{self._where} sent {came}, which is in the other framing: {self._other_scheme()}"
        return f"{self._where} sent a damaged or unfinished reply, {came}: {stray_bytes(exchange.heard)}"

    def _other_scheme(self) -> str:
        if self.is_modbus_tcp:
            return 'write "socket://" in place of "tcp://", as this is a serial device server'
        return 'write "tcp://" in place of "socket://", as this speaks Modbus TCP'

    def _answers_other_framing(self, request: Read | CoilWrite) -> bool:
        """Ask again on a new connection, as RTU in place of Modbus TCP or the other way round."""
        if isinstance(request, CoilWrite) or self._settings.address is None:
            return False
        self._link.note("trying the other framing, on a new connection")
        with suppress(Disconnected):
            self._link.reconnect(self._settings)
            self._backlog.sent(request.shape)
            exchange = Exchange(self._link, request, self._unit, not self.is_modbus_tcp)
            answered = any(exchange.replies(self._link.until(max(1000, self._settings.timeout))))
            self._link.reconnect(self._settings)  # The far end may still be puzzling over the other frame.
            return answered
        return False
