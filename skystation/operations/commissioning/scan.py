"""What ``skystation scan`` prints: the findings of a search, as TOML that can be pasted into a configuration."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from serial.tools import list_ports

from skystation.drivers import ports
from skystation.drivers.discovery.found import Found, Line
from skystation.drivers.discovery.search import PortSearch
from skystation.errors import InputError
from skystation.formats.toml_out import toml_text
from skystation.logs import printable

_UNITS = range(1, 248)
_NEEDS_CIRCLE = "Its brackets become sky types once `skystation calibrate camera` has found its circle."


def parse_units(text: str) -> list[int]:
    """The addresses in a text such as ``1-10`` or ``1,2,30-35``."""
    units: set[int] = set()
    for part in text.split(","):
        ends = [end.strip() for end in part.split("-")]
        if len(ends) > 2 or not all(end.isascii() and end.isdigit() and len(end) < 5 for end in ends):
            raise InputError(f"{text!r} is not a list of addresses such as 1-10 or 1,2,30-35")
        first, last = int(ends[0]), int(ends[-1])
        if first not in _UNITS or last not in _UNITS or first > last:
            raise InputError(f"{part.strip()!r} is not within 1-247, with the lower address first")
        units.update(range(first, last + 1))
    return sorted(units)


def instrument_tables(search: PortSearch) -> str:
    """A table for each instrument that was recognised, and a comment for anything else that answered.

    The instruments on a port must share its line settings. Those that answered at other settings than most did
    have their tables commented out.
    """
    recognised = _recognised(search)
    popularity = Counter(line for found in recognised for line in found.lines)
    common = max(popularity, key=popularity.__getitem__, default=None)
    together = [found for found in recognised if common is None or common in found.lines]
    sections = [_section(search, found, _for_all(common, together)) for found in together]
    for found in recognised:
        if found not in together:
            advice = (
                f"This one answers at {found.lines[0]}, and those above at {common}. A port has one setting: "
                "change the instrument's, or give it an adapter of its own."
            )
            table = _section(search, found, _for_all(found.lines[0], [found]))
            sections.append(_comments([advice, *(line.removeprefix("# ") for line in table.splitlines())]))
    for found in search.found:
        if not found.driver and found.unit not in (other.unit for other in recognised):
            where = f" at {found.lines[0]}" if found.lines else ""
            sections.append(_comments([f"Unit {found.unit}{where}: {found.description}."]))
    return "\n".join(sections)


def _recognised(search: PortSearch) -> list[Found]:
    """An instrument with a network port of its own may answer to every address, and is then listed once."""
    recognised = sorted((found for found in search.found if found.driver), key=lambda found: found.unit)
    is_everywhere = search.port.startswith("tcp://") and len(recognised) == len(search.units) > 3
    if is_everywhere and len({found.description for found in recognised}) == 1:
        return recognised[:1]
    return recognised


def _for_all(line: Line | None, instruments: list[Found]) -> Line | None:
    """Without parity EKO asks for two stop bits, and a second stop bit harms no other instrument."""
    if line and line.parity == "N" and any(found.driver.startswith("eko") for found in instruments):
        return line._replace(stopbits=2)
    return line


def _section(search: PortSearch, found: Found, line: Line | None) -> str:
    table: dict[str, Any] = {"name": f"{found.model}-{found.unit}", "driver": found.driver}
    table["port"] = _lasting_name(search.port)
    if line is not None:
        table |= line._asdict()
    if search.rs485 != "auto":
        table["rs485"] = search.rs485
    table |= {"unit": found.unit} | found.keys
    return _comments([f"{found.description}.", *found.remarks]) + toml_text({"instrument": [table]}).lstrip()


def _lasting_name(port: str) -> str:
    """``/dev/ttyUSB0`` may be another adapter tomorrow. A link that the owner has named is left as it is."""
    if ports.network_address(port):
        return port
    path = Path(port).absolute()
    return str(path) if path.is_symlink() else ports.stable_names().get(os.path.realpath(path), str(path))


def _comments(lines: Iterable[str]) -> str:
    return "".join(f"# {printable(line)}".rstrip() + "\n" for line in lines)


def attached_devices() -> str:
    """The serial ports by their stable names, as comments, and a table for each camera."""
    from skystation.drivers.camera.detect import attached_cameras

    stable = ports.stable_names()
    described = {port.device: port.description for port in list_ports.comports()}
    lines = []
    for device in sorted({*stable, *described}):
        details = [device] if device in stable else []
        if described.get(device, "n/a") not in ("n/a", Path(device).name):
            details.append(described[device])
        lines.append(f"  {stable.get(device, device)}" + (f" ({', '.join(details)})" if details else ""))
    if lines:
        sections = [_comments(["Serial ports. Search one with: skystation scan PORT", *lines])]
    else:
        sections = [_comments(["No serial port was found. Is the adapter plugged in?"])]
    cameras = attached_cameras()
    for index, camera in enumerate(cameras, 1):
        if not camera.model:
            sections.append(_comments([camera.problem]))
            continue
        table = {"name": f"camera-{index}" if len(cameras) > 1 else "camera", "driver": "canon-eos"}
        if camera.serial_number:
            table["serial_number"] = camera.serial_number
        remarks = [f"{camera.model} on {camera.port}.", *filter(None, [camera.problem]), _NEEDS_CIRCLE]
        sections.append(_comments(remarks) + toml_text({"instrument": [table]}).lstrip())
    if not cameras:
        sections.append(_comments(["No camera was found. Is it switched on, with its Wi-Fi off?"]))
    return "\n".join(sections)
