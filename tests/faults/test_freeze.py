import signal
import time

from tests.faults.harness import Station
from tests.stations import eventually


def test_a_frozen_daemon_goes_on_and_accounts_for_every_slot(tmp_path, long):
    with Station(tmp_path) as station:
        station.start()
        station.daemon.send_signal(signal.SIGSTOP)
        time.sleep(90 if long else 2.5)  # past APScheduler's default grace; if long, past every deadline
        before = len(station.answered)
        station.daemon.send_signal(signal.SIGCONT)
        eventually(lambda: len(station.answered) > before + 5)
        station.stop()
        values = [raw for _, raw in station.stored()]
        assert values == sorted(set(values))
        assert set(values) <= set(station.answered)
        assert station.query("SELECT max(count) FROM events WHERE kind = 'missed'")[0][0] >= 10
        assert station.unaccounted_slots("global", "ghi") == 0
