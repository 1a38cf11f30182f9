import time
from contextlib import ExitStack

import pytest

from skystation.drivers import link
from skystation.simulator.wire import SerialWire, TcpWire, Wire


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Puts devices on a wire. A timeout runs out once the simulators have had their say, however long it is."""
    wires, start = [], Wire.start

    def started(wire):  # Those that the code under test makes count too.
        wires.append(wire)
        return start(wire)

    def after_the_simulators(_link, timeout, size=0):
        for wire in wires:
            if wire._thread:
                wire.catch_up()
                while any(reply.after_request == 0 for reply in list(wire._outgoing)):
                    wire.catch_up()
        return time.monotonic() + 0.003

    def wire_of(*devices, over="serial"):
        path = tmp_path / f"rs485-{len(wires)}"
        return stack.enter_context(SerialWire(path, devices) if over == "serial" else TcpWire(devices, over))

    monkeypatch.setattr(Wire, "start", started)
    monkeypatch.setattr(link.Link, "until", after_the_simulators)
    monkeypatch.setattr(link, "_RELEASE", 0.01)
    with ExitStack() as stack:
        yield wire_of
