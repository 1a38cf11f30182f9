"""Names on leases. A name says which process holds the lease, so that its death can be seen from the same host."""

import hashlib
import os
import re
import secrets
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path


def machine() -> str:
    """A name that all processes under one running kernel share."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()


@cache
def _process_table() -> str:
    """A name shared by the processes that know each other by the same ids. Containers may share a host's name."""
    namespace = ""
    with suppress(OSError):
        namespace = str(Path("/proc/self/ns/pid").readlink())
    return hashlib.blake2b(f"{machine()} {namespace}".encode(), digest_size=6).hexdigest()


def new_owner() -> str:
    """A name for this process on its leases."""
    return f"{socket.gethostname()}:{os.getpid()}:{_process_table()}:{secrets.token_hex(3)}"


def has_died(owner: str) -> bool:
    """Whether a name ends in one from `new_owner` whose process is certainly gone."""
    found = re.search(rf":(\d+):{_process_table()}:\w+$", owner)
    if not found:
        return False
    try:
        os.kill(int(found[1]), 0)
        return Path(f"/proc/{found[1]}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    except OSError as error:
        return isinstance(error, ProcessLookupError)
