"""Serve three simulated radiometers on the serial port ./bus until Ctrl-C, for docs/first-hour.md."""

import signal
from contextlib import suppress
from pathlib import Path

from skystation import times
from skystation.simulator.radiometers import KippZonen
from skystation.simulator.sky import SimulatedSky
from skystation.simulator.station import morning_site
from skystation.simulator.wire import SerialWire

#: The device type of Kipp & Zonen's pyrheliometer. The simulator is an SMP10 pyranometer by default.
SHP1 = 613

site = morning_site(times.now())
sky = SimulatedSky(site, cloudiness=0)


def radiometer(quantity: str, unit: int) -> KippZonen:
    return KippZonen(lambda: sky.value(quantity, times.now()), unit, serial_number=1230 + unit)


pyrheliometer = radiometer("dni", unit=2)
pyrheliometer.device_type = SHP1
sensors = [radiometer("ghi", unit=1), pyrheliometer, radiometer("dhi", unit=3)]

with SerialWire(Path("bus"), sensors), suppress(KeyboardInterrupt):
    print("Three sensors are on the port ./bus, at a site where it is ten in the morning:")
    print(f"--latitude {site.latitude} --longitude {site.longitude} --altitude {site.altitude}", flush=True)
    signal.pause()
