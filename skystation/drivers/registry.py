"""Finds a driver by the name used in the configuration, importing only the one that is asked for."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

from skystation.drivers.base import Driver
from skystation.errors import ConfigError

#: Other packages add drivers under this entry-point group.
GROUP = "skystation.drivers"

BUILT_IN = {
    "kipp-zonen-smart": "skystation.drivers.modbus.kipp_zonen:KippZonenSmart",
    "hukseflux": "skystation.drivers.modbus.hukseflux:Hukseflux",
    "eko-s-series": "skystation.drivers.modbus.eko:EkoSSeries",
    "eko-mc20": "skystation.drivers.modbus.eko:EkoMc20",
    "campbell-modbus": "skystation.drivers.modbus.campbell:CampbellModbus",
    "modbus": "skystation.drivers.modbus.generic:GenericModbus",
    "adam-4000": "skystation.drivers.analog.adam:Adam4000",
    "agilent-34970a": "skystation.drivers.analog.agilent:Agilent34970A",
    "platform": "skystation.drivers.platform:Platform",
    "toa5-file": "skystation.drivers.toa5_file:Toa5File",
    "canon-eos": "skystation.drivers.camera.canon:CanonEos",
    "eko-scanner-file": "skystation.drivers.scanner.eko_file:EkoScannerFile",
    "scanner-serial": "skystation.drivers.scanner.serial_dialogue:SerialScanner",
}


def driver_names() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group=GROUP).names})


def load_driver(name: str) -> type[Driver[Any]]:
    """The class behind a driver's name. Raises KeyError for an unknown name."""
    entry = EntryPoint(name, BUILT_IN[name], GROUP) if name in BUILT_IN else entry_points(group=GROUP)[name]
    try:
        driver = entry.load()
    except Exception as error:
        raise ConfigError(f"driver {name!r} ({entry.value}) cannot be loaded: {error}") from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise ConfigError(f"driver {name!r} ({entry.value}) is not a subclass of skystation's Driver")
    return driver
