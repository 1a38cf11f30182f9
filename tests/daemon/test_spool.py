import errno
import os
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import event

from skystation.config.connect import open_database
from skystation.daemon import spool as spool_module
from skystation.daemon.batches import Batch, decode, encode
from skystation.daemon.shipper import Shipper
from skystation.daemon.spool import Spool
from skystation.records import Bracket, Event, Frame, Sample, Scan, Signal
from skystation.storage.upgrade import WrongDatabase
from tests.daemon.scripted import NOON, instrument
from tests.stations import eventually, query

numbers, names = st.floats(allow_nan=False), st.text(max_size=8)
entries = st.one_of(
    st.builds(Sample, names, names, st.integers(), numbers, st.none() | st.integers(), st.integers(0, 63)),
    st.builds(Scan, names, st.integers(), st.integers(), st.lists(st.none() | numbers), st.none()),
    st.builds(Event, st.integers(), st.just("info"), names, names, st.text()),
    st.builds(
        Bracket,
        names,
        st.just(1),
        st.just(2),
        st.just([Frame("a", "raw", "f", 1, 2, "1/60", 2**-6)]),
        st.just(7),
    ),
)


@given(st.lists(entries, max_size=5), st.data())
def test_a_batch_is_one_line_that_reads_back_or_is_known_to_be_damaged(some, data):
    batch = Batch("run", 3, some, {"a": 1})
    line = encode(batch)
    assert line.count(b"\n") == 1
    assert decode(line) == batch
    damaged = bytearray(line)
    damaged[data.draw(st.integers(0, len(line) - 2))] ^= 1 << data.draw(st.integers(0, 7))
    with pytest.raises(ValueError, match="checksum"):
        decode(bytes(damaged))


def spooled(directory, *batches):
    spool = Spool(directory)
    for sequence, records in enumerate(batches, 1):
        spool.append(encode(Batch("run", sequence, records, {})))
    spool.close()
    return spool


def ship(opened):
    Shipper(Spool(opened.config.storage.spool), opened.database, opened.config.site).ship()
    return [raw for (raw,) in query(opened.database, "SELECT raw FROM readings ORDER BY time")]


SIGNAL = Signal("a", "ghi", "W/m²")


def sample(second):
    return Sample("a", "ghi", NOON + 1000 * second, float(second))


def test_a_spool_that_is_replayed_twice_is_stored_once(opened, tmp_path):
    directory = opened.config.storage.spool
    spooled(directory, [SIGNAL, sample(0)], [sample(1)])
    shutil.copytree(directory, tmp_path / "copy")
    assert ship(opened) == [0, 1]
    assert not list(directory.iterdir())
    shutil.copytree(tmp_path / "copy", directory, dirs_exist_ok=True)
    assert ship(opened) == [0, 1]


def test_a_torn_or_damaged_line_costs_only_itself(opened):
    spooled(opened.config.storage.spool, [SIGNAL, sample(0)], [sample(1)], [sample(2)], [sample(3)])
    [path] = opened.config.storage.spool.iterdir()
    path.write_bytes(path.read_bytes().replace(b'"raw":1.0', b'"raw":7.0')[:-9])
    assert ship(opened) == [0, 2]
    assert b'"raw":7.0' in (opened.config.storage.spool / "rejected.txt").read_bytes()
    assert query(opened.database, "SELECT kind FROM events") == [("rejected",)]


@pytest.mark.parametrize(
    "bad",
    [
        Sample("a", "undeclared", NOON, 1.0),
        Sample("a", "ghi", NOON, float("nan")),
        Sample("a", "ghi", 10**30, 1.0),
    ],
)
def test_a_record_that_cannot_be_stored_is_set_aside_and_the_rest_go_on(opened, bad):
    spooled(opened.config.storage.spool, [SIGNAL, sample(1), bad, sample(2)], [sample(3)])
    assert ship(opened) == [1, 2, 3]
    assert len(decode((opened.config.storage.spool / "rejected.txt").read_bytes()).entries) == 1


def test_segments_are_deleted_as_they_are_taken(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "SEGMENT_BYTES", 25)
    spool, lines, taken = Spool(tmp_path), [b"line %04d\n" % n for n in range(50)], []
    for number, line in enumerate(lines):
        spool.append(line)
        while number % 7 == 0 and (portion := spool.peek()):
            taken += portion.lines
            spool.remove(portion)
    assert taken == lines
    assert spool.waiting == 0
    assert len(list(tmp_path.iterdir())) <= 1


def test_a_locked_database_loses_nothing(rig, monkeypatch):
    monkeypatch.setattr("skystation.daemon.station._LOCK_WAIT", 0.05)
    rig.configure(instrument("global"))
    with rig.running() as daemon:
        rig.seconds(2)
        rig.wait_for("SELECT count(*) FROM readings", [(2,)])
        with closing(sqlite3.connect(rig.config.storage.location, timeout=60)) as intruder:
            intruder.execute("BEGIN EXCLUSIVE")
            rig.seconds(100)
            eventually(lambda: daemon.report() or "locked" in daemon.faults.get("database", ""))
        rig.wait_for("SELECT count(*) FROM readings", [(102,)])
        eventually(lambda: daemon.report() or not daemon.faults)
    assert rig.sampled("global") == list(range(102))


def test_a_full_database_loses_nothing(rig):
    rig.configure(instrument("global"))

    def limit(connection, *unused):
        connection.execute(f"PRAGMA max_page_count = {1 if full else 10**9}")

    with rig.running() as daemon:
        rig.seconds(1)
        rig.wait_for("SELECT count(*) FROM readings", [(1,)])
        full = True
        event.listen(daemon._database.engine, "checkout", limit)
        rig.seconds(499)
        eventually(lambda: daemon.report() or "full" in daemon.faults.get("database", ""))
        full = False
        rig.wait_for("SELECT count(*) FROM readings", [(500,)])


def test_the_daemon_starts_on_a_broken_database_and_keeps_its_records_for_the_next(rig):
    rig.configure(instrument("global"))
    rig.config.storage.directory.mkdir()
    rig.config.storage.location.write_bytes(b"what a power cut left" * 100)
    with rig.running() as daemon:
        rig.seconds(5)
        eventually(lambda: daemon.report() or "not a database" in daemon.faults.get("database", ""))
    rig.config.storage.location.unlink()
    with rig.running():
        rig.seconds(1)
        rig.wait_for("SELECT count(*) FROM readings", [(6,)])


def test_with_the_spools_disk_full_records_still_reach_the_database(rig, monkeypatch):
    def refuse(self, line):
        raise OSError(errno.ENOSPC, "No space left on device")

    rig.configure(instrument("global"))
    with rig.running() as daemon:
        rig.seconds(3)
        with monkeypatch.context() as patch:
            patch.setattr(Spool, "_write", refuse)
            rig.seconds(3)
            rig.wait_for("SELECT count(*) FROM readings", [(6,)])
            rig.seconds(1)
            eventually(lambda: daemon.report() or "No space" in daemon.faults.get("spool", ""))
        rig.seconds(3)
    assert rig.sampled("global") == list(range(10))


def test_a_database_from_a_newer_release_is_refused_untouched(rig, cli, monkeypatch):
    monkeypatch.setattr("skystation.daemon.station._FIRST_WORD", 60)
    rig.configure(instrument("global"))
    open_database(rig.config).close()
    with closing(sqlite3.connect(rig.config.storage.location)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '0999'")
    before = rig.config.storage.location.read_bytes()
    with pytest.raises(WrongDatabase, match="newer release"), rig.running():
        pass
    for command in ("reprocess", "backup", "status", "check"):
        result = cli(command, "-c", rig.file)
        assert result.status == 1
        assert "newer release" in result.out + result.err
    assert rig.config.storage.location.read_bytes() == before


def test_a_database_that_is_moved_away_under_the_daemon_is_started_afresh(rig):
    rig.configure(instrument("global"))
    with rig.running() as daemon:
        rig.seconds(2)
        rig.wait_for("SELECT count(*) FROM readings", [(2,)])
        eventually(lambda: not daemon.spool.waiting)
        aside = rig.directory / "aside"
        aside.mkdir()
        for path in rig.config.storage.directory.glob("station.db*"):
            path.rename(aside / path.name)
        rig.seconds(3)
    assert rig.sampled("global") == [2, 3, 4]


def test_after_the_database_file_alone_is_deleted_storing_and_the_workers_go_on(rig):
    rig.configure(instrument("global"), workers=1)
    with rig.running() as daemon:
        rig.seconds(60)
        rig.wait_for("SELECT count FROM minutes", [(60,)])
        eventually(lambda: not daemon.spool.waiting)
        rig.config.storage.location.unlink()
        rig.seconds(30)
        eventually(lambda: daemon.shipper.replacements)
        rig.wait_for("SELECT count FROM minutes", [(30,)])


def test_a_database_that_hangs_without_an_error_is_a_fault(rig, monkeypatch):
    rig.configure(instrument("global"))
    thaw = threading.Event()
    with rig.running() as daemon:
        assert daemon.shipper.ready.wait(60)
        event.listen(daemon._database.engine, "checkout", lambda *unused: thaw.wait(60))
        monkeypatch.setattr("skystation.daemon.shipper.HUNG", 0.05)
        rig.seconds(3)
        eventually(lambda: daemon.report() or "has not answered" in daemon.faults.get("database", ""))
        thaw.set()
        eventually(lambda: daemon.report() or not daemon.faults)
    assert rig.sampled("global") == [0, 1, 2]


def test_on_a_full_disk_the_spool_uses_the_space_held_back_for_it_and_survives_a_restart(rig, monkeypatch):
    rig.configure(instrument("global"))
    storage, write = rig.config.storage, Spool._write
    storage.directory.mkdir()
    storage.location.write_bytes(b"no more use than a full database" * 100)
    with rig.running() as daemon:
        held = daemon._spool_reserve._file.fileno()
        capacity = os.fstat(held).st_size + spool_module.spool_bytes(storage.spool)

        def write_if_room(self, line):
            if os.fstat(held).st_size + spool_module.spool_bytes(storage.spool) + len(line) > capacity:
                raise OSError(errno.ENOSPC, "No space left on device")
            write(self, line)

        monkeypatch.setattr("skystation.daemon.disk.free_bytes", lambda path: 0)
        monkeypatch.setattr(Spool, "_write", write_if_room)
        rig.seconds(600)
    monkeypatch.setattr(Spool, "_write", write)
    storage.location.unlink()
    with rig.running():
        rig.wait_for("SELECT count(*) FROM readings", [(600,)])
