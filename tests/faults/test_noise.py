import pytest

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.clock import SteppedClock
from skystation.daemon.station import Daemon
from skystation.simulator.station import SimulatedStation, toml_text
from skystation.simulator.wire import Fault
from tests.stations import query, write_station

START = times.parse_time("2025-06-21T10:00Z")
#: Each quantity's base value and its rise from slot to slot, which is far above the instrument's resolution.
RAMPS = {"ghi": (100, 0.5), "dni": (1400, 0.5), "dhi": (20, 0.5), "uver_global": (0.01, 1e-4)}


def test_noise_cut_frames_late_replies_and_unplugging_store_no_wrong_value(tmp_path, long):
    """The drivers' own tests do this for every protocol; this one goes from the wires to the database."""
    clock, slots = SteppedClock(START), 3000 if long else 100

    def truth(quantity, moment=None):
        base, rise = RAMPS[quantity]
        return base + rise * ((moment or clock.now()) - START) / 10_000

    station = SimulatedStation(tmp_path)
    station.add_radiometers(truth, "10s")
    station.add_uv([({"quantity": "uver_global"}, lambda: truth("uver_global"))], "10s")
    tables = {
        "workers": {"count": 0},
        "instrument": [table | {"timeout": "40ms"} for table in station.instruments],
    }
    config = load_config(write_station(tmp_path, toml_text(tables)))
    with station, Daemon(config, clock) as daemon:
        for seed, wire in enumerate(station.wires.values()):
            wire.unplugged_for = 0.02
            wire.random_faults(0.15, seed)
        for _ in range(slots):
            daemon.step(10_000)
    faults = [wire.faults for wire in station.wires.values()]
    assert {fault for counts in faults for fault in counts} == set(Fault)

    with open_database(config) as database:
        for name, quantity in {
            "global": "ghi",
            "direct": "dni",
            "diffuse": "dhi",
            "uv": "uver_global",
        }.items():
            rows = query(
                database,
                "SELECT strftime('%s', time) * 1000, value FROM readings WHERE quantity = :q",
                q=quantity,
            )
            expected = [truth(quantity, moment) for moment, _ in rows]
            assert [value for _, value in rows] == pytest.approx(expected, abs=RAMPS[quantity][1] / 4)
            [(missed,)] = query(
                database, "SELECT sum(count) FROM events WHERE kind = 'missed' AND instrument = :n", n=name
            )
            assert len(rows) + missed == slots
            assert len(rows) > slots / 10
            print(f"\n{name}: {len(rows)} right, {missed} missed", end="")
    print(f"\n{sum(counts.total() for counts in faults)} faults")
