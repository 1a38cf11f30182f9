"""Scratch stations, on either database."""

from contextlib import contextmanager

from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.results.job import OpenStation
from tests.stations import write_station


def databases():
    """The name of each, with its server if it has one."""
    yield "SQLite", None
    from tests.postgres import Server

    with Server() as server:
        yield "PostgreSQL", server


def new_station(folder, server=None, text=""):
    """Returns the path of its file."""
    url = f'url = "{server.new_database()}"\n' if server else ""
    return write_station(folder, f'[storage]\nreserve = "1MB"\n{url}{text}')


@contextmanager
def opened(path):
    config = load_config(path)
    with open_database(config) as database:
        yield OpenStation(config, database)
