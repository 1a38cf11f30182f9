"""A camera's settings as libgphoto2 shows them: choices are read at run time, and every change is read back."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from skystation.drivers.camera.faults import CameraFault

#: libgphoto2 shortened the names in 2.5.32.
_FORMATS = {"raw": ("RAW",), "jpeg": ("L", "Large Fine JPEG"), "both": ("RAW + L", "RAW + Large Fine JPEG")}
_TARGETS = {"ram": "Internal RAM", "card": "Memory card"}
_NOTED = (
    *("cameramodel", "deviceversion", "lensname", "batterylevel", "shuttercounter", "autoexposuremode"),
    *("iso", "aperture", "imageformat", "whitebalance", "picturestyle", "drivemode", "focusmode"),
    *("capturetarget", "autopoweroff"),
)
#: Seconds by which the camera's clock may be off.
_DRIFT = 2


class Widgets:
    """`patiently` runs a call again while the camera is busy."""

    def __init__(self, gp: Any, camera: Any, patiently: Callable[[Callable[[], Any]], Any]) -> None:
        self._gp = gp
        self._camera = camera
        self._patiently = patiently

    def _find(self, name: str) -> Any:
        try:
            return self._patiently(lambda: self._camera.get_single_config(name))
        except self._gp.GPhoto2Error as error:
            if error.code in (self._gp.GP_ERROR_BAD_PARAMETERS, self._gp.GP_ERROR_NOT_SUPPORTED):
                return None
            raise

    def get(self, name: str) -> Any:
        """None if the camera has no such setting."""
        widget = self._find(name)
        return None if widget is None else widget.get_value()

    def choices(self, name: str) -> list[str]:
        widget = self._find(name)
        return [] if widget is None else list(widget.get_choices())

    def serial_number(self) -> str:
        """The number on the body's label, or else the one that it gives over USB."""
        return str(self.get("eosserialnumber") or self.get("serialnumber") or "")

    def set(self, name: str, value: str) -> None:
        if self.get(name) == value:
            return
        self._write(name, value)
        # A Canon reports a change a moment after accepting it.
        for _ in range(10):
            if (found := self.get(name)) == value:
                return
            self._camera.wait_for_event(50)
        raise CameraFault("refused", f"{name} was set to {value!r} but reads back as {found!r}")

    def _write(self, name: str, value: str | int) -> None:
        if (widget := self._find(name)) is None:
            raise CameraFault("setup", f"the camera no longer offers {name}: is its mode dial on M?")
        widget.set_value(value)
        self._patiently(lambda: self._camera.set_single_config(name, widget))

    def _choose(self, name: str, *wanted: str, required: bool) -> None:
        """Set the first of `wanted` that is on offer, unless one of them is set already."""
        choices = self.choices(name)
        offered = [value for value in wanted if value in choices]
        if offered and self.get(name) not in wanted:
            self.set(name, offered[0])
        elif required and not offered:
            raise CameraFault(
                "setup", f"the camera offers no {name} {wanted[0]!r}, only {', '.join(choices)}"
            )

    def prepare(
        self, iso: int, format: str, target: str, aperture: float | None, time: int
    ) -> dict[str, Any]:
        """Set the camera up for a bracket. Gives its settings, its shutter times, and advice for the owner."""
        mode = self.get("autoexposuremode")
        # Only a Canon is held to Canon's settings, which lets libgphoto2's virtual camera through.
        canon = mode is not None or "canon" in str(self.get("manufacturer")).lower()
        if canon and mode != "Manual":
            raise CameraFault("setup", f"the camera's mode is {mode!r}: turn the dial on the body to M")
        self._choose("iso", str(iso), required=canon)
        self._choose("imageformat", *_FORMATS[format], required=canon)
        self._choose("capturetarget", _TARGETS[target], required=False)
        self._choose("drivemode", "Single", "Single silent", required=False)
        self._choose("aeb", "off", required=False)
        self._choose("whitebalance", "Daylight", required=False)
        self._stop_down(aperture)
        with suppress(self._gp.GPhoto2Error):  # Only the frames' own EXIF depends on it.
            if (clock := self.get("datetime")) is not None and abs(clock - time / 1000) > _DRIFT:
                self._write("datetime", round(time / 1000))
        settings = {name: value for name in _NOTED if (value := self.get(name)) is not None}
        aperture = _f_number(settings.get("aperture")) or aperture
        return {
            "settings": settings | {"serialnumber": self.serial_number()},
            "shutters": self.choices("shutterspeed"),
            "iso": iso if "iso" in settings else None,
            "aperture": aperture,
            "advice": _advice(settings, canon, aperture),
        }

    def _stop_down(self, aperture: float | None) -> None:
        offered = {choice: n for choice in self.choices("aperture") if (n := _f_number(choice))}
        if aperture is None or not offered:
            return  # A manual lens offers none.
        fitting = [choice for choice, n in offered.items() if math.isclose(n, aperture, rel_tol=0.03)]
        if not fitting:
            raise CameraFault("setup", f"the lens offers no aperture {aperture:g}, only {', '.join(offered)}")
        self.set("aperture", fitting[0])


def _f_number(label: str | None) -> float | None:
    with suppress(ValueError):
        if 0.5 <= (number := float(str(label).removeprefix("f/"))) <= 128:
            return number
    return None


def _advice(settings: dict[str, Any], canon: bool, aperture: float | None) -> list[str]:
    advice = []
    if not canon:
        advice.append("this is no Canon EOS, so its mode, ISO and format are not checked")
    if str(settings.get("autopoweroff", "0")) not in ("0", "Off", "Disable"):
        advice.append("auto power off is on and cannot be changed over USB: disable it in the body's menu")
    if settings.get("focusmode", "Manual") != "Manual" and _f_number(settings.get("aperture")):
        advice.append(
            "autofocus fails on a blank sky: set the switch on the lens to MF, and focus at infinity"
        )
    if aperture is None:
        advice.append(
            "the lens does not report its aperture, so luminance can only be relative: set `aperture` to the "
            "f-number on its ring"
        )
    return advice
