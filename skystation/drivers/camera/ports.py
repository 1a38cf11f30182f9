"""Finds, opens and resets cameras by libgphoto2's names for their ports."""

from typing import Any

from skystation.drivers.camera.faults import CameraFault
from skystation.drivers.camera.library import Library

#: libgphoto2 cannot detect what is on a network, and drives any such camera under this name.
NETWORK_MODEL = "PTP/IP Camera"


class Ports:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._gp = library.gp

    def detect(self) -> list[tuple[str, str]]:
        """Models and USB ports. A phone on charge is a camera too, so beside a Canon nothing else counts."""
        detected = self._library.patiently(self._gp.Camera.autodetect)
        found = [(model, port) for model, port in detected.items() if port.startswith("usb:")]
        return [entry for entry in found if "canon" in entry[0].lower()] or found

    def open(self, port: str) -> Any:
        """The library's camera at `port`, with its session begun."""
        camera = self._gp.Camera()
        on_network = port.startswith("ptpip:")
        if on_network:
            models = self._gp.CameraAbilitiesList()
            models.load()
            camera.set_abilities(models[models.lookup_model(NETWORK_MODEL)])
        camera.set_port_info(self._info(port))
        try:
            self._library.patiently(camera.init)
        except self._gp.GPhoto2Error as error:
            if not on_network:
                raise
            message = f"no camera answers at {port}: {self._library.describe(error)}"
            raise CameraFault("absent", message) from None
        return self._library.explaining(camera)

    def reset(self, model: str | None, port: str | None, serial_number: str | None) -> str:
        """Reset the USB device that was last opened, or if none was, the one camera that can be meant."""
        found = self.detect()
        own = [p for m, p in found if (m, p) == (model, port)]
        if not own and serial_number is None and len(found) == 1 and "canon" in found[0][0].lower():
            own = [found[0][1]]
        if not own:
            raise CameraFault("absent", "no USB device is known to be this camera")
        device = self._gp.GPPort()
        device.set_info(self._info(own[0]))
        self._library.patiently(device.open)
        try:
            self._library.patiently(device.reset)
        finally:
            device.close()
        return own[0]

    def _info(self, port: str) -> Any:
        self._list = self._gp.PortInfoList()  # It owns the memory of what is returned.
        self._list.load()
        return self._list[self._list.lookup_path(port)]
