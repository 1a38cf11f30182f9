"""A camera's settings as libgphoto2 shows them: choices are read at run time, and every change is read back.

Reading back finds only a body that owns up to ignoring a setting. `formats.as_taken` finds the others.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from skystation.drivers.camera.faults import CameraFault
from skystation.formats.as_taken import f_number
from skystation.processing.imaging.shutter import uses_half_stops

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
#: A Canon on M has choices for each of these.
_ESSENTIAL = ("iso", "imageformat", "shutterspeed")
#: The lowest ISO speed on offer while highlight tone priority is on.
_LOWEST_WITH_PRIORITY = 200
_PRIORITY = (
    "the camera's ISO speeds start at 200, so highlight tone priority (D+) is probably on, which halves RAW "
    "values: turn it off in the body's menu"
)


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
        """Read a setting. Gives None if the camera has no such setting."""
        widget = self._find(name)
        return None if widget is None else widget.get_value()

    def choices(self, name: str) -> list[str]:
        widget = self._find(name)
        return [] if widget is None else list(widget.get_choices())

    def serial_number(self) -> str:
        """The number on the body's label, or else the one that it gives over USB."""
        return str(self.get("eosserialnumber") or self.get("serialnumber") or "")

    def is_canon(self) -> bool:
        """Tell whether the camera is a Canon.

        Only a Canon is held to Canon's settings, which lets libgphoto2's virtual camera through.
        """
        return self.get("autoexposuremode") is not None or "canon" in str(self.get("manufacturer")).lower()

    def is_mute(self) -> bool:
        """Whether this is a Canon that has answered, but has not sent its properties."""
        mode = self.get("autoexposuremode")
        if mode is None:
            return self.is_canon()
        return mode == "Manual" and not all(self.choices(name) for name in _ESSENTIAL)

    def require_properties(self) -> None:
        if not self._eventually(lambda: not self.is_mute()):
            raise CameraFault("refused", "the camera answers, but has not sent its properties (its settings)")

    def set(self, name: str, value: str) -> None:
        if not self._try(name, value):
            raise CameraFault("refused", f"{name} was set to {value!r} but reads back as {self.get(name)!r}")

    def _try(self, name: str, value: str) -> bool:
        """Set a value, and say whether it reads back."""
        if self.get(name) == value:
            return True
        self._write(name, value)
        return self._eventually(lambda: self.get(name) == value)

    def _eventually(self, holds: Callable[[], bool]) -> bool:
        """Wait for a setting to take effect. A Canon reports a change a moment after accepting it."""
        for _ in range(10):
            if holds():
                return True
            self._patiently(lambda: self._camera.wait_for_event(50))
        return False

    def _write(self, name: str, value: str | int) -> None:
        if (widget := self._find(name)) is None:
            self._require_manual_mode()
            raise CameraFault("refused", f"the camera no longer offers {name}")
        widget.set_value(value)
        self._patiently(lambda: self._camera.set_single_config(name, widget))

    def _require_manual_mode(self) -> None:
        if (mode := self.get("autoexposuremode")) not in (None, "Manual"):
            raise CameraFault("setup", f"the camera's mode is {mode!r}: turn the dial on the body to M")

    def _choose(self, name: str, *wanted: str, required: bool = False) -> list[str]:
        """Set the first of `wanted` that is on offer, unless one of them is set already.

        Gives advice if the body keeps another value. That costs no bracket, as its files say what it did.
        """
        choices = self.choices(name)
        offered = [value for value in wanted if value in choices]
        if required and not offered:
            message = f"the camera offers no {name} {wanted[0]!r}, only {', '.join(choices)}"
            if name == "iso" and self._lowest_iso() == _LOWEST_WITH_PRIORITY:
                message += f"; {_PRIORITY}"
            raise CameraFault("setup", message)
        if not offered or self.get(name) in wanted or self._try(name, offered[0]):
            return []
        return [f"{name} was set to {offered[0]} but stays at {self.get(name)}: change it on the body"]

    def _lowest_iso(self) -> int | None:
        return min((int(choice) for choice in self.choices("iso") if choice.isdecimal()), default=None)

    def prepare(
        self, iso: int, format: str, target: str, aperture: float | None, time: int
    ) -> dict[str, Any]:
        """Set the camera up for a bracket. Gives its settings, its shutter times, and advice for the owner."""
        self._require_manual_mode()
        canon = self.is_canon()
        apertures = {choice: number for choice in self.choices("aperture") if (number := f_number(choice))}
        advice = [
            *self._choose("iso", str(iso), required=canon),
            *self._choose("imageformat", *_FORMATS[format], required=canon),
            *self._choose("capturetarget", _TARGETS[target]),
            *self._choose("drivemode", "Single", "Single silent"),
            *self._choose("aeb", "off"),
            *self._choose("whitebalance", "Daylight"),
            *self._stop_down(aperture, apertures),
        ]
        with suppress(self._gp.GPhoto2Error):  # Only the frames' own EXIF depends on it.
            if (clock := self.get("datetime")) is not None and abs(clock - time / 1000) > _DRIFT:
                self._write("datetime", round(time / 1000))
        shutters = self.choices("shutterspeed")
        settings = {name: value for name in _NOTED if (value := self.get(name)) is not None}
        settings["serialnumber"] = self.serial_number()
        reported = f_number(settings.get("aperture"))
        settings["manual_lens"] = not apertures and (aperture is not None or reported is None)
        settings["half_stops"] = uses_half_stops(shutters)
        if canon and self._lowest_iso() == _LOWEST_WITH_PRIORITY:
            settings["iso_from_200"] = True
            advice.append(_PRIORITY)
        aperture = aperture or reported
        return {
            "settings": settings,
            "shutters": shutters,
            "iso": iso if "iso" in settings else None,
            "aperture": aperture,
            "advice": advice + _advice(settings, canon, aperture),
        }

    def _stop_down(self, aperture: float | None, offered: dict[str, float]) -> list[str]:
        if aperture is None or not offered:
            return []  # A manual lens offers none.
        fitting = [choice for choice, n in offered.items() if math.isclose(n, aperture, rel_tol=0.03)]
        if not fitting:
            raise CameraFault("setup", f"the lens offers no aperture {aperture:g}, only {', '.join(offered)}")
        return self._choose("aperture", *fitting)


def _advice(settings: dict[str, Any], canon: bool, aperture: float | None) -> list[str]:
    advice = []
    if not canon:
        advice.append("this is no Canon EOS, so its mode, ISO and format are not checked")
    if str(settings.get("autopoweroff", "0")) not in ("0", "Off", "Disable"):
        advice.append("auto power off is on and cannot be changed over USB: disable it in the body's menu")
    if settings.get("focusmode", "Manual") != "Manual" and f_number(settings.get("aperture")):
        advice.append(
            "autofocus fails on a blank sky: set the switch on the lens to MF, and focus at infinity"
        )
    if aperture is None:
        advice.append(
            "the lens does not report its aperture, so luminance can only be relative: set `aperture` to the "
            "f-number on its ring"
        )
    return advice
