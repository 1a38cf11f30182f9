"""Instruments and the links to them, and the parts from which to build a driver. Drivers know no database."""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.drivers.backlog import Backlog
    from skystation.drivers.base import (
        BadReply,
        Context,
        Disconnected,
        Driver,
        InstrumentError,
        NoAnswer,
        Settings,
        WrongInstrument,
    )
    from skystation.drivers.channels import Channel
    from skystation.drivers.follow import Follower
    from skystation.drivers.link import Link, LinkSettings, WiredDriver
    from skystation.drivers.modbus.unit import ModbusDriver, ModbusSettings
    from skystation.drivers.notices import Notices
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Backlog",
    "BadReply",
    "Channel",
    "Context",
    "Disconnected",
    "Driver",
    "Follower",
    "InstrumentError",
    "Link",
    "LinkSettings",
    "ModbusDriver",
    "ModbusSettings",
    "NoAnswer",
    "Notices",
    "Settings",
    "WiredDriver",
    "WrongInstrument",
]
