"""The camera's end of PTP/IP on the loopback interface. It shares no code with libgphoto2, which is the other end.

A packet is its length (header included), its type and a body. All numbers are little-endian.
"""

import socket
import struct
import threading
from contextlib import suppress
from typing import NamedTuple, Protocol

OK = 0x2001

_INIT_COMMANDS = 1
_COMMANDS_READY = 2
_INIT_EVENTS = 3
_EVENTS_READY = 4
_REQUEST = 6
_RESPONSE = 7
_START_DATA = 9
_MORE_DATA = 10
_END_DATA = 12
#: The phase of a request that data follow.
_DATA_FOLLOW = 2
_VERSION = 0x10000
_HEADER = struct.Struct("<II")
_REQUEST_HEAD = struct.Struct("<IHI")
_LONGEST_PACKET = 1 << 20
_CHUNK = 1 << 16


class Request(NamedTuple):
    operation: int
    arguments: tuple[int, ...]
    data: bytes


class Response(NamedTuple):
    code: int = OK
    data: bytes | None = None
    results: tuple[int, ...] = ()


class Responder(Protocol):
    """A camera. It is called by one thread at a time, and may raise ConnectionError to drop the connection."""

    def connect(self) -> str:
        """Take a new host, and give the camera's name."""

    def respond(self, request: Request) -> Response | None:
        """Answer a request. None leaves the host waiting."""


def numbers(*values: int) -> bytes:
    """Unsigned 32-bit numbers."""
    return struct.pack(f"<{len(values)}I", *values)


def read_numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def text(value: str) -> bytes:
    """Encode a PTP string: a count of characters, then UTF-16 that ends in a zero."""
    return bytes([len(value) + 1]) + f"{value}\0".encode("utf-16-le") if value else b"\0"


def codes(*values: int) -> bytes:
    """Encode a PTP array of 16-bit codes."""
    return struct.pack(f"<I{len(values)}H", len(values), *values)


class PtpIpServer:
    """Has its `port` from the start, and answers between `start` and `stop`. A new host displaces the last."""

    def __init__(self, camera: Responder, port: int = 0) -> None:
        self._camera = camera
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self._lock = threading.Lock()
        self._connections: dict[socket.socket, threading.Thread] = {}
        self._host: socket.socket | None = None
        self._acceptor = threading.Thread(target=self._accept, name="simulated camera", daemon=True)

    def start(self) -> None:
        self._acceptor.start()

    def stop(self) -> None:
        _hang_up(self._listener)
        self._acceptor.join()
        self._listener.close()
        for connection, thread in self._connections.copy().items():
            _hang_up(connection)
            thread.join()

    def _accept(self) -> None:
        with suppress(OSError):  # That is how `stop` ends the wait.
            while True:
                connection = self._listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                thread = threading.Thread(target=self._serve, args=(connection,), daemon=True)
                self._connections[connection] = thread
                thread.start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, suppress(OSError, struct.error):
            while True:
                kind, body = _receive(connection)
                if kind == _INIT_COMMANDS:
                    self._greet(connection)
                elif kind == _INIT_EVENTS:
                    connection.sendall(_packet(_EVENTS_READY, b""))
                elif kind == _REQUEST:
                    self._transact(connection, body)
        del self._connections[connection]

    def _greet(self, connection: socket.socket) -> None:
        with self._lock:
            name = f"{self._camera.connect()}\0".encode("utf-16-le")
            self._host = connection
        connection.sendall(_packet(_COMMANDS_READY, numbers(1) + bytes(16) + name + numbers(_VERSION)))

    def _transact(self, connection: socket.socket, body: bytes) -> None:
        phase, operation, transaction = _REQUEST_HEAD.unpack_from(body)
        data = _receive_data(connection) if phase == _DATA_FOLLOW else b""
        with self._lock:
            if connection is not self._host:
                raise ConnectionResetError
            response = self._camera.respond(
                Request(operation, read_numbers(body[_REQUEST_HEAD.size :]), data)
            )
        if response is not None:
            connection.sendall(_reply(transaction, response))


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _packet(kind: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind) + body


def _reply(transaction: int, response: Response) -> bytes:
    packets = []
    if (data := response.data) is not None:
        packets.append(_packet(_START_DATA, struct.pack("<IQ", transaction, len(data))))
        for start in range(0, max(len(data), 1), _CHUNK):
            kind = _MORE_DATA if start + _CHUNK < len(data) else _END_DATA
            packets.append(_packet(kind, numbers(transaction) + data[start : start + _CHUNK]))
    packets.append(
        _packet(_RESPONSE, struct.pack("<H", response.code) + numbers(transaction, *response.results))
    )
    return b"".join(packets)


def _read(connection: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := connection.recv(count - len(data))):
            raise ConnectionResetError
        data += more
    return data


def _receive(connection: socket.socket) -> tuple[int, bytes]:
    # libgphoto2 writes a request and its data apart, and would wait out each delayed acknowledgement.
    if hasattr(socket, "TCP_QUICKACK"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
    length, kind = _HEADER.unpack(_read(connection, _HEADER.size))
    if not _HEADER.size <= length <= _LONGEST_PACKET:
        raise ConnectionResetError
    return kind, _read(connection, length - _HEADER.size)


def _receive_data(connection: socket.socket) -> bytes:
    data = b""
    while True:
        kind, body = _receive(connection)
        if kind in (_MORE_DATA, _END_DATA):
            data += body[4:]  # The transaction's number comes first.
        if kind == _END_DATA:
            return data
