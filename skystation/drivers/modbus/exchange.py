"""One Modbus request on the wire, and all that is heard after it."""

import time
from collections.abc import Iterator

from skystation.drivers.link import Link
from skystation.drivers.modbus.framing import CoilWrite, Frame, Read, request_frame, sound_frames

_LONGEST_FRAME = 264
#: Bytes that are kept for a message.
_KEPT = 1024
_ECHO = "modbus echo"


class Exchange:
    """Sends the request when it is made.

    Some RS-485 adapters hear themselves, so the request comes back ahead of the reply. The reply to a write is
    the same bytes as its request, and only the reads before it can show whether the first copy is an echo.
    """

    def __init__(self, link: Link, request: Read | CoilWrite, unit: int, tcp: bool) -> None:
        self._link = link
        self._unit = unit
        self._tcp = tcp
        self.request = request
        self._frame, self._transaction = request_frame(request, unit, tcp)
        self._may_echo = isinstance(request, Read) or link.known.get(_ECHO, False)
        self._unread = b""
        #: Whether the request itself has come back.
        self.echoed = False
        #: The start of what has come, without the echo.
        self.heard = b""
        #: Sound replies from other units, or to other transactions.
        self.strays: list[Frame] = []
        link.discard()
        link.send(self._frame)
        self._sent = time.monotonic()

    @property
    def size(self) -> int:
        """Bytes that request and reply put on the line."""
        return len(self._frame) + self.request.shape.size + 3

    @property
    def elapsed(self) -> float:
        """Seconds since the request was sent."""
        return time.monotonic() - self._sent

    def replies(self, until: float) -> Iterator[Frame]:
        """The unit's sound replies as they come, up to the `time.monotonic` value `until`."""
        overdue = False
        while not overdue and (data := self._link.receive(until)):
            overdue = time.monotonic() > until
            self._take(data)
            frames = list(sound_frames(self._unread, self._tcp))
            own = [f for f in frames if (f.unit, f.transaction) == (self._unit, self._transaction)]
            self.strays = self.strays or [frame for frame in frames if frame not in own]
            if own:
                self._unread = self._unread[own[-1].end :]
            for frame in own:
                if isinstance(self.request, Read) and frame.shape == self.request.shape:
                    self._link.known[_ECHO] = self.echoed
                yield frame

    def _take(self, data: bytes) -> None:
        self._unread = self._unread[-_LONGEST_FRAME:] + data
        self.heard = (self.heard + data)[:_KEPT]
        if self._may_echo and not self.echoed and self._frame in self._unread:
            self.echoed = True
            self._unread = self._unread.replace(self._frame, b"", 1)
            self.heard = self.heard.replace(self._frame, b"", 1)
