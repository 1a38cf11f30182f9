"""Names ports, opens TCP connections, and says in plain words why a port would not open."""

import errno
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, Protocol
from urllib.parse import urlsplit

from skystation.drivers.base import Disconnected

_CONNECT_SECONDS = 3.0
_MODBUS_TCP_PORT = 502
_STABLE = Path("/dev/serial")
#: With these the kernel gives up a connection whose far end has been gone for about 20 s.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 20_000}

#: The level of RTS while an RS-485 transceiver is to send; "auto" for one that turns round by itself.
Rs485Direction = Literal["auto", "rts-high", "rts-low"]


class SettingsRefused(Disconnected):
    """The port is there, but does not accept the baud rate, parity or stop bits."""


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


def stable_names() -> dict[str, str]:
    """Find each device's link that stays the same when it is plugged in again: by its id, or else its socket."""
    links = [*sorted(_STABLE.glob("by-path/*")), *sorted(_STABLE.glob("by-id/*"))]
    return {os.path.realpath(link): str(link) for link in links}


def names_of(port: str) -> set[str]:
    """List `port`, and the other names under which a configuration may reach the same device or server."""
    if address := network_address(port):
        hosts = {address.host}
        with suppress(OSError):
            name, aliases, numbers = socket.gethostbyname_ex(address.host)
            hosts |= {name, *aliases, *numbers}
        return {port, *(f"{address.scheme}://{host}:{address.port}" for host in hosts if ":" not in host)}
    device = os.path.realpath(port)
    return {port, device, *(str(link) for link in _STABLE.glob("*/*") if os.path.realpath(link) == device)}


def open_socket(address: Address) -> Port:
    try:
        connection = socket.create_connection((address.host, address.port), _CONNECT_SECONDS)
    except OSError as error:
        cure = "check the address, the network cable and the device's power"
        if isinstance(error, ConnectionRefusedError):
            cure = (
                "check the port's number, and that no other program is connected: some devices take only one"
            )
        raise Disconnected(
            f"cannot connect to {address.host} port {address.port} ({error.strerror or error}): {cure}"
        ) from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEP_ALIVE.items():
        if hasattr(socket, option):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
    connection.setblocking(False)
    return connection


def why_unusable(path: str, code: object, error: Exception) -> str:
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        present = ", ".join(sorted(map(str, _STABLE.glob("by-id/*"))))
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
    if code == errno.EISDIR or "Inappropriate ioctl" in str(error):
        return f"{path} is not a serial port"
    return f"cannot open {path}: {error}"
