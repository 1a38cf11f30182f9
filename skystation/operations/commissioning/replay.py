"""Plays a trace from ``skystation support`` to a driver, so that an owner's report can become a test."""

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from skystation.config.station import Config, StorageSettings
from skystation.drivers.link import LinkSettings
from skystation.drivers.ports import network_address
from skystation.drivers.registry import load_driver
from skystation.drivers.trace import TraceEntry
from skystation.errors import InputError
from skystation.model import Site
from skystation.operations.commissioning.check import Finding, check_instruments
from skystation.simulator.recording import RecordedDevice
from skystation.simulator.wire import SerialWire, TcpWire


class Replayed(NamedTuple):
    """The outcome of `replay_trace`."""

    #: What ``skystation check`` makes of the recorded bytes today.
    finding: Finding
    #: The driver's requests that the trace has no answer to.
    unknown_requests: list[bytes]


def replay_trace(file: Path, **changes: Any) -> Replayed:
    """Check the instrument of a file from an archive's ``traces`` folder against its own recorded replies.

    `changes` replace keys of the owner's table. The driver talks to a pseudo-terminal or a loopback port, never
    to the owner's.
    """
    try:
        recording = json.loads(file.read_bytes())
        table = recording["instrument"] | changes
        trace = [TraceEntry.from_json(entry) for entry in recording["trace"]]
        model = load_driver(table["driver"]).settings_model
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is not a trace from `skystation support`: {error!r}") from None
    if not issubclass(model, LinkSettings) or not table.get("port"):
        raise InputError(f"{file} is not of an instrument on a serial or TCP port, so it cannot be replayed")
    address = network_address(table["port"])
    device = RecordedDevice(trace, modbus_tcp=address is not None and address.scheme == "tcp")
    with tempfile.TemporaryDirectory() as folder:
        wire = TcpWire([device], address.scheme) if address else SerialWire(Path(folder) / "port", [device])
        with wire:
            settings = model.model_validate(table | {"port": wire.port, "parity": "N", "rs485": "auto"})
            storage = StorageSettings(directory=Path(folder))
            config = Config(site=Site(latitude=0, longitude=0), storage=storage, instrument=(settings,))
            (finding,) = check_instruments(config)
    return Replayed(finding, device.unknown)
