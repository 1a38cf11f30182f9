"""A camera `backend` that is python-gphoto2, with the simulated Canon standing where a USB device would.

Only detection, the choice of port and the USB reset are replaced. Every call to the camera is the library's.
"""

from pathlib import Path

import gphoto2

from skystation.simulator.camera import CameraFaults

ADDRESS = "usb:001,042"
_options = {}


def __getattr__(name):
    return getattr(gphoto2, name)


def configure(port, faults):
    _options.update(port=port, faults=CameraFaults(Path(faults)))


class PortInfoList(list):
    def load(self):
        self.append(ADDRESS)

    lookup_path = list.index


class Camera(gphoto2.Camera):
    @staticmethod
    def autodetect():
        return {"Canon EOS 6D": ADDRESS}

    def set_port_info(self, address):
        models = gphoto2.CameraAbilitiesList()
        models.load()
        self.set_abilities(models[models.lookup_model("PTP/IP Camera")])
        ports = gphoto2.PortInfoList()
        ports.load()
        super().set_port_info(ports[ports.lookup_path(_options["port"])])


class GPPort:
    def set_info(self, address):
        assert address == ADDRESS

    def open(self):
        """There is no device to open."""

    close = open

    def reset(self):
        _options["faults"].clear("wedged")
