import pytest

from skystation.drivers.base import NoAnswer
from skystation.drivers.planes import Sightings
from skystation.records import Flag
from skystation.simulator.radiometers import KippZonen
from skystation.simulator.turntable import Turntable
from skystation.times import parse_time
from tests.drivers.wired.rig import fails, samples, settings

NOON = parse_time("2026-06-21T12:00Z")
UNKNOWN = (None, None, Flag.TURNING)


def tilted(station, azimuth=180, **keys):
    wire = station.wire(KippZonen(lambda: 800))
    return station.driver("kipp-zonen-smart", wire, quantity="poa_global", tilt=40, azimuth=azimuth, **keys)


def plane(station, sensor, seconds):
    station.time = NOON + round(seconds * 1000)
    sample = samples(sensor, station.time)["poa_global"]
    assert sample.raw == 800
    return sample.tilt, sample.azimuth, sample.flags


class Rig:
    """A platform that takes 4 s to turn, and is given 6 s, every 20 s."""

    def __init__(self, station, **keys):
        station.time = NOON
        self.station = station
        self.table = Turntable(turn_time=4000, clock=lambda: station.time)
        self.wire = station.wire(self.table)
        self.platform = station.driver("platform", self.wire, name="p", period="20s", turn_time="6s", **keys)
        self.sensor = tilted(station, platform="p")

    def azimuths(self, seconds):
        """Each one that is given is checked against where the platform truly is."""
        found = []
        for second in seconds:
            self.station.time = NOON + 1000 * second
            self.platform.read(self.station.time)
            found.append(plane(self.station, self.sensor, second)[1])
            assert found[-1] in (None, 180 + self.table.angle())
        return found


def test_a_fixed_plane(station):
    sensor = tilted(station, 360)
    assert plane(station, sensor, 0) == (40, 0, 0)
    assert samples(sensor, NOON + 60_000)["body_temperature"].tilt is None


def test_two_radiometers_swap_between_north_south_and_east_west_every_five_minutes(station):
    station.driver("platform", name="p", mode="timetable")
    north, south = tilted(station, 0, platform="p"), tilted(station, 180, platform="p")
    expected = {0: None, 19: None, 20: (0, 180), 299: (0, 180), 300: None, 320: (90, 270), 620: (0, 180)}
    for second, azimuths in expected.items():
        planes = [plane(station, sensor, second) for sensor in (north, south)]
        assert planes == ([(40, azimuth, 0) for azimuth in azimuths] if azimuths else [UNKNOWN] * 2)


def test_a_timetable_with_an_offset_records_its_own_position(station):
    platform = station.driver("platform", mode="timetable", offset="1min", positions=[0, -90])
    platform.open()
    found = [platform.read(NOON + 1000 * second)[0] for second in (59, 60, 80)]
    assert [(sample.raw, sample.flags) for sample in found] == [(-90, 0), (0, Flag.TURNING), (0, 0)]


def test_a_poll_that_runs_into_a_turn_has_no_plane(station):
    station.driver("platform", name="p", mode="timetable")
    station.time = NOON + 300_100
    assert samples(tilted(station, platform="p"), NOON + 299_000)["poa_global"].flags == Flag.TURNING


def test_a_coil_alone_waits_out_the_turn(station):
    rig = Rig(station, mode="coil", coil=0)
    turn = [None] * 6
    assert rig.azimuths(range(50)) == turn + [180] * 14 + turn + [270] * 14 + turn + [180] * 4


def test_a_coil_with_switches_knows_when_it_has_arrived(station):
    rig = Rig(station, mode="coil", coil=0, inputs=[0, 1])
    assert rig.azimuths(range(30)) == [180] * 20 + [None] * 4 + [270] * 6


def test_a_jammed_platform_keeps_its_true_plane_and_is_reported(station):
    rig = Rig(station, mode="coil", coil=0, inputs=[0, 1])
    rig.table.jammed = True
    assert rig.azimuths(range(19, 36)) == [180] + [None] * 6 + [180] * 10
    assert station.events() == ["sensor_restarted", "platform_stuck"]


def test_a_write_whose_reply_is_lost_leaves_the_position_unknown(station):
    rig = Rig(station, mode="coil", coil=0)
    rig.azimuths(range(10, 20))
    station.time = NOON + 20_000
    hear = rig.table.hear
    rig.table.hear = lambda request: [reply for reply in hear(request) if reply[1] != 5]
    with pytest.raises(NoAnswer):
        rig.platform.read(station.time)
    assert plane(station, rig.sensor, 20.5) == UNKNOWN
    assert rig.azimuths(range(21, 29)) == [None] * 6 + [270] * 2


@pytest.mark.parametrize(
    ("keys", "unknown"), [({"inputs": [0, 1]}, 3), ({"inputs": [0], "input_table": "coil"}, 6)]
)
def test_position_inputs(station, keys, unknown):
    rig = Rig(station, mode="input", **keys)
    assert rig.azimuths(range(8))[-1] == 180
    rig.table.set_coil(0, True)
    assert rig.azimuths(range(8, 16)) == [None] * unknown + [270] * (8 - unknown)


def test_a_position_that_is_unseen_stale_or_lost_is_no_position(station):
    rig = Rig(station, mode="input", inputs=[0, 1])
    assert plane(station, rig.sensor, 0) == UNKNOWN
    rig.azimuths([1])
    assert plane(station, rig.sensor, 3) == (40, 180, 0)
    assert plane(station, rig.sensor, 4) == UNKNOWN
    rig.azimuths([5])
    rig.table.powered = False
    fails(rig.platform, NoAnswer)
    assert plane(station, rig.sensor, 6) == UNKNOWN


def test_checking_a_platform_does_not_move_it(station):
    rig = Rig(station, mode="coil", coil=0)
    rig.platform.open()
    assert rig.platform.probe(NOON + 30_000)[0].raw == 0
    assert rig.table.coils == {0: False}


def test_sightings_answer_for_the_past_until_the_clock_steps_back():
    sightings = Sightings(stale=2)
    for time in range(20):
        sightings.seen(time, 0 if time < 10 else 90)
    assert [sightings.between(*span) for span in ((2, 9), (5, 12), (10, 19))] == [0, None, 90]
    sightings.seen(5, 90)
    assert [sightings.between(time, time) for time in (2, 5, 15)] == [None, 90, None]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mode": "input", "inputs": [0]}, "needs port"),
        ({"mode": "coil", "port": "/dev/x"}, "needs coil"),
        ({"mode": "timetable", "coil": 0}, "no use for coil"),
        ({"mode": "timetable", "turn_time": "5min"}, "never rests"),
        ({"mode": "timetable", "period": "7min"}, "into a day"),
        (
            {"mode": "input", "port": "/dev/x", "inputs": [0], "positions": [0, 90, 180]},
            "one address for each",
        ),
        ({"mode": "input", "port": "/dev/x", "inputs": [0], "every": "1min"}, "go unseen"),
    ],
)
def test_a_faulty_platform_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        settings("platform", **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quantity": "poa_global", "tilt": 40}, "needs both tilt and azimuth"),
        ({"quantity": "ghi", "tilt": 40, "azimuth": 0}, "ghi has no tilt"),
        ({"quantity": "poa_global", "tilt": 40, "azimuth": 0, "platform": "q"}, "'q' is no instrument.*'p'"),
    ],
)
def test_a_faulty_mounting_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        settings("hukseflux", port="/dev/x", **keys).check_against(
            [settings("platform", name="p", mode="timetable")]
        )
