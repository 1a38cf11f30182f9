"""`reprocess` on a minute that format 1 stored from two Kipp & Zonen sensors, polled each second from 12:00:00.

| Seconds | The pyranometer sent 812 W/m², with | The pyrgeometer sent a net radiation of -130 W/m², with |
|---|---|---|
| 0-14  | the power-up flag                    | the power-up flag |
| 15-19 | an ADC error too                     | the same          |
| 20-34 | power failure and desiccant warning  | from 30, no flag  |
| 35-39 | overflow                             |                   |
| 40-44 | the power-up flag                    |                   |
| 45-49 | error mode                           |                   |
| 50-59 | no flag                              |                   |
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from skystation.config.connect import open_database
from skystation.config.load import load_config
from tests.stations import query, write_station

DUMP = Path(__file__).parents[1] / "data" / "format-1" / "kipp-flags.sql"


@pytest.fixture
def station(tmp_path, storage_table, cli):
    """The sensors have since left the configuration."""
    old = write_station(tmp_path / "old")
    (tmp_path / "old" / "data").mkdir()
    with closing(sqlite3.connect(tmp_path / "old" / "data" / "station.db")) as connection:
        connection.executescript(DUMP.read_text())
    if not storage_table:
        return old
    new = write_station(tmp_path / "new", storage_table)
    assert cli("backup", "-c", old, "-o", tmp_path / "backup").status == 0
    assert cli("restore", "-c", new, tmp_path / "backup").status == 0
    return new


def stored(file, sql):
    with open_database(load_config(file)) as database:
        return query(database, sql)


def seconds_with_a_value(file, quantity):
    values = stored(file, f"SELECT value FROM readings WHERE quantity = '{quantity}' ORDER BY time")
    return [second for second, (value,) in enumerate(values) if value is not None]


def test_readings_with_only_harmless_bits_regain_their_value_and_net_radiation_loses_its(cli, station):
    raws = stored(station, "SELECT time, channel, raw FROM samples ORDER BY 1, 2")
    dry = cli("reprocess", "-c", station, "--dry-run").out
    assert "global ghi: 35 readings would regain their value" in dry
    assert "longwave longwave_down: 30 readings would lose their value" in dry
    assert seconds_with_a_value(station, "ghi") == [*range(50, 60)]

    assert cli("reprocess", "-c", station, "--workers", "1").status == 0
    assert seconds_with_a_value(station, "ghi") == [
        *range(15),
        *range(20, 35),
        *range(40, 45),
        *range(50, 60),
    ]
    assert seconds_with_a_value(station, "longwave_down") == []
    assert stored(station, "SELECT count, mean FROM minutes WHERE quantity = 'ghi'") == [(45, 812)]
    assert stored(station, "SELECT time, channel, raw FROM samples ORDER BY 1, 2") == raws
    assert "readings would" not in cli("reprocess", "-c", station, "--dry-run").out
