import time
from contextlib import ExitStack
from itertools import count

import pytest

from skystation.drivers.base import Context
from skystation.drivers.link import Link
from skystation.drivers.registry import load_driver
from skystation.model import Site
from skystation.simulator.wire import SerialWire, TcpWire


class Station:
    """Wires and drivers, put together as the daemon does it, on a clock that the test sets."""

    def __init__(self, directory, cleanup):
        self.directory = directory
        self.time = 0
        self.emitted = []
        self.wires = []
        self._cleanup = cleanup
        self._buses = {}
        self._shared = {}
        self._numbers = count(1)

    def wire(self, *devices, over="serial"):
        path = self.directory / f"port{next(self._numbers)}"
        wire = SerialWire(path, devices) if over == "serial" else TcpWire(devices, over)
        self.wires.append(wire)
        return self._cleanup.enter_context(wire)

    def driver(self, driver, wire=None, state=None, **keys):
        if wire is not None:
            keys = {"port": wire.port, "parity": "N", "pause": "0ms"} | keys
        kind = load_driver(driver)
        settings = kind.settings_model(**{"name": f"sensor{next(self._numbers)}", "driver": driver} | keys)
        context = Context(
            Site(latitude=39.5, longitude=-0.4),
            self.directory,
            state=state or {},
            emit=self.emitted.append,
            bus=self._buses.setdefault(settings.bus, {}),
            station=self._shared,
            now=lambda: self.time,
        )
        instrument = kind(settings, context)
        self._cleanup.callback(instrument.close)
        return instrument

    def events(self):
        return [event.kind for event in self.emitted]


@pytest.fixture
def station(tmp_path, monkeypatch):
    """On its wires a timeout runs out once the simulators have had their say, however busy the machine is."""
    until = Link.until

    def after_the_simulators(link, timeout, size=0):
        for wire in station.wires:
            wire.catch_up()
        return time.monotonic() + 0.004 if station.wires else until(link, timeout, size)

    with ExitStack() as cleanup:
        station = Station(tmp_path, cleanup)
        monkeypatch.setattr(Link, "until", after_the_simulators)
        yield station
