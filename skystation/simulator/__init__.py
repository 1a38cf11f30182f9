"""A simulated sky, and instruments that report it as bytes on a wire, beneath the real drivers."""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.simulator.camera import camera_settings
    from skystation.simulator.device import Device, LineDevice
    from skystation.simulator.eos import EosBody
    from skystation.simulator.eos_properties import Property
    from skystation.simulator.modbus import Gateway
    from skystation.simulator.scanner import SimulatedScanner
    from skystation.simulator.sky import SimulatedSky
    from skystation.simulator.wire import Fault, SerialWire, TcpWire
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Device",
    "EosBody",
    "Fault",
    "Gateway",
    "LineDevice",
    "Property",
    "SerialWire",
    "SimulatedScanner",
    "SimulatedSky",
    "TcpWire",
    "camera_settings",
]
