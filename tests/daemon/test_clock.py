import time
from datetime import UTC, datetime, timedelta

import pytest

from skystation import times
from skystation.daemon.clock import Clock
from skystation.daemon.station import Daemon
from skystation.records import Flag
from tests.daemon.scripted import NOON, instrument
from tests.stations import eventually

WRONG, UNSYNCHRONISED = Flag.CLOCK_WRONG, Flag.CLOCK_UNSYNCHRONISED


def flags(rig):
    return [
        ((ms - NOON) / 1000, flag) for ms, flag in rig.query("SELECT time, flags FROM samples ORDER BY 1")
    ]


def test_a_step_forward_is_recorded_with_the_slots_it_skipped(rig):
    rig.configure(instrument("global"))
    with rig.running():
        rig.seconds(2)
        rig.clock.origin += 60_000
        rig.seconds(2)
    assert rig.sampled("global") == [0, 1, 62, 63]
    assert rig.missed("global") == [(2, 61, 60, "the clock was set forward")]
    assert rig.query("SELECT message FROM events WHERE kind = 'clock-step'") == [
        ("the clock was set forward by 60 s, from 2025-06-21T12:00:02Z",)
    ]


def test_a_correction_back_keeps_every_sample_and_flags_the_early_ones(rig):
    rig.configure(instrument("global"))
    with rig.running():
        rig.seconds(4)
        rig.clock.origin -= 3000
        rig.seconds(4)
    assert flags(rig) == [
        (0, 0),
        (1, WRONG),
        (1.001, 0),
        (2, WRONG),
        (2.001, 0),
        (3, WRONG),
        (3.001, 0),
        (4, 0),
    ]
    assert rig.missed("global") == []


def test_a_good_clock_set_back_by_hand_does_not_condemn_good_data(rig):
    rig.configure(instrument("global"))
    with rig.running() as daemon:
        rig.seconds(3)
        rig.clock.origin -= times.HOUR
        rig.clock.is_synchronised = False
        rig.seconds(2)
        assert "behind the latest record" in daemon.faults["clock"]
        rig.clock.origin += times.HOUR
        rig.clock.is_synchronised = True
        rig.seconds(1)
        assert daemon.faults == {}
    both = WRONG | UNSYNCHRONISED
    assert flags(rig) == [(-3597, both), (-3596, both), (0, 0), (1, 0), (2, 0), (5, 0)]


def test_an_unsynchronised_boot_is_flagged_and_a_small_correction_keeps_its_data(rig):
    rig.configure(instrument("global"))
    rig.clock.is_synchronised = False
    with rig.running() as daemon:
        rig.seconds(2)
        assert "not synchronised" in daemon.faults["clock"]
        rig.clock.origin += 2000
        rig.clock.is_synchronised = True
        rig.seconds(1)
    assert flags(rig) == [(0, UNSYNCHRONISED), (1, UNSYNCHRONISED), (4, 0)]


def test_a_boot_at_yesterdays_time_is_found_wrong_once_the_clock_is_set(rig):
    rig.configure(instrument("global"))
    rig.clock.is_synchronised = False
    with rig.running():
        rig.seconds(2)
        rig.clock.origin += times.DAY
        rig.clock.is_synchronised = True
        rig.seconds(1)
    assert flags(rig) == [(0, UNSYNCHRONISED | WRONG), (1, UNSYNCHRONISED | WRONG), (86_402, 0)]


def test_a_boot_in_1970_keeps_sampling_and_misses_no_decades(rig):
    rig.configure(instrument("global"))
    with rig.running():
        rig.seconds(2)
    rig.clock.origin, rig.clock.is_synchronised = rig.clock.origin - NOON, False
    with rig.running():
        rig.seconds(2)
        rig.clock.origin, rig.clock.is_synchronised = rig.clock.origin + NOON + 10_000, True
        rig.seconds(1)
    assert [flag for _, flag in flags(rig)] == [WRONG | UNSYNCHRONISED] * 2 + [0] * 3
    assert [event[:3] for event in rig.missed("global")] == [(2, 13, 12)]


def test_the_operator_can_vouch_for_a_clock_that_is_behind_the_records(rig):
    rig.configure("[alerts]\nunsynchronised_clock = false\n", instrument("global"))
    rig.clock.is_synchronised = False
    with rig.running():
        rig.seconds(1)
    rig.clock.origin -= times.HOUR
    with rig.running(trust_clock=True) as daemon:
        rig.seconds(1)
        assert daemon.faults == {}
    assert flags(rig) == [(-3599, 0), (0, WRONG)]


class ShiftedClock(Clock):
    shift = 0

    def now(self):
        return times.now() + self.shift

    def synchronised(self):
        return True


@pytest.mark.parametrize("step", [-times.DAY, 50 * 365 * times.DAY])
def test_the_real_scheduler_goes_on_after_a_step(rig, monkeypatch, step):
    clock = ShiftedClock()

    class Shifted(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(UTC) + timedelta(milliseconds=clock.shift)

    monkeypatch.setattr("apscheduler.schedulers.base.datetime", Shifted)
    rig.configure(instrument("global", every="100ms"))
    slots = []
    rig.scripts["global"] = lambda driver, slot: slots.append(slot)
    with Daemon(rig.config, clock) as daemon:
        eventually(lambda: len(slots) >= 2)
        clock.shift = step
        eventually(lambda: daemon.watch() or sum(abs(slot - clock.now()) < times.HOUR for slot in slots) >= 3)
    assert all(slot % 100 == 0 for slot in slots)
    assert len(set(slots)) == len(slots)


@pytest.mark.parametrize("error", [-NOON, 3650 * times.DAY])
def test_a_calibration_changed_under_a_wrong_clock_holds_from_then_and_not_before(rig, cli, error):
    rig.configure(instrument("global", sensitivity=1e6))
    with rig.running():
        rig.seconds(2)
    rig.configure(instrument("global", sensitivity=2e6))
    rig.clock.advance(5000)
    rig.clock.origin, rig.clock.is_synchronised = rig.clock.origin + error, False
    with rig.running():
        rig.seconds(1)
        rig.clock.origin, rig.clock.is_synchronised = rig.clock.origin - error, True
        rig.seconds(2)
    assert cli("reprocess", "-c", rig.file).status == 0
    values = rig.query("SELECT value FROM readings WHERE flags = 0 ORDER BY time")
    assert values == [(500,), (500,), (250,), (250,)]


def test_time_spent_suspended_is_no_step_of_the_clock(monkeypatch):
    before, read = Clock().monotonic(), time.clock_gettime_ns
    asleep = {time.CLOCK_BOOTTIME: 3600 * 10**9}
    monkeypatch.setattr(time, "clock_gettime_ns", lambda clock: read(clock) + asleep.get(clock, 0))
    assert Clock().monotonic() - before >= times.HOUR


@pytest.mark.parametrize("slip", [times.HOUR, -times.HOUR])
def test_a_clock_that_only_lost_its_time_service_is_not_condemned_by_a_slip_of_the_hand(rig, slip):
    rig.configure(instrument("global"))
    with rig.running():
        rig.seconds(1)
        rig.clock.is_synchronised = False
        rig.seconds(2)
        rig.clock.origin += slip
        rig.seconds(1)
        rig.clock.origin, rig.clock.is_synchronised = rig.clock.origin - slip, True
        rig.seconds(1)
    good = {0: 0, 1: UNSYNCHRONISED, 2: UNSYNCHRONISED, 4: 0}
    assert dict(flags(rig)) == good | {3 + slip / 1000: UNSYNCHRONISED | WRONG}
