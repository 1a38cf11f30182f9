"""Opens a serial port or a TCP connection, and says in plain words why it would not open."""

import errno
import fcntl
import os
import socket
import termios
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol
from urllib.parse import urlsplit

import serial

from skystation.drivers.base import Disconnected

_CONNECT_SECONDS = 3.0
_MODBUS_TCP_PORT = 502


class Port(Protocol):
    """An open, non-blocking file descriptor."""

    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Address(NamedTuple):
    scheme: str
    host: str
    port: int


def network_address(port: str) -> Address | None:
    """The parts of ``socket://host:port`` or ``tcp://host[:port]``; None for the path of a device."""
    if "://" not in port:
        return None
    try:
        url = urlsplit(port)
        number = _MODBUS_TCP_PORT if url.port is None and url.scheme == "tcp" else url.port
        extras = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc
        if url.scheme in ("socket", "tcp") and url.hostname and number and not extras:
            url.hostname.encode("idna")
            return Address(url.scheme, url.hostname, number)
    except ValueError:
        pass
    raise ValueError(
        'a network port is "socket://HOST:PORT" for a serial device server, '
        'or "tcp://HOST:PORT" for Modbus TCP'
    )


def open_socket(address: Address) -> Port:
    try:
        connection = socket.create_connection((address.host, address.port), _CONNECT_SECONDS)
    except OSError as error:
        raise Disconnected(
            f"cannot connect to {address.host} port {address.port} ({error.strerror or error}): "
            "check the address, the network cable and the device's power"
        ) from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setblocking(False)
    return connection


class _SerialPort(serial.Serial):
    def close(self) -> None:
        # Linux would wait half a minute for output that flow control is holding back.
        with suppress(OSError, termios.error):
            if self.is_open and self.out_waiting:
                self.reset_output_buffer()
        super().close()


def open_serial(path: str, *, baudrate: int, bytesize: int, parity: str, stopbits: int, flow: str) -> Port:
    """Open a serial port for this process alone."""
    try:
        port = _SerialPort(
            path,
            baudrate,
            bytesize,
            parity,
            stopbits,
            timeout=0,
            xonxoff=flow == "xon-xoff",
            rtscts=flow == "rts-cts",
            exclusive=True,
        )
    except (OSError, termios.error, ValueError) as error:
        raise Disconnected(_explain(path, error, f"{baudrate} {bytesize}{parity}{stopbits}")) from None
    # pyserial's lock binds only programs that ask for it; this keeps out the rest. A pseudo-terminal would
    # stay closed to everyone after a crash, so it gets the lock alone.
    if not _is_pseudo_terminal(path):
        with suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


def _is_pseudo_terminal(path: str) -> bool:
    return os.path.realpath(path).startswith("/dev/pts/")


def _explain(path: str, error: Exception, line: str) -> str:
    code = error.args[0] if error.args else None
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        present = ", ".join(sorted(map(str, Path("/dev/serial/by-id").glob("*"))))
        hint = f"the adapters present are {present}" if present else "is the adapter plugged in?"
        return f"port {path} does not exist: {hint}"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {path}: add the station's user to the group that owns the port "
            "(usually dialout), then log in again or restart the service"
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return (
            f"port {path} is in use: by a running station, by another program (a terminal, ModemManager), "
            "or by an instrument that names the same adapter differently"
        )
    if code == errno.EINVAL or isinstance(error, ValueError):
        hint = '; a pseudo-terminal needs parity = "N"' if _is_pseudo_terminal(path) else ""
        return f"port {path} does not accept the line settings {line}{hint}"
    if code == errno.EISDIR or "Inappropriate ioctl" in str(error):
        return f"{path} is not a serial port"
    return f"cannot open {path}: {error}"
