"""Stands for the `gphoto2` module, with one Canon EOS 6D under the simulated sky.

Widget names and choices are those that libgphoto2 gives for that body. A camera's `backend` setting loads
this module in the driver's child process, so everything above it is the code that runs on the roof.
"""

import math
import os
import signal
import time
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from skystation.model import Site
from skystation.simulator import camera_frames
from skystation.simulator.camera import CameraFaults, Fault
from skystation.simulator.camera_tags import BodyState
from skystation.simulator.sky import SimulatedSky

GP_CAPTURE_IMAGE = 0
GP_FILE_TYPE_NORMAL = 1
GP_EVENT_UNKNOWN = 0
GP_EVENT_TIMEOUT = 1
GP_EVENT_FILE_ADDED = 2
GP_EVENT_CAPTURE_COMPLETE = 4
GP_ERROR = -1
GP_ERROR_BAD_PARAMETERS = -2
GP_ERROR_NOT_SUPPORTED = -6
GP_ERROR_IO_USB_FIND = -52
GP_ERROR_IO_USB_CLAIM = -53
GP_ERROR_MODEL_NOT_FOUND = -105
GP_ERROR_CAMERA_BUSY = -110
_ERRORS = {
    GP_ERROR_BAD_PARAMETERS: "Bad parameters",
    GP_ERROR_IO_USB_FIND: "Could not find the requested device on the USB port",
    GP_ERROR_IO_USB_CLAIM: "Could not claim the USB device",
    GP_ERROR_CAMERA_BUSY: "I/O in progress",
}

_MODEL = "Canon EOS 6D"
#: No real device has this address.
_PORT = "usb:999,999"
_SHUTTERS = (
    "bulb 30 25 20.3 15 13 10.3 8 6.3 5 4 3.2 2.5 2 1.6 1.3 1 0.8 0.6 0.5 0.4 0.3 1/4 1/5 1/6 1/8 1/10 1/13 "
    "1/15 1/20 1/25 1/30 1/40 1/50 1/60 1/80 1/100 1/125 1/160 1/200 1/250 1/320 1/400 1/500 1/640 1/800 "
    "1/1000 1/1250 1/1600 1/2000 1/2500 1/3200 1/4000"
)
_ISO = "Auto 100 125 160 200 250 320 400 500 640 800 1000 1250 1600 2000 2500 3200 4000 5000 6400 12800 25600"
#: Each widget's value when the camera is switched on, and its choices.
_WIDGETS: dict[str, tuple[str, list[str]]] = {
    "manufacturer": ("Canon Inc.", []),
    "cameramodel": (_MODEL, []),
    "deviceversion": ("simulated", []),
    "eosserialnumber": ("000000000006", []),
    "lensname": ("simulated 8mm fisheye", []),
    "batterylevel": ("100%", []),
    "shuttercounter": ("147", []),  # On the real body too it stands still until a power cycle.
    "autopoweroff": ("0", []),
    "autoexposuremode": ("Manual", ["P", "TV", "AV", "Manual", "Bulb"]),
    "shutterspeed": ("1/125", _SHUTTERS.split()),
    "aperture": ("5.6", ["3.5", "4", "4.5", "5", "5.6", "6.3", "7.1", "8", "11", "16", "22"]),
    "iso": ("1600", _ISO.split()),
    "imageformat": ("L", ["L", "RAW + L", "RAW", "mRAW", "sRAW"]),
    "whitebalance": ("Auto", ["Auto", "Daylight", "Shadow", "Cloudy", "Tungsten", "Fluorescent"]),
    "focusmode": ("Manual", ["One Shot", "AI Focus", "AI Servo", "Manual"]),
    "drivemode": (
        "Continuous",
        ["Single", "Continuous", "Single silent", "Continuous silent", "Timer 2 sec"],
    ),
    "aeb": ("off", ["off", "+/- 1/3", "+/- 2/3", "+/- 1", "+/- 2", "+/- 3"]),
    "capturetarget": ("Internal RAM", ["Internal RAM", "Memory card"]),
}
#: The f-number of a lens that does not report one.
_MANUAL_APERTURE = 5.6


class GPhoto2Error(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"[{code}] {_ERRORS[code]}")
        self.code = code


class _Path(NamedTuple):
    folder: str
    name: str


@dataclass
class _File:
    data: bytes

    def get_data_and_size(self) -> memoryview:
        return memoryview(self.data)


@dataclass
class _Widget:
    value: Any
    choices: list[str]

    def get_value(self) -> Any:
        return self.value

    def set_value(self, value: Any) -> None:
        self.value = value

    def get_choices(self) -> list[str]:
        return self.choices


class _Roof:
    """What `configure` was told."""

    sky = SimulatedSky(Site(latitude=0, longitude=0))
    faults: CameraFaults | None = None
    body: dict[str, str] = {}  # noqa: RUF012


def configure(
    latitude: float,
    longitude: float,
    faults: str | None = None,
    body: dict[str, str] | None = None,
    **sky: Any,
) -> None:
    """Takes the `backend_options` that `camera.camera_settings` makes."""
    _Roof.sky = SimulatedSky(Site(latitude=latitude, longitude=longitude), **sky)
    _Roof.faults = CameraFaults(Path(faults)) if faults else None
    _Roof.body = body or {}


def _strikes(fault: Fault) -> bool:
    return _Roof.faults is not None and _Roof.faults.strikes(fault)


def _hang() -> None:
    while True:
        time.sleep(60)


class PortInfoList(list[str]):
    def load(self) -> None:
        self[:] = [_PORT]

    def lookup_path(self, path: str) -> int:
        return self.index(path)


class GPPort:
    def set_info(self, port: str) -> None:
        self._port = port

    def open(self) -> None:
        self._open = True

    def reset(self) -> None:
        if _Roof.faults and self._open and self._port == _PORT:
            _Roof.faults.clear("wedged")

    def close(self) -> None:
        self._open = False


class Camera:
    def __init__(self) -> None:
        values = {name: value for name, (value, _) in _WIDGETS.items()} | _Roof.body
        self._values = {name: value for name, value in values.items() if value}
        if self._values["autoexposuremode"] != "Manual":
            del self._values["shutterspeed"]
        self._files: dict[_Path, bytes] = {}
        self._events: deque[tuple[int, Any]] = deque()
        self._late: list[_Path] = []
        self._count = 0
        self._stuck = False
        # Seconds. The clock stands still between settings, so that a bracket shows one sky at any speed.
        self._clock = 0

    @staticmethod
    def autodetect() -> dict[str, str]:
        return {} if _strikes("absent") else {_MODEL: _PORT}

    def set_port_info(self, port: str) -> None:
        self._port = port

    def init(self) -> None:
        if _strikes("claimed"):
            raise GPhoto2Error(GP_ERROR_IO_USB_CLAIM)
        if _strikes("mute"):
            self._values = {name: self._values[name] for name in ("manufacturer", "cameramodel")}

    def exit(self) -> None:
        self._files.clear()

    def get_single_config(self, name: str) -> _Widget:
        if name == "datetime":
            return _Widget(self._clock, [])
        if name not in self._values:
            raise GPhoto2Error(GP_ERROR_BAD_PARAMETERS)
        return _Widget(self._values[name], _WIDGETS[name][1])

    def set_single_config(self, name: str, widget: _Widget) -> None:
        if name == "datetime":
            self._clock = widget.value
        elif widget.value not in _WIDGETS[name][1] or name == "autoexposuremode":
            raise GPhoto2Error(GP_ERROR_BAD_PARAMETERS)
        elif not (name == "shutterspeed" and _strikes("deaf")):
            self._values[name] = widget.value
            self._events.append((GP_EVENT_UNKNOWN, "PTP Property changed"))

    def capture(self, kind: int) -> _Path:
        self._stuck = self._stuck or _strikes("stuck")
        if self._stuck or _strikes("busy") or _strikes("wedged"):
            raise GPhoto2Error(GP_ERROR_CAMERA_BUSY)
        if _strikes("hang"):
            _hang()
        if _strikes("crash"):
            os.kill(os.getpid(), signal.SIGKILL)  # As abrupt as a segmentation fault, and leaves no core.
        late = self._late
        self._late = []
        paths = self._expose()
        if len(paths) > 1 and _strikes("late_jpeg"):
            self._late = [paths.pop()]
        elif len(paths) > 1 and _strikes("lost_jpeg"):
            paths.pop()
        first, *others = late + paths
        self._events.extend((GP_EVENT_FILE_ADDED, path) for path in others)
        self._events.append((GP_EVENT_CAPTURE_COMPLETE, None))
        return first

    def _expose(self) -> list[_Path]:
        label = self._values["shutterspeed"]
        format = self._values["imageformat"]
        seconds = 2 ** (round(3 * math.log2(Fraction(label))) / 3)
        aperture = float(self._values.get("aperture", _MANUAL_APERTURE))
        state = BodyState(_MODEL, reports_aperture="aperture" in self._values)
        shot = camera_frames.Shot(
            self._clock * 1000, label, seconds, int(self._values["iso"]), aperture, state
        )
        scene = camera_frames.scene(_Roof.sky, shot.time)
        paths = []
        for mark, suffix, render in (("RAW", "dng", camera_frames.dng), ("L", "jpg", camera_frames.jpeg)):
            if mark in format.split(" + "):
                self._count += 1
                paths.append(_Path("/", f"capt{self._count:04d}.{suffix}"))
                self._files[paths[-1]] = render(scene, shot)
        return paths

    def wait_for_event(self, timeout: int) -> tuple[int, Any]:
        if _Roof.faults and _Roof.faults.pending("absent"):
            raise GPhoto2Error(GP_ERROR_IO_USB_FIND)
        if self._events:
            return self._events.popleft()
        time.sleep(timeout / 1000)
        return GP_EVENT_TIMEOUT, None

    def file_get(self, folder: str, name: str, kind: int) -> _File:
        if _strikes("download_hang"):
            _hang()
        if _Roof.faults and _strikes("unplugged"):
            _Roof.faults.inject("absent", times=None)
            raise GPhoto2Error(GP_ERROR_IO_USB_FIND)
        return _File(self._files[_Path(folder, name)])

    def file_delete(self, folder: str, name: str) -> None:
        del self._files[_Path(folder, name)]
