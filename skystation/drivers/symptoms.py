"""Words for what came down a wire in place of an answer, and for what that suggests."""

import math

from skystation.drivers.link_settings import LinkSettings
from skystation.times import span_text

_TEXT = frozenset([*range(0x20, 0x7F), *b"\r\n\t"])


def shown(data: bytes, limit: int = 70) -> str:
    """Bytes for people: text in quotes and anything else in hexadecimal, cut off after `limit` bytes."""
    start = data[:limit]
    text = repr(start)[1:] if _TEXT.issuperset(start) else f"[{start.hex(' ').upper()}]"
    return text + "..." if len(data) > limit else text


def silence(settings: LinkSettings, echoed: bool = False) -> str:
    """What to look at when no unit has said anything. `echoed` is whether the request itself came back."""
    came = "only the adapter's echo came" if echoed else "nothing came"
    if settings.address is None:
        return f"{came}; check power, wiring (try A and B swapped), unit address and line settings"
    if settings.is_modbus_tcp:
        return (
            f'{came}; check power, wiring and unit address, or write "socket://" for a serial device server'
        )
    return (
        f"{came}; check power, wiring, unit address and the server's line settings, "
        'or write "tcp://" for a Modbus TCP gateway'
    )


def ample_timeout(seconds: float) -> str:
    """The `timeout` for an instrument that takes `seconds` to answer: half as much again, rounded up."""
    return f"{math.ceil(seconds * 15) * 100}ms"


def late_reply(reply: bytes, seconds: float) -> str:
    """The cure for a `reply` that came `seconds` after its request."""
    delay = span_text(round(seconds * 1000))
    return f'it is slow, as {shown(reply)} came after {delay}; set timeout = "{ample_timeout(seconds)}"'


def stray_bytes(data: bytes) -> str:
    """The likely cause of bytes that make no reply."""
    if data and set(data) <= {0x00, 0xFF}:
        return "the line idles at the wrong level, so try A and B swapped, and check the bias resistors"
    return "check baud rate and parity, that no two units share the address, and termination and shield"
