"""Marks the ports of a running station, so that ``skystation scan`` keeps off them.

A serial port's own lock is not enough: the daemon closes a port while all its instruments are silent, and a TCP
connection has no lock. A claim is a name in Linux's abstract socket namespace, which needs no directory that
both users may write to, and goes when its process ends.
"""

import hashlib
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from skystation.drivers import ports


def _socket_name(port: str) -> str:
    address = ports.network_address(port)
    key = f"{address.host}:{address.port}" if address else os.path.abspath(port)  # noqa: PTH100
    return f"\0skystation-port-{hashlib.sha256(os.fsencode(key)).hexdigest()[:32]}"


@contextmanager
def claim(port: str) -> Iterator[None]:
    """Claim a port under the name that the configuration gives it. Stations may share one, so this never fails."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as marker:
        with suppress(OSError):
            marker.bind(_socket_name(port))
        yield


def is_claimed(port: str) -> bool:
    """Whether a station on this computer has claimed the port, under any of the names that it is known by."""
    for name in ports.names_of(port):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller, suppress(OSError):
            caller.connect(_socket_name(name))
            return True
    return False
