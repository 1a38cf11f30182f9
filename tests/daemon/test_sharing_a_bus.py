"""A unit whose failures hold the bus for seconds, as behind a gateway, gives way to its healthy neighbours."""

import pytest

from skystation.drivers.base import Absent, NoAnswer
from tests.daemon.scripted import instrument


@pytest.fixture
def slow_failure(rig):
    def script(error):
        def fail(driver, slot):
            for _ in range(3):
                rig.clock.advance(1000)
                rig.daemon.acquisition.tick()
            raise error("no answer")

        return fail

    return script


def test_a_unit_that_was_never_there_gives_way_at_once(rig, slow_failure):
    rig.configure(instrument("alive", wire="a"), instrument("dead", wire="a"))
    rig.scripts["dead"] = slow_failure(Absent)
    with rig.running():
        rig.seconds(60)
    assert sum(count for _, _, count, _ in rig.missed("alive")) == 2


def test_one_lost_reply_costs_the_unit_no_rest(rig, slow_failure):
    rig.configure(instrument("alive", wire="a"), instrument("unlucky", wire="a"))

    def once(driver, slot):
        del rig.scripts["unlucky"]
        slow_failure(Absent)(driver, slot)

    with rig.running():
        rig.seconds(2)
        rig.scripts["unlucky"] = once
        rig.seconds(3)
    assert rig.sampled("unlucky") == [0, 1, 5, 6, 7]


def test_nobody_gives_way_to_a_neighbour_that_is_asleep(rig, slow_failure):
    rig.configure(instrument("asleep", wire="a", min_elevation=90), instrument("dead", wire="a"))
    rig.scripts["dead"] = slow_failure(Absent)
    with rig.running():
        rig.seconds(20)
        del rig.scripts["dead"]
        rig.seconds(10)
        assert rig.daemon.acquisition.pollers[1].failures == 0


def test_units_that_were_all_without_power_return_together(rig, slow_failure):
    rig.configure(instrument("first", wire="a"), instrument("second", wire="a"))
    rig.scripts |= {"first": slow_failure(Absent), "second": slow_failure(NoAnswer)}
    with rig.running():
        rig.seconds(5)
        rig.scripts.clear()
        rig.seconds(10)
        assert [poller.failures for poller in rig.daemon.acquisition.pollers] == [0, 0]
