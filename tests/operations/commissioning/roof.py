"""A box of new sensors, and the tables that name them."""

from skystation.formats.toml_out import toml_text
from skystation.simulator.radiometers import KippZonen
from tests.stations import write_station


def changed(device, **attributes):
    for name, value in attributes.items():
        setattr(device, name, value)
    return device


def pair(**keys):
    """A pyranometer at 812 W/m² and a pyrheliometer at 700, units 1 and 2."""
    direct = KippZonen(lambda: 700, 2, serial_number=77, **keys)
    return [KippZonen(lambda: 812, 1, **keys), changed(direct, device_type=613, recovery=0.010)]


def smart(name, port, unit, quantity, **keys):
    table = {"name": name, "driver": "kipp-zonen-smart", "port": port, "parity": "N"}
    return table | {"unit": unit, "quantity": quantity} | keys


def station_of(directory, *instruments, **tables):
    return write_station(
        directory, toml_text({"workers": {"count": 0}, **tables, "instrument": list(instruments)})
    )


def station_of_pair(directory, port, **tables):
    return station_of(directory, smart("global", port, 1, "ghi"), smart("direct", port, 2, "dni"), **tables)
