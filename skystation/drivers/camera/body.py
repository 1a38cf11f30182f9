"""A camera through python-gphoto2, or a module that stands for it. Runs in the child process only."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from skystation import files
from skystation.drivers.camera.archive import format_of
from skystation.drivers.camera.faults import CameraFault
from skystation.drivers.camera.metering import exif_exposure
from skystation.drivers.camera.widgets import Widgets

_ABSENT = (
    "no camera is on the USB bus: check its power and cable, and on the body disable auto power off and Wi-Fi"
)
_CLAIMED = (
    "another program holds the camera, or this user may not open it. On a desktop it is usually gvfs: run "
    "`gio mount -s gphoto2` and mask gvfs-gphoto2-volume-monitor.service. Otherwise install the udev rules, "
    "and check that no other skystation is running"
)
#: Stops by which a file's EXIF time may differ from the shutter's, of which it is a rounding.
_SAME_EXPOSURE = 0.25
#: The folder of files that are not on the card.
_RAM = "/"


class Body:
    """`patience` is the seconds to wait for a busy camera, or for a file that it owes."""

    def __init__(self, gp: Any, patience: float) -> None:
        self._gp = gp
        self._error = gp.GPhoto2Error
        self._patience = patience
        self._camera: Any = None
        self._fired = False

    @contextmanager
    def translating(self, operation: str) -> Iterator[None]:
        """Turns the library's errors into ours."""
        gp, self._fired = self._gp, False
        try:
            yield
        except self._error as error:
            if error.code == gp.GP_ERROR_IO_USB_CLAIM:
                raise CameraFault("claimed", f"{error}: {_CLAIMED}") from None
            if error.code in (gp.GP_ERROR_MODEL_NOT_FOUND, gp.GP_ERROR_IO_USB_FIND):
                raise CameraFault("absent", f"{error}: {_ABSENT}", self._fired) from None
            hint = (
                " (check that the lens is on MF)"
                if operation == "shoot" and error.code == gp.GP_ERROR
                else ""
            )
            raise CameraFault("refused", f"{operation} failed: {error}{hint}", self._fired) from None

    def connect(self, serial_number: str | None) -> dict[str, str]:
        """Open the camera, and give its model and USB port."""
        found = self.detect()
        if not found:
            raise CameraFault("absent", _ABSENT)
        if serial_number is None and len(found) > 1:
            raise CameraFault("setup", f"{len(found)} cameras are plugged in: set serial_number")
        seen, failure = [], None
        for model, port in found:
            try:
                seen.append(self.identify(port))
                if serial_number is None or seen[-1].lstrip("0") == serial_number.lstrip("0"):
                    return {"model": model, "port": port}
            except self._error as error:
                failure = error  # It may be the station's other camera, which is in use.
            self.release()
        raise failure or CameraFault(
            "setup", f"the camera's serial number is {', '.join(seen)}, not {serial_number}"
        )

    def identify(self, port: str) -> str:
        """Open the camera at `port`, and give its serial number."""
        self._camera = self._gp.Camera()
        self._camera.set_port_info(self._port_info(port))
        self._camera.init()
        self._widgets = Widgets(self._gp, self._camera, self._patiently)
        return self._widgets.serial_number()

    def release(self) -> None:
        if self._camera is not None:
            with suppress(self._error):
                self._camera.exit()
            self._camera = None

    def reset(self, model: str | None, port: str | None, serial_number: str | None) -> str:
        """Reset the USB device that was last opened, or if none was, the one camera that can be meant."""
        found = self.detect()
        own = [p for m, p in found if (m, p) == (model, port)]
        if not own and serial_number is None and len(found) == 1 and "canon" in found[0][0].lower():
            own = [found[0][1]]
        if not own:
            raise CameraFault("absent", "no USB device is known to be this camera")
        device = self._gp.GPPort()
        device.set_info(self._port_info(own[0]))
        device.open()
        try:
            device.reset()
        finally:
            device.close()
        return own[0]

    def prepare(self, **wanted: Any) -> dict[str, Any]:
        return self._widgets.prepare(**wanted)

    def keep_alive(self) -> None:
        """libgphoto2 sends its keep-alives while it waits for events. Files announced here are no one's."""
        until = time.monotonic() + 1
        while time.monotonic() < until:
            kind, path = self._camera.wait_for_event(10)
            if kind == self._gp.GP_EVENT_TIMEOUT:
                return
            # Left in the camera's RAM, one would block the next capture. One on the card is somebody's picture.
            if kind == self._gp.GP_EVENT_FILE_ADDED and path.folder == _RAM:
                self._delete(path)

    def shoot(self, shutter: str, seconds: float, formats: list[str], stem: str) -> None:
        """Expose once, and store one file of each format as `stem` with the camera's own extension."""
        self._widgets.set("shutterspeed", shutter)
        self.keep_alive()
        path = self._patiently(lambda: self._camera.capture(self._gp.GP_CAPTURE_IMAGE))
        self._fired = True
        owed, note = set(formats), ""
        while path is not None:
            note = self._fetch(path, seconds, owed, stem) or note
            path = self._next_file() if owed else None
        if owed:
            message = (
                f"the camera gave no {' or '.join(sorted(owed))} file for the exposure of {shutter} s{note}"
            )
            raise CameraFault("refused", message, fired=True)

    def _fetch(self, path: Any, seconds: float, owed: set[str], stem: str) -> str:
        """Store a file if it is one of those `owed`. Otherwise say what it was."""
        file = self._patiently(
            lambda: self._camera.file_get(path.folder, path.name, self._gp.GP_FILE_TYPE_NORMAL)
        )
        data = bytes(file.get_data_and_size())
        suffix = PurePosixPath(path.name).suffix.lower()
        stated = exif_exposure(data)
        note = ""
        if not data or not re.fullmatch(r"\.[a-z0-9]{2,5}", suffix) or format_of(suffix) not in owed:
            note = f", but {path.name} of {len(data)} bytes"
        elif stated and abs(math.log2(stated / seconds)) > _SAME_EXPOSURE:
            note = f", but one exposed for {stated:.3g} s: is safety shift on?"
        else:
            _store(Path(stem + suffix), data)
            owed.remove(format_of(suffix))
        if not note or path.folder == _RAM:
            self._delete(path)
        return note

    def _next_file(self) -> Any:
        until = time.monotonic() + self._patience
        while True:
            kind, path = self._camera.wait_for_event(100)
            if kind == self._gp.GP_EVENT_FILE_ADDED:
                return path
            if time.monotonic() > until:
                return None

    def _delete(self, path: Any) -> None:
        with suppress(self._error):  # The frame is safe, and a camera in trouble will say so at the next.
            self._camera.file_delete(path.folder, path.name)

    def _patiently(self, call: Callable[[], Any]) -> Any:
        until = time.monotonic() + self._patience
        while True:
            try:
                return call()
            except self._error as error:
                if error.code != self._gp.GP_ERROR_CAMERA_BUSY or time.monotonic() > until:
                    raise
            time.sleep(0.1)

    def detect(self) -> list[tuple[str, str]]:
        """Models and ports. A phone on charge is a camera too, so beside a Canon nothing else counts."""
        found = [
            (model, port) for model, port in self._gp.Camera.autodetect().items() if port.startswith("usb:")
        ]
        return [entry for entry in found if "canon" in entry[0].lower()] or found

    def _port_info(self, port: str) -> Any:
        self._ports = self._gp.PortInfoList()  # It owns the memory of what is returned.
        self._ports.load()
        return self._ports[self._ports.lookup_path(port)]


def _store(path: Path, data: bytes) -> None:
    try:
        if path.exists():
            raise CameraFault("disk", f"{path} exists already, and is never overwritten", fired=True)
        files.write_atomic(path, data)
    except OSError as error:
        raise CameraFault("disk", f"cannot write {path}: {error.strerror}", fired=True) from None
