import os

import psycopg

from skystation.config.connect import open_database
from skystation.config.load import load_config
from tests.stations import SITE, write_station


def test_a_user_who_may_not_make_tables_is_found_before_the_first_start(cli, tmp_path, postgres):
    url = postgres.new_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE USER visitor; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        file = write_station(tmp_path, f'[storage]\nurl = "{url.replace("postgres@", "visitor@")}"\n')
        refused = cli("check", "-c", file)
        connection.execute("GRANT CREATE ON SCHEMA public TO visitor")
    assert (refused.status, "lacks CREATE on the schema public" in refused.out) == (1, True)
    assert cli("check", "-c", file).status == 0


def test_another_stations_database_is_found(cli, tmp_path, postgres):
    table = f'[storage]\nurl = "{postgres.new_database()}"\n'
    open_database(load_config(write_station(tmp_path, table))).close()
    assert cli("check", "-c", tmp_path / "station.toml").status == 0
    other = write_station(tmp_path / "other", table, SITE.replace("Roof", "Field").replace("42.", "41."))
    assert 'belongs to the station "Roof"' in cli("check", "-c", other).out


def test_a_database_file_that_this_user_may_not_write_is_found(cli, tmp_path, monkeypatch):
    file = write_station(tmp_path)
    open_database(load_config(file)).close()
    # Permissions do not bind root, who may be running the tests.
    monkeypatch.setattr(os, "access", lambda path, mode: os.fspath(path)[-3:] != ".db")
    result = cli("check", "-c", file)
    assert (result.status, "may not write to" in result.out) == (1, True)


def test_a_disk_under_its_reserve_is_found(cli, tmp_path):
    result = cli("check", "-c", write_station(tmp_path, '[storage]\nreserve = "9000TB"\n'))
    assert (result.status, "under its reserve" in result.out) == (1, True)
