"""Lists the cameras that are plugged into this computer."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from skystation.drivers.camera.faults import CameraFault
from skystation.drivers.camera.process import START_UP, CameraProcess
from skystation.times import SECOND

#: Seconds to wait for a camera that is busy.
_PATIENCE = 2


class AttachedCamera(NamedTuple):
    model: str
    #: libgphoto2's name for the USB address, such as ``usb:001,004``. It changes when the camera is replugged.
    port: str
    #: What the `serial_number` key takes; None if the camera could not be asked.
    serial_number: str | None
    #: Why it could not be asked, and what to do about it; empty if all is well.
    problem: str


def attached_cameras(backend: str = "gphoto2", timeout: int = 10 * SECOND) -> list[AttachedCamera]:
    """List the USB cameras, without taking a picture or writing a setting.

    Each call to libgphoto2 runs in a child process that is killed after `timeout` milliseconds. If cameras
    cannot be listed at all, the one entry has an empty `model` and `port`, and the reason as its `problem`.
    """
    try:
        with _library(backend) as process:
            found = process.call("detect", timeout)
    except CameraFault as fault:
        return [AttachedCamera("", "", None, f"cameras cannot be listed: {fault}")]
    return [_identified(backend, model, port, timeout) for model, port in found]


def _identified(backend: str, model: str, port: str, timeout: int) -> AttachedCamera:
    """Ask one camera in a process of its own, so that a hang does not hide the others."""
    try:
        with _library(backend) as process:
            return AttachedCamera(model, port, process.call("identify", timeout, port=port) or None, "")
    except CameraFault as fault:
        return AttachedCamera(model, port, None, str(fault))


@contextmanager
def _library(backend: str) -> Iterator[CameraProcess]:
    with closing(CameraProcess(threading.Event())) as process:
        process.call("load", START_UP, backend=backend, options={}, patience=_PATIENCE)
        yield process
