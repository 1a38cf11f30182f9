"""The page of a test station, and a stand-in for its daemon."""

import threading
from contextlib import contextmanager

import uvicorn
from fastapi.testclient import TestClient

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.health import health_file
from skystation.daemon.state import save_state, station_lock
from skystation.results.job import OpenStation
from skystation.simulator.station import toml_text
from skystation.web import address
from skystation.web.app import create_app
from skystation.workers.runner import work_off
from tests.stations import write_station

AWKWARD = """=1+1 <script>document.title="x"</script><img src=x> 'a' "b" \\"""


def client(file, **options):
    return TestClient(create_app(file, **options), base_url="http://localhost")


def get(file, path, **parameters):
    """One JSON reply from a page that has nothing cached."""
    reply = client(file).get(path, params=parameters)
    assert reply.status_code == 200, reply.text
    return reply.json()


def pyranometer(name, quantity="ghi", **keys):
    return {
        "name": name,
        "driver": "kipp-zonen-smart",
        "port": f"wire-{quantity}",
        "quantity": quantity,
    } | keys


def configure(directory, *instruments, storage=None, **site):
    tables = {
        "site": {"name": "Roof", "latitude": 42.7922, "longitude": -1.6292} | site,
        "storage": {"reserve": "1MB"} | (storage or {}),
        "instrument": list(instruments),
    }
    return write_station(directory, toml_text(tables), site="")


@contextmanager
def filling(file):
    """A bench to put records on. Their jobs are done at the end."""
    config = load_config(file)
    with open_database(config) as database:
        yield OpenStation(config, database)
        work_off(OpenStation(config, database))


@contextmanager
def reporting(file, faults=None):
    """Holds the daemon's lock and keeps its report fresh. Yields the report's faults, to change."""
    config, faults, done = load_config(file), dict(faults or {}), threading.Event()

    def report():
        now = times.now()
        state = {"running": True, "progressing": True, "updated": now, "faults": dict(faults), "spool": 0}
        state["instruments"] = {one.name: {"last_good": now, "missed": 3} for one in config.instruments}
        save_state(health_file(config), state)

    def keep_reporting():
        while not done.wait(0.5):
            report()

    with station_lock(config.storage.directory):
        report()
        thread = threading.Thread(target=keep_reporting)
        thread.start()
        try:
            yield faults
        finally:
            done.set()
            thread.join()


@contextmanager
def serving(file, port=0):
    """The page on loopback, from a thread. Yields its address."""
    with address.listen(address.HOST, port) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(file), log_config=None, lifespan="off", ws="none"))
        url, thread = address.url_of(listener), threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
