"""Modbus frames, RTU and TCP: building a request, and finding the sound ones among bytes that were heard.

This is the only module that calls pymodbus. Its client is not used: that accepts a late reply, a short one or
one with another function code as the answer.
"""

import itertools
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

Table = Literal["holding", "input", "coil", "discrete"]

_READS: dict[Table, type[ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}
_WRITE_COIL = WriteSingleCoilRequest.function_code
_FUNCTIONS = {_WRITE_COIL, *(read.function_code for read in _READS.values())}
#: Set in the function code of a reply that is an exception.
_EXCEPTION = 0x80
#: Bytes of a Modbus TCP frame ahead of the unit's address.
_TCP_HEADER = 6
#: Bytes of an RTU frame after its data.
_CRC = 2

_decoder = DecodePDU(is_server=False)
_RTU = FramerRTU(_decoder)
_TCP = FramerSocket(_decoder)
_transactions = itertools.count()


class Shape(NamedTuple):
    """All that tells a reply from the same unit's other replies."""

    function: int
    #: Bytes in the reply, from its function code to the end of its data.
    size: int


class Read(NamedTuple):
    """A request for `number` registers or bits."""

    table: Table
    address: int
    number: int

    @property
    def is_of_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def shape(self) -> Shape:
        size = (self.number + 7) // 8 if self.is_of_bits else 2 * self.number
        return Shape(_READS[self.table].function_code, 2 + size)


class CoilWrite(NamedTuple):
    """A request to set one coil. Its reply repeats it byte for byte."""

    address: int
    on: bool

    @property
    def shape(self) -> Shape:
        return Shape(_WRITE_COIL, 5)


class Frame(NamedTuple):
    """A sound reply."""

    unit: int
    #: The number that Modbus TCP gives to a request and its reply; 0 in RTU.
    transaction: int
    #: The function code and the data.
    body: bytes
    #: The whole frame, and where it ends among the bytes that were heard.
    data: bytes
    end: int

    @property
    def function(self) -> int:
        """That of the request, also where the reply is an exception."""
        return self.body[0] & ~_EXCEPTION

    @property
    def exception(self) -> int | None:
        return self.body[1] if self.body[0] & _EXCEPTION else None

    @property
    def shape(self) -> Shape:
        return Shape(self.body[0], len(self.body))


def request_frame(request: Read | CoilWrite, unit: int, tcp: bool) -> tuple[bytes, int]:
    """The bytes to send, and the `Frame.transaction` that their reply will have."""
    message: ModbusPDU
    if isinstance(request, Read):
        message = _READS[request.table](address=request.address, count=request.number, dev_id=unit)
    else:
        message = WriteSingleCoilRequest(address=request.address, bits=[request.on], dev_id=unit)
    if not tcp:
        return _RTU.buildFrame(message), 0
    message.transaction_id = next(_transactions) % 0xFFFF + 1
    return _TCP.buildFrame(message), message.transaction_id


def sound_frames(heard: bytes, tcp: bool) -> Iterator[Frame]:
    """Find each sound reply from any unit, whatever lies around it."""
    start = 0
    while start < len(heard):
        frame = _frame_at(heard, start, tcp)
        if frame is None:
            start += 1
        else:
            yield frame
            start = frame.end


def _frame_at(heard: bytes, start: int, tcp: bool) -> Frame | None:
    unit_at = start + _TCP_HEADER if tcp else start
    if unit_at + 3 > len(heard):
        return None
    unit, code, count = heard[unit_at : unit_at + 3]
    if code & ~_EXCEPTION not in _FUNCTIONS:
        return None
    if code & _EXCEPTION:
        size = 2
    elif code == _WRITE_COIL:
        size = 5
    else:
        size = 2 + count
    body_end = unit_at + 1 + size
    end = body_end if tcp else body_end + _CRC
    if end > len(heard):
        return None
    body = heard[unit_at + 1 : body_end]
    transaction = int.from_bytes(heard[start : start + 2]) if tcp else 0
    if (_TCP if tcp else _RTU).encode(body, unit, transaction) != heard[start:end]:
        return None
    return Frame(unit, transaction, body, heard[start:end], end)
