"""Puts simulated instruments on a pseudo-terminal or a loopback port, with the faults of a real line.

with SerialWire(directory / "rs485", [first, second]) as wire:
    ...  # an instrument's `port` is wire.port, with parity "N"
    wire.inject(Fault.LATE, first)
"""

import enum
import math
import os
import queue
import random
import select
import socket
import termios
import threading
import time
import tty
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from skystation.simulator.device import Device, Reply


class Fault(enum.Enum):
    """What a simulated wire can do to one reply."""

    #: The reply is lost.
    SILENCE = "silence"
    #: The reply is damaged, as `Device.garble` sees fit.
    NOISE = "noise"
    #: Only the start of the reply arrives.
    CUT_OFF = "cut-off"
    #: The reply comes at the worst moment: just after a later request, ahead of the answer to that.
    LATE = "late"
    #: The port vanishes in place of the reply, and is back after `Wire.unplugged_for` seconds.
    UNPLUG = "unplug"


@dataclass
class _Outgoing:
    device: Device
    data: bytes
    due: float
    #: Held until the wire has carried this many requests.
    after_request: int = 0


class Wire(ABC):
    """A bus and the thread that serves it. Its methods may be called from any other thread."""

    #: What to write as an instrument's `port`; known once the wire has started.
    port: str
    unplugged_for = 0.2
    #: Whether the adapter hears itself, so that each request comes back ahead of its reply.
    echo = False

    def __init__(self, devices: Iterable[Device]) -> None:
        self.devices = list(devices)
        #: How often each fault has struck.
        self.faults: Counter[Fault] = Counter()
        self._planned: list[tuple[Fault, Device | None]] = []
        self._random = random.Random(0)
        self._rate = 0.0
        self._kinds: Sequence[Fault] = ()
        self._outgoing: list[_Outgoing] = []
        self._requests = 0
        self._last_reply = 0.0
        self._plugged = False
        self._replug_at: float | None = None
        self._calls: queue.SimpleQueue[tuple[Callable[[], object], Future[None]]] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def start(self) -> Self:
        self._plug_in()
        self._bell, self._ringer = socket.socketpair()
        self._running = True
        self._thread = threading.Thread(target=self._serve, name=f"simulated {self.port}", daemon=True)
        self._thread.start()
        return self

    def stop(self) -> None:
        if self._thread is not None:
            self._running = False
            self._ringer.send(b".")
            self._thread.join()
            self._thread = None
            self._pull_out()
            self._bell.close()
            self._ringer.close()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def inject(self, fault: Fault, device: Device | None = None, count: int = 1) -> None:
        """Spoil the next `count` replies of `device`, or of any."""
        self._call(lambda: self._planned.extend([(fault, device)] * count))

    def random_faults(self, rate: float, seed: int = 0, kinds: Sequence[Fault] = tuple(Fault)) -> None:
        """From now on spoil each reply with probability `rate`; 0 ends it."""

        def switch() -> None:
            self._rate = rate
            self._random = random.Random(seed)
            self._kinds = kinds

        self._call(switch)

    def unplug(self) -> None:
        """Take the port away until `replug`."""
        self._call(self._pull_out)

    def replug(self) -> None:
        self._call(self._plug_in)

    def catch_up(self) -> None:
        """Return once all that was sent so far has been heard, and the replies that are due have left."""
        for _ in ("accept", "hear"):
            self._call(lambda: None)
        time.sleep(max((device.turnaround for device in self.devices), default=0))
        for _ in ("wake", "reply"):
            self._call(lambda: None)

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...

    @abstractmethod
    def _descriptors(self) -> list[int]: ...

    @abstractmethod
    def _read(self, descriptor: int) -> bytes: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    def _call(self, action: Callable[[], object]) -> None:
        if self._thread is None:
            action()
            return
        done: Future[None] = Future()
        self._calls.put((action, done))
        self._ringer.send(b".")
        done.result(timeout=60)

    def _plug_in(self) -> None:
        self._replug_at = None
        if not self._plugged:
            self._connect()
            self._plugged = True

    def _pull_out(self) -> None:
        self._replug_at = None
        if self._plugged:
            self._plugged = False
            self._disconnect()

    def _serve(self) -> None:
        while self._running:
            poller = select.poll()
            for descriptor in (self._bell.fileno(), *self._descriptors()):
                poller.register(descriptor, select.POLLIN)
            for descriptor, _ in poller.poll(self._milliseconds_idle()):
                if descriptor == self._bell.fileno():
                    self._bell.recv(4096)
                elif descriptor in self._descriptors() and (data := self._read(descriptor)):
                    self._hear(data)
            while not self._calls.empty():
                action, done = self._calls.get()
                action()
                done.set_result(None)
            if self._replug_at is not None and time.monotonic() >= self._replug_at:
                self._plug_in()
            while ready := [item for item in self._next_in_line() if item.due <= time.monotonic()]:
                self._outgoing.remove(ready[0])
                self._last_reply = time.monotonic()
                self._send(ready[0].data)

    def _send(self, data: bytes) -> None:
        if self._plugged:
            with suppress(OSError):  # nobody is listening
                self._write(data)

    def _next_in_line(self) -> list[_Outgoing]:
        """Find each device's oldest reply, unless it is held. A device never overtakes itself."""
        oldest = {id(item.device): item for item in reversed(self._outgoing)}
        return [i for i in self._outgoing if oldest[id(i.device)] is i and i.after_request <= self._requests]

    def _milliseconds_idle(self) -> float | None:
        moments = [item.due for item in self._next_in_line()]
        if self._replug_at is not None:
            moments.append(self._replug_at)
        return max(0.0, min(moments) - time.monotonic()) * 1000 if moments else None

    def _hear(self, data: bytes) -> None:
        self._requests += 1
        quiet = time.monotonic() - self._last_reply
        if self.echo:
            self._send(data)
        for device in self.devices:
            if not device.powered or quiet < device.recovery or not self._is_in_tune(device):
                continue
            for reply in device.hear(data):
                self._queue(device, reply if isinstance(reply, Reply) else Reply(reply))

    def _is_in_tune(self, device: Device) -> bool:
        return True

    def _queue(self, device: Device, reply: Reply) -> None:
        item = _Outgoing(device, reply.data, time.monotonic() + device.turnaround + reply.delay)
        fault, hold = self._next_fault(device)
        if fault:
            self.faults[fault] += 1
        if fault is Fault.UNPLUG:
            self._pull_out()
            self._replug_at = time.monotonic() + self.unplugged_for
        elif fault is Fault.NOISE:
            item.data = device.garble(item.data, self._random)
        elif fault is Fault.CUT_OFF:
            item.data = item.data[: self._random.randrange(1, max(2, len(item.data)))]
        elif fault is Fault.LATE:
            item.after_request = self._requests + hold
        if fault not in (Fault.SILENCE, Fault.UNPLUG):
            self._outgoing.append(item)

    def _next_fault(self, device: Device) -> tuple[Fault | None, int]:
        """Choose the fault for this reply, and for how many requests a late one is held."""
        for index, (fault, target) in enumerate(self._planned):
            if target is None or target is device:
                del self._planned[index]
                return fault, 1
        if self._rate and self._random.random() < self._rate:
            return self._random.choice(self._kinds), self._random.choice((1, 1, 2, 3))
        return None, 0


class SerialWire(Wire):
    """A pseudo-terminal behind the symlink `path`. Like a USB adapter, it may return under another name."""

    def __init__(self, path: Path, devices: Iterable[Device]) -> None:
        super().__init__(devices)
        self._path = path.absolute()
        self.port = str(self._path)

    def _connect(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._path.is_symlink():
            self._path.unlink()
        # Holding the far end open too keeps the terminal alive while no driver has it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._path.symlink_to(os.ttyname(self._far))

    def _disconnect(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)

    def _is_in_tune(self, device: Device) -> bool:
        if device.baudrate is None or not self._plugged:
            return True
        return bool(termios.tcgetattr(self._far)[5] == getattr(termios, f"B{device.baudrate}"))

    def _descriptors(self) -> list[int]:
        return [self._near] if self._plugged else []

    def _read(self, descriptor: int) -> bytes:
        try:
            return os.read(descriptor, 4096)
        except BlockingIOError:
            return b""

    def _write(self, data: bytes) -> None:
        os.write(self._near, data)


class TcpWire(Wire):
    """A free loopback port that serves its newest client.

    With `scheme` "socket" it is a serial device server; with "tcp" it suits devices that speak Modbus TCP.
    """

    #: If set, it serves its first client instead, and turns others away until this many seconds after that left.
    one_client: float | None = None

    def __init__(self, devices: Iterable[Device], scheme: str = "socket") -> None:
        super().__init__(devices)
        self._scheme = scheme
        self._client: socket.socket | None = None
        self._deaf = False
        self._left = -math.inf

    def start(self) -> Self:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"{self._scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        return super().start()

    def stop(self) -> None:
        if self._thread is not None:
            super().stop()
            self._listener.close()

    def go_deaf(self) -> None:
        """Keep the present connection open, but pass nothing on from it. A new connection works."""
        self._call(lambda: setattr(self, "_deaf", True))

    def _connect(self) -> None:
        """The listener stays while unplugged, turning clients away, so that nothing else takes its number."""

    def _disconnect(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None
            self._left = time.monotonic()
        self._deaf = False

    def _descriptors(self) -> list[int]:
        return [end.fileno() for end in (self._client, self._listener) if end is not None]

    def _read(self, descriptor: int) -> bytes:
        if self._client is not None and descriptor == self._client.fileno():
            with suppress(OSError):
                if data := self._client.recv(4096):
                    return b"" if self._deaf else data
            self._disconnect()
            return b""
        if self.one_client is not None and (self._client or time.monotonic() - self._left < self.one_client):
            self._listener.accept()[0].close()
            return b""
        self._disconnect()
        self._client, _ = self._listener.accept()
        self._client.setblocking(False)
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not self._plugged:
            self._disconnect()
        return b""

    def _write(self, data: bytes) -> None:
        if self._client is not None:
            self._client.sendall(data)
