"""Requests to one Modbus unit. The only module that calls pymodbus.

pymodbus builds and checks the frames, but its client is not used: that accepts a late reply, a short one or
one with another function code as the answer.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from skystation.drivers.base import BadReply, NoAnswer
from skystation.drivers.link import Link, LinkSettings
from skystation.times import span_text

Table = Literal["holding", "input", "coil", "discrete"]

_READS: dict[Table, type[ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}
_WRITE_COIL = WriteSingleCoilRequest.function_code
_FUNCTIONS = {_WRITE_COIL, *(read.function_code for read in _READS.values())}
_EXCEPTION = 0x80
_REFUSALS = {
    1: "it does not know the function",
    2: "it has no such address",
    3: "it does not accept the count or value",
    4: "it has an internal failure",
    6: "it is busy",
}
_GATEWAY_SILENCE = (0x0A, 0x0B)
_MBAP = 6  # bytes of a Modbus TCP frame ahead of the unit's address
_LONGEST_FRAME = 264
_decoder = DecodePDU(is_server=False)
_transactions = itertools.count()


class Refused(BadReply):
    """The unit answered with a Modbus exception."""


class _Shape(NamedTuple):
    function: int
    #: Bytes in the reply, from its function code to the end of its data.
    size: int


class Client:
    """One unit on a link. No request is ever repeated: the next slot is the retry.

    `step` is the number of registers that the unit insists on being read together.
    """

    def __init__(self, link: Link, settings: LinkSettings, unit: int, step: int = 1) -> None:
        self._link = link
        self._timeout = settings.timeout
        self._unit = unit
        self._step = step
        self._where = f"unit {unit} on {settings.port}"
        self._tcp = settings.address is not None and settings.address.scheme == "tcp"
        self._framer = FramerSocket(_decoder) if self._tcp else FramerRTU(_decoder)
        # Modbus TCP numbers its requests, but a gateway can put a new number on a late reply from its bus.
        self._backlog = link.backlogs["modbus", unit]

    def registers(self, table: Table, address: int, count: int) -> bytes:
        """The registers as they were sent: two bytes each, the high one first."""
        return self._read(table, address, count)

    def bit(self, table: Table, address: int) -> bool:
        return bool(self._read(table, address, 1)[0] & 1)

    def write_coil(self, address: int, on: bool) -> None:
        """The reply only echoes the request, so read the coil back to know its state."""
        request = WriteSingleCoilRequest(address=address, bits=[on], dev_id=self._unit)
        self._exchange(request, _Shape(_WRITE_COIL, 5))

    def _read(self, table: Table, address: int, count: int) -> bytes:
        shape = _shape(table, count)
        while self._backlog.owes(shape):
            self._send_marker(table, address, shape)
        return self._exchange(_READS[table](address=address, count=count, dev_id=self._unit), shape)[2:]

    def _send_marker(self, table: Table, address: int, avoid: _Shape) -> None:
        """A read of another length. Any reply, a refusal too, settles at least the oldest request."""
        counts = (1, 9, 17) if table in ("coil", "discrete") else (self._step, 2 * self._step, 3 * self._step)
        choices = {_shape(table, count): count for count in counts if _shape(table, count) != avoid}
        shape = self._backlog.best_marker(choices)
        try:
            self._exchange(_READS[table](address=address, count=choices[shape], dev_id=self._unit), shape)
        except Refused:
            return

    def _exchange(self, request: ModbusPDU, shape: _Shape) -> bytes:
        request.transaction_id = next(_transactions) % 0xFFFF + 1
        frame = self._framer.buildFrame(request)
        self._link.discard()
        self._backlog.sent(shape)
        self._link.send(frame)
        until = self._link.until(self._timeout, len(frame) + shape.size + 3)
        problem, heard, overdue = "", b"", False
        while not overdue and (data := self._link.receive(until)):
            overdue = time.monotonic() > until
            heard = heard[-_LONGEST_FRAME:] + data
            problem = problem or "a damaged or unfinished reply: check line settings, termination and shield"
            used = 0
            for end, reply in self._frames(heard, frame):
                used = end
                if reply[0] == shape.function | _EXCEPTION:
                    raise self._refusal(request, reply[1])
                self._credit(reply)
                if (reply[0], len(reply)) == shape:
                    return reply
                problem = (
                    f"function {reply[0]} with {len(reply)} bytes, "
                    f"where function {shape.function} with {shape.size} was due"
                )
            heard = heard[used:]
        if problem:
            raise BadReply(f"{self._where} sent {problem}")
        raise NoAnswer(
            f"no answer from {self._where} within {span_text(self._timeout)}: "
            "check power, wiring, unit address and line settings"
        )

    def _credit(self, reply: bytes) -> None:
        if reply[0] & _EXCEPTION:
            self._backlog.answered_any(_with_function(reply[0] ^ _EXCEPTION))
        else:
            self._backlog.answered(_Shape(reply[0], len(reply)))

    def _refusal(self, request: ModbusPDU, code: int) -> NoAnswer | Refused:
        if code in _GATEWAY_SILENCE:
            return NoAnswer(f"the gateway had no answer from {self._where}: check its power and wiring")
        self._backlog.answered_any(_with_function(request.function_code))
        return Refused(
            f"{self._where} refused function {request.function_code} at address {request.address}: "
            f"{_REFUSALS.get(code, 'for a reason of its own')} (exception {code})"
        )

    def _frames(self, heard: bytes, request: bytes) -> Iterator[tuple[int, bytes]]:
        """Each sound frame from this unit, whatever lies around it: its end, and its function and data."""
        head, tail = (_MBAP, 0) if self._tcp else (0, 2)
        opening = request[:4] if self._tcp else request[:1]
        start = heard.find(opening)
        while 0 <= start <= len(heard) - head - 3:
            unit, function, count = heard[start + head : start + head + 3]
            size = 2 if function & _EXCEPTION else 5 if function == _WRITE_COIL else 2 + count
            end = start + head + 1 + size + tail
            reply = heard[start + head + 1 : end - tail]
            if (
                end <= len(heard)
                and unit == self._unit
                and function & ~_EXCEPTION in _FUNCTIONS
                and (self._framer.encode(reply, unit, int.from_bytes(request[:2])) == heard[start:end])
            ):
                yield end, reply
                start = end - 1
            start = heard.find(opening, start + 1)


def _shape(table: Table, count: int) -> _Shape:
    size = (count + 7) // 8 if table in ("coil", "discrete") else 2 * count
    return _Shape(_READS[table].function_code, 2 + size)


def _with_function(function: int) -> Callable[[_Shape], bool]:
    return lambda owed: owed.function == function
