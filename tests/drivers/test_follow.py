import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.drivers.base import Context, Disconnected
from skystation.drivers.follow import Follower
from skystation.model import Site
from skystation.records import Checkpoint, Event, Sample


def parse(line, memo):
    if line.startswith("#"):
        memo["quantity"] = line[1:]
    else:
        yield Sample("logger", memo.get("quantity", ""), 0, float(line))


class Station:
    """Keeps what a follower gives, and can restart it from its last checkpoint."""

    def __init__(self, pattern, parse=parse, **options):
        self.pattern, self.parse, self.options = pattern, parse, options
        self.state, self.events, self.samples = {}, [], []
        self.restart()

    def restart(self):
        context = Context(Site(latitude=0, longitude=0), self.pattern.parent, state=self.state)
        self.follower = Follower("logger", self.pattern, context, self.parse, **self.options)

    def poll(self):
        records = self.follower.poll()
        self.events += [record for record in records if isinstance(record, Event)]
        if records and isinstance(records[-1], Checkpoint):
            self.state = json.loads(json.dumps(records[-1].state))
        samples = [record for record in records if isinstance(record, Sample)]
        self.samples += samples
        return [sample.raw for sample in samples]


def append(path, data, age=None):
    with path.open("ab") as file:
        file.write(data)
    if age is not None:
        os.utime(path, (1e9 - age, 1e9 - age))


@given(
    ending=st.sampled_from([b"\n", b"\r\n"]),
    steps=st.lists(st.tuples(st.integers(1, 30), st.booleans()), max_size=25),
    budget=st.integers(1, 200),
)
def test_each_line_comes_once_however_it_is_written_and_restarted(tmp_path_factory, ending, steps, budget):
    path = tmp_path_factory.mktemp("follow") / "a.txt"
    path.touch()
    numbers = [100.25 + n for n in range(30)]
    data = ending.join([b"\xef\xbb\xbf#ghi", *(str(n).encode() for n in numbers), b"junk", b""])
    station = Station(path, budget=budget)
    for size, restart in steps:
        append(path, data[:size])
        data = data[size:]
        station.poll()
        if restart:
            station.restart()
    append(path, data)
    for _ in range(32):
        station.poll()
    assert [(sample.quantity, sample.raw) for sample in station.samples] == [("ghi", n) for n in numbers]
    assert [event.message.split(": ")[0] for event in station.events] == [f"{path}, line 32"]


def test_a_new_file_has_its_own_header_and_the_old_one_is_finished_first(tmp_path):
    station = Station(tmp_path / "*.txt")
    append(tmp_path / "z.txt", b"#ghi\n1\n", age=20)
    assert station.poll() == [1]
    append(tmp_path / "z.txt", b"2\n", age=10)
    append(tmp_path / "a.txt", b"3\n#dni\n4\n", age=0)
    assert station.poll() == [2, 3, 4]
    assert [sample.quantity for sample in station.samples] == ["ghi", "ghi", "", "dni"]
    assert station.follower.poll() == []


@pytest.mark.parametrize("new", [b"7\n", b"7\n8\n", b"7\n8\n9\n"])
def test_a_shortened_or_replaced_file_is_read_from_the_top(tmp_path, new):
    path = tmp_path / "a.txt"
    append(path, b"1\n2\n", age=10)
    station = Station(path)
    station.poll()
    path.write_bytes(new)
    assert station.poll() == [float(n) for n in new.split()]
    assert [event.kind for event in station.events] == ["file_replaced"]


def test_a_longer_copy_moved_into_place_is_the_same_file(tmp_path):
    path = tmp_path / "a[1].txt"
    append(path, b"1\n")
    station = Station(path)
    station.poll()
    append(tmp_path / "copy", b"1\n2\n")
    (tmp_path / "copy").replace(path)
    assert station.poll() == [2]


def test_bad_and_endless_lines_are_set_aside_without_a_flood(tmp_path):
    path = tmp_path / "a.txt"
    append(path, b"1\n" + b"9" * 900_000 + b"\n\0\0\x002\n" + b"\xff?\n" * 1000 + b"3\n")
    station = Station(path)
    assert [n for _ in range(6) for n in station.poll()] == [1, 2, 3]
    assert "line 2: over" in station.events[0].message
    assert len(station.events) < 10
    assert sum(event.count or 1 for event in station.events) == 1001


def test_an_unfinished_last_line_is_reported_once_when_the_writer_has_moved_on(tmp_path):
    append(tmp_path / "a.txt", b"1\n12", age=3600)
    append(tmp_path / "b.txt", b"3\n", age=0)
    station = Station(tmp_path / "*.txt")
    assert [n for _ in range(4) for n in station.poll()] == [1, 3]
    assert ["a.txt, line 2" in event.message for event in station.events] == [True]


def test_a_line_known_to_be_whole_needs_no_ending(tmp_path):
    path = tmp_path / "a.txt"
    append(path, b"1.5\r\n2.")
    station = Station(path, is_whole=lambda line: len(line) == 3)
    assert station.poll() == [1.5]
    append(path, b"5")
    assert station.poll() == [2.5]
    append(path, b"\r\n?\r\n")
    assert station.poll() == []
    assert "line 3" in station.events[0].message


def test_years_of_daily_files_leave_a_small_checkpoint(tmp_path):
    for day in range(400):
        append(tmp_path / f"{day}.txt", b"%d\n" % day, age=400 - day)
    station = Station(tmp_path / "*.txt")
    assert station.poll() == list(range(400))
    assert len(json.dumps(station.state)) < 12_000
    station.restart()
    append(tmp_path / "late.txt", b"-1\n", age=9999)
    assert station.poll() == [-1]


def test_a_poll_that_fails_loses_nothing(tmp_path):
    failures = [RuntimeError("once")]

    def fragile(line, memo):
        if line == "2" and failures:
            raise failures.pop()
        return parse(line, memo)

    append(tmp_path / "a.txt", b"1\n2\n")
    station = Station(tmp_path / "a.txt", fragile)
    with pytest.raises(RuntimeError):
        station.poll()
    assert len(station.follower.peek()) == 2
    assert station.poll() == [1, 2]


def test_a_share_that_goes_and_returns_is_followed_on(tmp_path):
    share = tmp_path / "share [1]"
    share.mkdir()
    append(share / "a.txt", b"1\n")
    station = Station(share / "*.txt")
    station.poll()
    share.rename(tmp_path / "away")
    with pytest.raises(Disconnected, match="no file matches"):
        station.poll()
    (tmp_path / "away").rename(share)
    append(share / "a.txt", b"2\n")
    assert station.poll() == [2]
