"""The process in which libgphoto2 runs, so that its hangs, crashes and leaks cost nothing else."""

import ctypes
import importlib
import json
import os
import signal
import sys
from typing import Any

from skystation.drivers.camera.body import Body
from skystation.drivers.camera.faults import CameraFault
from skystation.drivers.camera.metering import sky_level

_PR_SET_PDEATHSIG = 1


class _Operations:
    """What the driver may call: `load` first, then `meter` and the public methods of `Body`."""

    body: Body | None = None

    def run(self, operation: str, arguments: dict[str, Any]) -> Any:
        if operation == "load":
            return self._load(**arguments)
        if operation == "meter":
            return sky_level(**arguments)
        assert self.body
        with self.body.translating(operation):
            return getattr(self.body, operation)(**arguments)

    def read_log(self) -> list[str]:
        return self.body.library.read_log() if self.body else []

    def _load(self, backend: str, options: dict[str, Any], patience: float) -> None:
        try:
            module = importlib.import_module(backend)
            if options:
                module.configure(**options)
            self.body = Body(module, patience)
        except Exception as error:
            raise CameraFault("setup", f"the camera backend {backend!r} cannot be used: {error}") from None


def main(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    # systemd signals the whole service. The driver ends this process, after the frame in hand.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # Whatever a library prints must not pass for a reply.
    requests = os.fdopen(os.dup(0))  # libgphoto2 closes descriptor 0 when it leaves a camera on a network.
    operations = _Operations()
    for line in requests:
        try:
            reply = {"result": operations.run(*json.loads(line))}
        except CameraFault as fault:
            reply = {"fault": [fault.cause, str(fault), fault.fired]}
        except Exception as error:
            reply = {"fault": ["refused", f"{type(error).__name__} in the camera's process: {error}", True]}
        replies.write(json.dumps(reply | {"log": operations.read_log()}) + "\n")
    if operations.body:
        operations.body.release()


if __name__ == "__main__":
    main(int(sys.argv[1]))
