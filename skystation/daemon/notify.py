"""systemd's notification protocol: datagrams to the socket named in NOTIFY_SOCKET."""

import logging
import os
import socket

log = logging.getLogger("skystation.daemon")


def notify(*lines: str) -> None:
    """Send systemd a message. Outside systemd this does nothing."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            message = "\n".join(line.replace("\n", " ") for line in lines).encode(errors="replace")
            channel.sendto(message, "\0" + address[1:] if address.startswith("@") else address)
    except OSError as error:
        log.debug("systemd was not notified: %s", error)
