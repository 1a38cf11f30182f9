"""Where the page listens. This module needs nothing from the "web" extra."""

import errno
import importlib.util
import ipaddress
import socket

from skystation.errors import SkystationError

HOST = "127.0.0.1"
PORT = 8145

_EXTRA = ("fastapi", "uvicorn", "prometheus_client")
_CURES = {
    errno.EADDRINUSE: "the port is in use; stop the program that has it, or choose another --port",
    errno.EACCES: "ports under 1024 need privileges; choose another --port",
    errno.EADDRNOTAVAIL: "this computer does not have that address; choose another --host",
}


def require_extra() -> None:
    if not all(map(importlib.util.find_spec, _EXTRA)):
        raise SkystationError('the page needs the "web" extra: pip install ".[web]"')


def listen(host: str, port: int) -> socket.socket:
    """A listening socket. Port 0 takes any free one."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        return socket.create_server(address, family=family)
    except (socket.gaierror, UnicodeError):
        raise SkystationError(f"--host {host!r} is neither an address nor a known name") from None
    except OSError as error:
        cause = _CURES.get(error.errno or 0, error.strerror)
        raise SkystationError(f"cannot listen on {host}, port {port}: {cause}") from None


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this computer."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://{socket.gethostname()}:{port}/"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
