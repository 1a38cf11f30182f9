"""Calls libgphoto2, and turns its error codes into faults that give its own reason and the cure."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from skystation.drivers.camera.faults import CameraFault

ABSENT = (
    "no camera is on the USB bus: check its power and cable, and on the body disable auto power off and Wi-Fi"
)
_CLAIMED = (
    "another program holds the camera, or this user may not open it. On a desktop it is usually gvfs: run "
    "`gio mount -s gphoto2` and mask gvfs-gphoto2-volume-monitor.service. Otherwise install the udev rules, "
    "and check that no other skystation is running"
)
_BUSY = "the camera stays busy: check that a card is in the slot and the lens is on MF"
#: The source in libgphoto2's log of the messages that are meant for a user.
_FOR_THE_USER = "gp_context_error"
_LINES_KEPT = 40
#: The calls to an open camera whose failure its driver explains.
_EXPLAINED = ("capture", "set_single_config", "wait_for_event")


class _Explaining:
    """A camera whose calls carry a `context`, to which the library reports why one failed."""

    def __init__(self, camera: Any, context: Any) -> None:
        self._camera = camera
        self._context = context

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._camera, name)
        if name not in _EXPLAINED:
            return method
        return lambda *arguments: method(*arguments, self._context)


class Library:
    """`gp` is python-gphoto2, or a module that stands for it. `patience` is the seconds to wait for a busy camera."""

    def __init__(self, gp: Any, patience: float) -> None:
        self.gp = gp
        self._patience = patience
        #: The library's messages for the user in the latest call.
        self._reasons: list[str] = []
        self._unread: deque[str] = deque(maxlen=_LINES_KEPT)
        # python-gphoto2's wheel holds two copies of the library, and its camera drivers log to the one that
        # cannot be listened to. Their messages arrive through a context only. A stand-in may have neither.
        self._context = gp.Context() if hasattr(gp, "Context") else None
        self._callbacks = []  # Each lasts as long as a reference to it.
        if self._context is not None:
            self._callbacks.append(self._context.set_error_func(self._told, None))
        if hasattr(gp, "gp_log_add_func"):
            self._callbacks.append(gp.gp_log_add_func(gp.GP_LOG_ERROR, self._logged))

    def explaining(self, camera: Any) -> Any:
        """Wrap `camera` so that it reports the reasons for its errors."""
        return camera if self._context is None else _Explaining(camera, self._context)

    def _told(self, context: object, message: str | bytes, data: object = None) -> None:
        self._logged(0, _FOR_THE_USER, message)

    def _logged(self, level: int, source: str, message: str | bytes, data: object = None) -> None:
        text = message.decode(errors="replace") if isinstance(message, bytes) else message
        text = " ".join(text.split())
        if source == _FOR_THE_USER and text not in self._reasons:
            self._reasons.append(text)
        if text not in self._unread:
            self._unread.append(text)

    def read_log(self) -> list[str]:
        """The errors that the library has logged since this was last called."""
        lines = list(self._unread)
        self._unread.clear()
        return lines

    def patiently(self, call: Callable[[], Any]) -> Any:
        """Run a call, and again while the camera is busy. An error leaves with the library's `reason`."""
        until = time.monotonic() + self._patience
        while True:
            self._reasons.clear()
            try:
                return call()
            except self.gp.GPhoto2Error as error:
                error.reason = "; ".join(self._reasons)
                if error.code != self.gp.GP_ERROR_CAMERA_BUSY or time.monotonic() > until:
                    raise
            time.sleep(0.1)

    def describe(self, error: Exception) -> str:
        reason = getattr(error, "reason", "")
        return f"{error} (libgphoto2: {reason})" if reason else str(error)

    def fault(self, error: Any, operation: str, fired: bool) -> CameraFault:
        """Our fault for the library's `error`."""
        gp = self.gp
        text = self.describe(error)
        if error.code == gp.GP_ERROR_IO_USB_CLAIM:
            return CameraFault("claimed", f"{error}: {_CLAIMED}")
        if error.code in (gp.GP_ERROR_MODEL_NOT_FOUND, gp.GP_ERROR_IO_USB_FIND):
            return CameraFault("absent", f"{text}: {ABSENT}", fired)
        if error.code == gp.GP_ERROR_CAMERA_BUSY:
            text += f"; {_BUSY}"
        elif error.code == gp.GP_ERROR and operation == "shoot":
            text += "; check the cable, and that the lens is on MF"
        return CameraFault("refused", f"{operation} failed: {text}", fired)
