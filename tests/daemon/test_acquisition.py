import errno
import threading

import pandas as pd
import pvlib
import pytest

from skystation import times
from skystation.daemon import bus
from skystation.daemon.station import Daemon
from skystation.drivers.base import NoAnswer
from skystation.errors import SkystationError
from skystation.records import Checkpoint, Event, Flag, Sample
from skystation.simulator.radiometers import KippZonen
from skystation.simulator.wire import SerialWire
from tests.daemon.scripted import NOON, instrument
from tests.stations import eventually


def silent(driver, slot):
    raise NoAnswer("no answer")


def test_slots_are_aligned_to_the_clock(rig):
    rig.configure(instrument("fast"), instrument("slow", every="7s"))
    rig.clock.advance(300)
    with rig.running():
        rig.seconds(20)
    assert rig.sampled("fast") == list(range(20))
    assert rig.sampled("slow") == [s for s in range(20) if (NOON // 1000 + s) % 7 == 0]
    assert rig.query("SELECT DISTINCT lag_ms FROM readings") == [(300,)]


def test_the_sun_window_matches_pvlib_and_its_night_is_not_missed(rig):
    rig.configure(instrument("sky", every="10min", min_elevation=5))
    rig.clock.origin = NOON - 600_000
    with rig.running():
        rig.seconds(144, step=600_000)
    day = pd.date_range("2025-06-21 12:00", periods=144, freq="10min", tz="UTC")
    up = pvlib.solarposition.get_solarposition(day, 42.7922, -1.6292).elevation > 5
    assert rig.sampled("sky") == [600 * i for i in range(144) if up.iloc[i]]
    assert rig.missed("sky") == []


def test_a_daylight_saving_change_neither_skips_nor_repeats_a_slot(rig, monkeypatch):
    import time

    monkeypatch.setenv("TZ", "Europe/Madrid")
    time.tzset()
    try:
        rig.configure(instrument("global", every="10min"))
        rig.clock.origin = times.parse_time("2025-10-25T23:50Z")
        with rig.running():
            rig.seconds(18, step=600_000)
    finally:
        monkeypatch.undo()
        time.tzset()
    expected = [(f"2025-10-26 {hour:02}:{minute}0:00",) for hour in range(3) for minute in range(6)]
    assert rig.query("SELECT time FROM readings ORDER BY time") == expected


def test_a_long_fault_is_one_event_that_counts_every_slot(rig):
    rig.configure(instrument("dead", wire="a"), instrument("alive", wire="a"))
    tries = []
    with rig.running() as daemon:
        rig.seconds(5)
        rig.scripts["dead"] = lambda driver, slot: silent(driver, tries.append(slot))
        rig.seconds(600)
        assert daemon.faults == {"instrument:dead": "dead: no good data for 10 min: no answer"}
        del rig.scripts["dead"]
        rig.seconds(15)
        assert daemon.faults == {}
    [(first, last, count, message)] = rig.missed("dead")
    assert (first, message, count) == (5, "no answer", last - 4)
    assert rig.sampled("dead") == [*range(5), *range(last + 1, 620)]
    assert last < 605 + 8
    assert len(tries) < 600 / 7, "a dead unit must leave the bus to its neighbours"
    assert rig.sampled("alive") == list(range(620))


def test_a_flapping_instrument_does_not_flood_the_events(rig):
    rig.configure(instrument("flaky"))
    rig.scripts["flaky"] = lambda driver, slot: silent(driver, slot) if slot % 2000 else None
    with rig.running():
        rig.seconds(400)
    assert rig.missed("flaky") == [(1, 399, 200, "no answer")]


def test_a_chatty_driver_is_only_counted_after_a_while(rig):
    rig.configure(instrument("chatty"))
    rig.scripts["chatty"] = lambda driver, slot: [Event(slot, "warning", "chatty", "grumble", f"at {slot}")]
    with rig.running():
        rig.seconds(100)
    assert rig.query("SELECT count(*), sum(count) FROM events WHERE kind = 'grumble'") == [(41, 60)]


def test_the_time_that_the_daemon_was_down_is_accounted_for(rig):
    rig.configure(instrument("global"))
    with rig.running():
        rig.seconds(3)
    rig.clock.advance(times.DAY)
    with rig.running():
        rig.seconds(2)
    assert rig.sampled("global") == [0, 1, 2, 86_403, 86_404]
    assert rig.missed("global") == [(3, 86_402, 86_400, "the daemon was not running")]


def test_slots_that_pass_during_a_slow_poll_are_counted_and_other_buses_go_on(rig):
    rig.configure(instrument("slow"), instrument("other"))
    entered, release = threading.Event(), threading.Event()
    rig.scripts["slow"] = lambda driver, slot: entered.set() or (None if release.wait(60) else [])
    with rig.running() as daemon:
        for _ in range(5):
            rig.clock.advance(1000)
            daemon.acquisition.tick()
            assert entered.wait(60)
            assert daemon.acquisition.buses[1].wait_until_idle(60)
        release.set()
        assert daemon.acquisition.wait_until_idle(60)
    assert rig.sampled("other") == [0, 1, 2, 3, 4]
    assert rig.sampled("slow") == [0, 4]
    assert [event[:3] for event in rig.missed("slow")] == [(1, 3, 3)]


def test_one_request_at_a_time_on_a_bus(rig):
    rig.configure(*(instrument(name, wire="shared") for name in "abc"))
    threads = set()
    rig.scripts |= dict.fromkeys("abc", lambda driver, slot: threads.add(threading.current_thread()))
    with rig.running():
        rig.seconds(5)
    assert len(threads) == 1


def test_a_hung_driver_is_left_behind_and_its_late_answer_is_not_stored(rig, monkeypatch):
    monkeypatch.setattr(bus, "ABORT_GRACE", 0.05)
    rig.configure(instrument("hangs", wire="a"), instrument("neighbour", wire="a"))
    release, returned = threading.Event(), threading.Event()

    def hang(driver, slot):
        del rig.scripts["hangs"]
        object.__setattr__(driver.settings, "limit", 0.0)
        release.wait(60)
        returned.set()
        return [Sample("hangs", "ghi", slot, 666.0)]

    with rig.running() as daemon:
        rig.seconds(1)
        rig.scripts["hangs"] = hang
        rig.seconds(1)
        object.__setattr__(rig.config.instruments[0], "limit", 600)
        rig.seconds(2)
        release.set()
        assert returned.wait(60)
        assert daemon.is_progressing
    assert rig.sampled("hangs") == [0, 2, 3]
    assert rig.sampled("neighbour") == [0, 1, 2, 3]
    assert "hung" in rig.missed("hangs")[0][3]
    assert rig.query("SELECT max(raw) FROM readings") == [(500,)]


def test_the_watchdog_starves_when_ticks_stop(rig, monkeypatch):
    rig.configure(instrument("global"))
    sent = []
    monkeypatch.setattr("skystation.daemon.station.notify", lambda *lines: sent.extend(lines))
    with rig.running() as daemon:
        rig.scripts["global"] = silent
        rig.seconds(30)
        assert "WATCHDOG=1" in sent, "a dead instrument is no reason to restart"
        sent.clear()
        daemon.acquisition.ticked -= 60
        daemon.report()
        assert "WATCHDOG=1" not in sent


def test_a_bug_in_a_driver_costs_only_its_slot(rig):
    rig.configure(instrument("buggy"))
    rig.scripts["buggy"] = lambda driver, slot: {NOON: lambda: 1 / 0, NOON + 1000: lambda: [42]}.get(
        slot, lambda: None
    )()
    with rig.running():
        rig.seconds(3)
    assert rig.sampled("buggy") == [2]
    assert [event[3] for event in rig.missed("buggy")] == [
        "the driver failed with ZeroDivisionError: division by zero",
        "the driver failed with TypeError: read() gave 42, which is not a record",
    ]


def test_readings_without_a_value_are_not_good_data(rig):
    rig.configure(instrument("pegged"))
    rig.scripts["pegged"] = lambda driver, slot: [Sample("pegged", "ghi", slot, 9.9, flags=Flag.OVER_RANGE)]
    with rig.running() as daemon:
        rig.seconds(15)
        assert "no good data yet" in daemon.faults["instrument:pegged"]


def test_a_checkpoint_comes_back_after_a_restart(rig):
    rig.configure(instrument("follower"))
    seen = []
    rig.scripts["follower"] = lambda d, slot: (
        seen.append(d.context.state) or [Checkpoint("follower", {"at": slot})]
    )
    for _ in range(2):
        with rig.running():
            rig.seconds(1)
    assert seen == [{}, {"at": NOON}]


def test_one_daemon_to_a_station(rig):
    rig.configure(instrument("global"))
    with rig.running(), pytest.raises(SkystationError, match="already running"), Daemon(rig.config):
        pass


def test_a_changed_sensitivity_holds_from_the_restart_only(rig):
    for sensitivity in (10.0, 8.0):
        rig.configure(instrument("global", sensitivity=sensitivity))
        rig.scripts["global"] = lambda driver, slot: [Sample("global", "ghi", slot, 0.004)]
        with rig.running():
            rig.seconds(1)
        rig.clock.advance(5000)
    assert rig.query("SELECT value, calibration FROM readings ORDER BY time") == [(400, 1), (500, 2)]


def test_workers_are_replaced_and_make_the_minutes(rig):
    rig.configure(instrument("global"), workers=1)
    with rig.running() as daemon:
        first = eventually(lambda: daemon.supervisor._seats[0].process)
        first.kill()
        rig.seconds(60)
        rig.wait_for("SELECT mean, count FROM minutes", [(500, 60)])
    assert rig.query("SELECT message FROM events WHERE kind = 'worker-died'") == [
        ("a worker was ended by signal 9 (Killed), and is replaced",)
    ]


def test_a_dead_unit_with_a_long_timeout_costs_its_neighbour_few_slots(rig):
    rig.configure(instrument("dead", wire="a"), instrument("alive", wire="a"))

    def time_out(driver, slot):
        for _ in range(3):
            rig.clock.advance(1000)
            rig.daemon.acquisition.tick()
        silent(driver, slot)

    rig.scripts["dead"] = time_out
    with rig.running() as daemon:
        rig.seconds(1000)
        del rig.scripts["dead"]
        rig.seconds(301)
        assert daemon.faults == {}
    [(_, _, count, message)] = rig.missed("alive")
    assert count <= 8 * 3
    assert message == '"dead" held the bus while it failed to answer'


def test_a_slot_that_is_long_past_is_missed_and_not_filled_with_a_later_reading(rig):
    rig.configure(instrument("global", every="10min"))
    with rig.running():
        rig.seconds(1, step=1000 + 9 * times.MINUTE)
        rig.seconds(1, step=times.MINUTE)
    assert rig.sampled("global") == [600]
    assert [event[:3] for event in rig.missed("global")] == [(0, 0, 1)]


def test_a_poll_that_was_frozen_with_the_computer_gets_its_grace_before_another_thread_takes_the_port(
    rig, monkeypatch
):
    monkeypatch.setattr(bus, "ABORT_GRACE", 600)
    rig.configure(instrument("global"))
    entered, release = threading.Event(), threading.Event()
    rig.scripts["global"] = lambda driver, slot: entered.set() or (None if release.wait(60) else [])
    with rig.running() as daemon:
        [line] = daemon.acquisition.buses
        thread = line._thread
        rig.clock.advance(1000)
        daemon.acquisition.tick()
        assert entered.wait(60)
        line._call.started -= 3600
        for _ in range(3):
            line.enforce_deadline()
        release.set()
        assert line._thread is thread


@pytest.fixture
def radiometer(rig):
    sensor = KippZonen(lambda: 812)
    keys = {"port": "line", "parity": "N", "quantity": "ghi", "timeout": "30s"}
    with SerialWire(rig.directory / "line", [sensor]):
        yield sensor, lambda **more: rig.configure(instrument("global", "kipp-zonen-smart", **keys, **more))


def test_a_temperature_that_is_read_only_now_and_then_is_no_fault(rig, radiometer):
    radiometer[1](diagnostics_every="1min")
    with rig.running() as daemon:
        rig.seconds(30)
        assert daemon.faults == {}


def test_a_valid_temperature_is_no_good_datum_from_a_radiometer_that_is_blind(rig, radiometer):
    sensor, configure = radiometer
    configure()
    with rig.running() as daemon:
        rig.seconds(1)
        sensor.lasting = 1
        rig.seconds(30)
        assert daemon.faults["instrument:global"].startswith("global: no good data for 30 s: no valid ghi")


def test_a_state_that_cannot_be_saved_stops_no_records(rig):
    rig.configure(instrument("buggy"), instrument("global"))
    rig.scripts["buggy"] = lambda driver, slot: [Checkpoint("buggy", {"seen": {slot}})]
    with rig.running():
        for second in range(1, 4):
            rig.seconds(1)
            rig.wait_for("SELECT count(*) FROM readings", [(second,)])
    assert "not JSON serializable" in rig.missed("buggy")[0][3]


@pytest.mark.parametrize("worked", [True, False])
def test_a_share_that_stays_hung_restarts_the_daemon_once_and_not_for_ever(rig, monkeypatch, worked):
    monkeypatch.setattr(bus, "ABORT_GRACE", 0.0)
    monkeypatch.setattr("skystation.daemon.station.WATCH_EVERY", 0.01)
    rig.configure(instrument("share"), instrument("global"))
    settings, release, hangs = rig.config.instruments[0], threading.Event(), []

    def hang(driver, slot):
        hangs.append(slot)
        object.__setattr__(settings, "limit", 0.0)
        release.wait(60)

    with rig.running() as daemon:
        rig.seconds(int(worked))
        rig.scripts["share"] = hang
        for _ in range(30):
            object.__setattr__(settings, "limit", 600)
            rig.seconds(1)
        assert len(hangs) == bus.MOST_STUCK
        assert all(line.is_alive for line in daemon.acquisition.buses) == (not worked)
        assert "hung" in daemon.faults["instrument:share"]
        del rig.scripts["share"]
        release.set()
        eventually(lambda: rig.seconds(1) or not daemon.faults)
    assert rig.missed("global") == []


def test_workers_that_cannot_be_started_are_a_fault_and_stop_no_other_chore(rig, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr("skystation.daemon.supervisor.start_worker", refuse)
    rig.configure(instrument("global"), workers=1)
    with rig.running() as daemon:
        eventually(lambda: daemon.report() or "workers" in daemon.faults)
        assert daemon.housekeeping.faults == {}
