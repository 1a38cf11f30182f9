"""A camera through python-gphoto2, or a module that stands for it. Runs in the child process only."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from skystation import files
from skystation.drivers.camera.exposure import Exposure
from skystation.drivers.camera.faults import CameraFault
from skystation.drivers.camera.library import ABSENT, Library
from skystation.drivers.camera.matching import Delivery, Matcher, Release
from skystation.drivers.camera.ports import NETWORK_MODEL, Ports
from skystation.drivers.camera.widgets import Widgets
from skystation.formats.exif import frame_info

#: The folder of files that are not on the card.
_RAM = "/"
#: More files than this for one exposure end the wait for the right ones.
_MOST_FILES = 16


class Body:
    """`patience` is the seconds to wait for a busy camera, or for a file that it owes."""

    def __init__(self, gp: Any, patience: float) -> None:
        self._gp = gp
        self._error = gp.GPhoto2Error
        self.library = Library(gp, patience)
        self._patiently = self.library.patiently
        self._ports = Ports(self.library)
        self._matcher = Matcher(patience)
        self._camera: Any = None
        self._serial_number: str | None = None
        self._fired = False

    @contextmanager
    def translating(self, operation: str) -> Iterator[None]:
        """Turns the library's errors into ours."""
        self._fired = False
        try:
            yield
        except self._error as error:
            raise self.library.fault(error, operation, self._fired) from None

    def detect(self) -> list[tuple[str, str]]:
        return self._ports.detect()

    def reset(self, model: str | None, port: str | None, serial_number: str | None) -> str:
        return self._ports.reset(model, port, serial_number)

    def identify(self, port: str) -> str:
        """Open the camera at `port`, and give its serial number."""
        self._camera = self._ports.open(port)
        self._widgets = Widgets(self._gp, self._camera, self._patiently)
        return self._widgets.serial_number()

    def connect(self, serial_number: str | None, port: str | None = None) -> dict[str, str]:
        """Open the camera at `port`, or else on the USB bus, and give its model and port."""
        self._serial_number = serial_number
        found = [(NETWORK_MODEL, port)] if port else self.detect()
        if not found:
            raise CameraFault("absent", ABSENT)
        if serial_number is None and len(found) > 1:
            raise CameraFault("setup", f"{len(found)} cameras are plugged in: set serial_number")
        seen = []
        mute = None
        failure = None
        for model, address in found:
            try:
                seen.append(self.identify(address))
                if self._is_wanted(seen[-1]):
                    return {"model": model, "port": address}
                if self._widgets.is_mute():
                    mute = {"model": model, "port": address}
            except self._error as error:
                failure = error  # It may be the station's other camera, which is in use.
            self.release()
        if mute:  # Its serial number is among the properties that it withholds, so `prepare` decides.
            self.identify(mute["port"])
            return mute
        raise failure or self._wrong_camera(seen)

    def _is_wanted(self, serial_number: str) -> bool:
        return self._serial_number is None or serial_number.lstrip("0") == self._serial_number.lstrip("0")

    def _wrong_camera(self, seen: list[str]) -> CameraFault:
        return CameraFault(
            "setup", f"the camera's serial number is {', '.join(seen)}, not {self._serial_number}"
        )

    def release(self) -> None:
        if self._camera is not None:
            with suppress(self._error):
                self._camera.exit()
            self._camera = None

    def prepare(self, **wanted: Any) -> dict[str, Any]:
        self._widgets.require_properties()
        if not self._is_wanted(found := self._widgets.serial_number()):
            raise self._wrong_camera([found])
        return self._widgets.prepare(**wanted)

    def keep_alive(self) -> None:
        """libgphoto2 sends its keep-alives while it waits for events. Files announced here are no one's."""
        until = time.monotonic() + 1
        while time.monotonic() < until:
            kind, path = self._patiently(lambda: self._camera.wait_for_event(10))
            if kind == self._gp.GP_EVENT_TIMEOUT:
                return
            # Left in the camera's RAM, one would block the next capture. One on the card is somebody's picture.
            if kind == self._gp.GP_EVENT_FILE_ADDED and path.folder == _RAM:
                self._delete(path)

    def shoot(self, shutter: str, seconds: float, formats: list[str], stem: str) -> str:
        """Expose once, and store one file of each format as `stem` with the camera's own extension.

        Gives what is wrong if only one file of a pair came. Raises a fault if none did.
        """
        self._widgets.set("shutterspeed", shutter)
        self.keep_alive()
        release = Release(Exposure(shutter, seconds), formats, time.monotonic())
        first = self._capture()
        try:
            passed_over = self._collect(first, release, stem)
        finally:
            self._matcher.close(release)
        if len(release.files) >= len(formats):
            return ""
        message = f"the camera gave no {' or '.join(release.missing)} file for the exposure of {shutter} s"
        message += f", but {passed_over[-1]}" if passed_over else ": check its image format"
        if not release.files:
            raise CameraFault("refused", message, fired=True)
        return message

    def _capture(self) -> Any:
        """Fire the shutter, and give the path of the first file."""
        # A Canon's first file is downloaded within this call, so only a busy one is known not to have fired.
        self._fired = True
        try:
            return self._patiently(lambda: self._camera.capture(self._gp.GP_CAPTURE_IMAGE))
        except self._error as error:
            self._fired = error.code != self._gp.GP_ERROR_CAMERA_BUSY
            raise

    def _collect(self, path: Any, release: Release, stem: str) -> list[str]:
        """Store the files of `release`, from the one at `path` on. Gives a phrase for each that is not its own."""
        passed_over = []
        doubtful: dict[str, tuple[Any, Delivery]] = {}
        for _ in range(_MOST_FILES):
            file = self._fetch(path)
            if not file.data or not re.fullmatch(r"\.[a-z0-9]{2,5}", file.suffix):
                passed_over.append(f"{path.name} of {len(file.data)} bytes")
            elif self._matcher.is_certain(release, file.info):
                self._keep(path, file, release, stem)
            else:
                doubtful[file.info.format] = (path, file)  # Files come in order, so a later one replaces it.
            if not release.missing:
                return passed_over
            path = self._next_file(self._matcher.wait(release, set(doubtful)))
            if path is None:
                break
        return passed_over + self._settle(doubtful, release, stem)

    def _settle(self, doubtful: dict[str, tuple[Any, Delivery]], release: Release, stem: str) -> list[str]:
        """Store the `doubtful` files that no other has followed. Gives a phrase for each that is stale instead."""
        stale = []
        # Another format than was asked for is kept only where nothing else came.
        any_format = not release.files and doubtful.keys().isdisjoint(release.formats)
        for format in ("raw", "jpeg"):  # In this order, so that a JPEG is judged by its RAW.
            if format in doubtful and (any_format or format in release.missing):
                path, file = doubtful[format]
                if self._matcher.is_stale(release, file.info):
                    stale.append(f"{path.name} of an earlier exposure")
                else:
                    self._keep(path, file, release, stem)
        return stale

    def _fetch(self, path: Any) -> Delivery:
        file = self._patiently(
            lambda: self._camera.file_get(path.folder, path.name, self._gp.GP_FILE_TYPE_NORMAL)
        )
        data = bytes(file.get_data_and_size())
        if path.folder == _RAM:
            self._delete(path)
        return Delivery(data, PurePosixPath(path.name).suffix.lower(), frame_info(data, path.name))

    def _keep(self, path: Any, file: Delivery, release: Release, stem: str) -> None:
        _store(Path(stem + file.suffix), file.data)
        release.files[file.info.format] = file.info
        if path.folder != _RAM:
            self._delete(path)

    def _next_file(self, seconds: float) -> Any:
        until = time.monotonic() + seconds
        while True:
            kind, path = self._patiently(lambda: self._camera.wait_for_event(100))
            if kind == self._gp.GP_EVENT_FILE_ADDED:
                return path
            if time.monotonic() > until:
                return None

    def _delete(self, path: Any) -> None:
        with suppress(self._error):  # The frame is safe, and a camera in trouble will say so at the next.
            self._camera.file_delete(path.folder, path.name)


def _store(path: Path, data: bytes) -> None:
    try:
        if path.exists():
            raise CameraFault("disk", f"{path} exists already, and is never overwritten", fired=True)
        files.write_atomic(path, data)
    except OSError as error:
        raise CameraFault("disk", f"cannot write {path}: {error.strerror}", fired=True) from None
