import ctypes
import gc
import threading

import psutil

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.clock import SteppedClock
from skystation.daemon.station import Daemon
from skystation.model import Site
from skystation.simulator.sky import SimulatedSky
from skystation.simulator.station import SimulatedStation, toml_text
from tests.stations import eventually, query, write_station


def _release_free_memory():
    """The simulated camera renders its frames in this process, and glibc keeps what each of its threads has freed."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def test_memory_and_open_files_stay_flat_over_a_simulated_month(tmp_path, long):
    """Every day one bus is unplugged for an hour. The short run is three days in long steps."""
    days, step, sky_every = (30, times.MINUTE, "1h") if long else (3, 10 * times.MINUTE, "12h")
    clock = SteppedClock(times.parse_time("2025-06-01"))
    sky, station = SimulatedSky(Site(latitude=42.7922, longitude=-1.6292)), SimulatedStation(tmp_path)
    station.add_radiometers(lambda quantity: sky.value(quantity, clock.now()), f"{step}ms")
    station.add_uv(
        [({"quantity": "uver_global"}, lambda: sky.value("uver_global", clock.now()))], f"{step}ms"
    )
    station.add_sky(sky, clock.now, sky_every)
    station.hurry()
    tables = {
        "storage": {"reserve": "1MB"},
        "workers": {"count": int(long)},
        "instrument": station.instruments,
    }
    config, me, daily = load_config(write_station(tmp_path, toml_text(tables))), psutil.Process(), []
    with station, Daemon(config, clock) as daemon:
        for _ in range(days):
            for moment in range(0, times.DAY, step):
                if moment == 3 * times.HOUR:
                    station.wires["modbus"].unplug()
                elif moment == 4 * times.HOUR:
                    station.wires["modbus"].replug()
                daemon.step(step)
            eventually(lambda: not daemon.spool.waiting)
            _release_free_memory()
            daily.append(
                {
                    "files": me.num_fds(),
                    "threads": threading.active_count(),
                    "objects": len(gc.get_objects()),
                    "MB": me.memory_info().rss / 1e6,
                    "children's files": sum(child.num_fds() for child in me.children()),
                    "children's MB": sum(child.memory_info().rss for child in me.children()) / 1e6,
                }
            )
    settled, last = daily[4 if long else 1], daily[-1]
    print(f"\nsettled: {settled}\nlast:    {last}")
    slack = {"files": 4, "threads": 1, "objects": 2000}
    slack |= {"MB": 10, "children's files": 6, "children's MB": 60} if long else {}
    assert {key: last[key] - settled[key] for key in slack if last[key] - settled[key] > slack[key]} == {}
    with open_database(config) as database:
        assert query(database, "SELECT count(*) FROM readings WHERE quantity = 'dhi'") == [
            (days * times.DAY // step,)
        ]
        missed = "SELECT sum(count) FROM events WHERE kind = 'missed' AND instrument = 'global'"
        assert query(database, missed) == [(days * times.HOUR // step,)]
