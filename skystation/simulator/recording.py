"""A device that says what a real instrument said in a trace."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

from skystation.simulator.device import Device, Reply

#: Bytes at the start of a Modbus TCP frame that number its transaction.
_TRANSACTION = 2


class RecordedDevice(Device):
    """Answers each request with the bytes that followed it in `trace`, after the same delays.

    Each entry is the seconds since the start, "sent" or "received", and the bytes.

    Requests are looked up and need not come in the recorded order, so a trace still serves a driver that has been
    mended. One that comes more often than it was recorded gets its last answer again. With `modbus_tcp`,
    transaction numbers are rewritten to fit.
    """

    def __init__(self, trace: Iterable[tuple[float, str, bytes]], *, modbus_tcp: bool = False) -> None:
        self._numbered = _TRANSACTION if modbus_tcp else 0
        #: By request without its number: for each time that it was sent, its number and the replies.
        self._script: dict[bytes, deque[tuple[bytes, list[Reply]]]] = defaultdict(deque)
        #: Requests that the trace does not hold. They get no answer.
        self.unknown: list[bytes] = []
        replies: list[Reply] = []
        sent = 0.0
        for seconds, kind, data in trace:
            if kind == "sent":
                replies = []
                sent = seconds
                number, request = data[: self._numbered], data[self._numbered :]
                self._script[request].append((number, replies))
            elif kind == "received":
                replies.append(Reply(data, seconds - sent))

    def hear(self, data: bytes) -> Iterator[Reply]:
        while data:
            number, rest = data[: self._numbered], data[self._numbered :]
            request = max(filter(rest.startswith, self._script), key=len, default=None)
            if request is None:
                self.unknown.append(data)
                return
            turns = self._script[request]
            recorded_number, replies = turns.popleft() if len(turns) > 1 else turns[0]
            for reply in replies:
                if reply.data.startswith(recorded_number):
                    reply = reply._replace(data=number + reply.data.removeprefix(recorded_number))
                yield reply
            data = rest[len(request) :]
