import time

from skystation.results.job import OpenStation
from skystation.workers.runner import work_off
from tests.faults.harness import Station
from tests.postgres import Server
from tests.stations import eventually


def test_postgresql_away_at_the_start_and_again_under_load_loses_no_sample(tmp_path, long):
    with Server() as server, Station(tmp_path, {"url": server.new_database()}) as station:
        server.stop()
        station.start()
        server.start()
        eventually(station.stored)
        server.stop("immediate")
        polls = len(station.answered)
        time.sleep(60 if long else 2)
        eventually(lambda: len(station.answered) > polls + 5)
        server.start()
        polls = len(station.answered)
        eventually(lambda: len(station.stored()) > polls)
        station.stop()

        assert [raw for _, raw in station.stored()] == list(station.answered)
        assert station.unaccounted_slots("global", "ghi") == 0
        work_off(OpenStation(station.config, station.database))
        assert station.query("SELECT sum(count) FROM minutes WHERE quantity = 'ghi'") == [
            (len(station.answered),)
        ]
        print(f"\n{len(station.answered)} answers, all stored")
