"""The daemon's end of the child process that holds the camera."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from skystation.drivers.camera.faults import CameraFault
from skystation.times import SECOND, span_text

#: Milliseconds for Python to start on a busy machine, whatever the camera's own timeout.
START_UP = 30 * SECOND
#: Seconds that a call may still take once the daemon is stopping.
_GRACE = 2.0
#: A backend's options may hold a password.
_NEVER_TRACED = ("options",)


class CameraProcess:
    """One child, which answers each line of JSON with one. After a fault of cause "dead" it is gone.

    `trace` is given a note of each call, of its answer, and of the errors that libgphoto2 logged meanwhile.
    """

    def __init__(self, stopping: threading.Event, trace: Callable[[str, bytes], None] | None = None) -> None:
        self._stopping = stopping
        self._trace = trace
        started: Future[subprocess.Popen[bytes]] = Future()
        threading.Thread(target=_keep, args=(started,), name="camera child", daemon=True).start()
        try:
            self._child = started.result()
        except OSError as error:
            raise CameraFault("dead", f"the camera's process cannot be started: {error}") from None
        assert self._child.stdin and self._child.stdout
        self._requests = self._child.stdin
        self._replies = self._child.stdout

    def call(self, operation: str, timeout: float, /, **arguments: Any) -> Any:
        """Run an operation of `child` and give its result. `timeout` is in milliseconds."""
        shown = {name: value for name, value in arguments.items() if name not in _NEVER_TRACED}
        self._note(f"{operation} {json.dumps(shown, default=str)}")
        try:
            result = self._exchange(operation, timeout, arguments)
        except CameraFault as fault:
            self._note(f"{operation} gave the fault: {fault}")
            raise
        self._note(f"{operation} gave {json.dumps(result)}")
        return result

    def _exchange(self, operation: str, timeout: float, arguments: dict[str, Any]) -> Any:
        with suppress(BrokenPipeError):  # Reading tells how it died.
            self._requests.write(json.dumps([operation, arguments], default=str).encode() + b"\n")
        reply = json.loads(self._line(operation, timeout))
        for line in reply["log"]:
            self._note(f"libgphoto2: {line}")
        if "fault" in reply:
            raise CameraFault(*reply["fault"])
        return reply["result"]

    def _note(self, text: str) -> None:
        if self._trace:
            self._trace("note", text.encode(errors="replace"))

    def _line(self, operation: str, timeout: float) -> bytes:
        poller = select.poll()
        poller.register(self._replies, select.POLLIN)
        until = time.monotonic() + timeout / 1000
        data = b""
        while not data.endswith(b"\n"):
            if self._stopping.is_set():
                until = min(until, time.monotonic() + _GRACE)
            if poller.poll(100):
                if not (more := self._replies.read(65536)):
                    raise self._fault(f"the camera's process {self._ending()} during {operation}")
                data += more
            elif time.monotonic() > until:
                raise self._fault(f"the camera hung: no end to {operation} within {span_text(timeout)}")
        return data

    def _fault(self, message: str) -> CameraFault:
        self.kill()
        if self._stopping.is_set():
            return CameraFault("stopping", "the daemon is stopping", fired=True)
        return CameraFault("dead", message, fired=True)

    def _ending(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            status = self._child.wait(_GRACE)
            return f"died ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"
        return "stopped answering"

    def kill(self) -> None:
        """Kill the child process. Any thread may call this."""
        self._child.kill()

    def close(self) -> None:
        """Let the child end its session with the camera, briefly, and then make sure that it is gone."""
        self._requests.close()
        for _ in range(2):  # A process stuck in the kernel outlives even SIGKILL; `_keep` reaps it later.
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_GRACE)
            self.kill()
        self._replies.close()


def _keep(started: "Future[subprocess.Popen[bytes]]") -> None:
    """Linux kills the child when the thread that started it ends, so that thread lives as long as it does."""
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "skystation.drivers.camera.child", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            # libgphoto2 translates the names of choices, and gives the camera the local time.
            env=os.environ | {"LANGUAGE": "C", "LC_MESSAGES": "C", "TZ": "UTC", "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError as error:
        started.set_exception(error)
    else:
        started.set_result(child)
        child.wait()
