import hashlib
import shutil
import threading
from dataclasses import replace

import pytest

from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.daemon.batches import Batch, encode
from skystation.daemon.journal import state_file
from skystation.daemon.spool import Spool
from skystation.daemon.state import save_state
from skystation.operations.backup import snapshots
from skystation.records import Bracket, Event, Flag, Frame, Sample, Scan, Signal
from skystation.storage import retention
from skystation.storage.bulk import insert_rows
from skystation.storage.schema.sky import merges
from skystation.storage.store import store
from tests.stations import query, write_station

NOON = 1_750_507_200_000


def put(opened, *records):
    with opened.database.write() as connection:
        store(connection, opened.config.site, records)


def bracket(opened, time, kinds=("raw",)):
    frames = []
    for kind in kinds:
        path = opened.config.storage.images / "camera" / f"{time}.{kind}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"frame")
        frames.append(
            Frame(f"camera/{path.name}", kind, hashlib.sha256(b"frame").hexdigest(), 5, time, "1", 1.0)
        )
    return Bracket("camera", time, time + 1, frames, 1)


@pytest.mark.parametrize("into", ["sqlite", "postgresql"])
def test_a_backup_restores_whole_into_either_database(opened, cli, tmp_path, postgres, into):
    scan = Scan("scanner", NOON, NOON + 1, [1.5, None] + [2.0] * 143, None)
    put(opened, Signal("a", "ghi", "W/m²"), Sample("a", "ghi", NOON, 1 / 3), scan, bracket(opened, NOON))
    put(opened, Event(NOON, "info", "", "note", "it's ☀"))
    Spool(opened.config.storage.spool).append(
        encode(Batch("run", 1, [Sample("a", "ghi", NOON + 500, 2.0)], {}))
    )
    assert cli("backup", "-c", tmp_path / "station.toml", "-o", tmp_path / "safe").status == 0

    table = f'[storage]\nurl = "{postgres.new_database()}"\n' if into == "postgresql" else ""
    file = write_station(tmp_path / "new", table)
    restored = cli("restore", tmp_path / "safe", "-c", file)
    assert (restored.status, "warning" in restored.err) == (0, False)
    config = load_config(file)
    assert (config.storage.images / f"camera/{NOON}.raw").read_bytes() == b"frame"
    with open_database(config) as database:
        assert query(database, "SELECT value FROM readings WHERE time >= '2025-06-21' ORDER BY time") == [
            (1 / 3,),
            (2,),
        ]
        assert query(database, "SELECT message FROM events WHERE kind <> 'restored'") == [("it's ☀",)]
        assert query(
            database, "SELECT count(*) FROM scans WHERE radiance IS NULL AND luminance IS NOT NULL"
        ) == [(1,)]
        assert query(database, "SELECT count(*) FROM jobs") == [(3,)]
        with database.write() as connection:  # new rows must not collide with restored ids
            store(connection, config.site, [Signal("b", "dni", "W/m²"), Sample("b", "dni", 0, 1.0)])
    assert cli("restore", tmp_path / "safe", "-c", file).status == 1


def test_a_backup_taken_during_writes_is_of_one_moment(opened, cli, tmp_path):
    put(opened, Signal("a", "ghi", "W/m²"))
    stop = threading.Event()

    def write():
        for minute in range(100_000):
            put(opened, Sample("a", "ghi", NOON + 60_000 * minute, 1.0))
            if stop.is_set():
                return

    writer = threading.Thread(target=write)
    writer.start()
    results = [cli("backup", "-c", tmp_path / "station.toml", "--keep", "2").status for _ in range(3)]
    stop.set()
    writer.join()
    assert results == [0, 0, 0]
    assert [path.name[-2:] for path in snapshots(tmp_path / "backups")] == ["-2", "-3"]
    file = write_station(tmp_path / "new")
    cli("restore", tmp_path / "backups", "-c", file)
    with open_database(load_config(file)) as database:
        [(samples, jobs)] = query(
            database, "SELECT (SELECT count(*) FROM readings), (SELECT count(*) FROM jobs)"
        )
    assert samples == jobs


def test_a_damaged_database_is_found_and_replaced_but_kept(cli, tmp_path):
    file = write_station(tmp_path)
    config = load_config(file)
    with open_database(config) as database, database.write() as connection:
        samples = [Sample("a", "ghi", NOON + i, float(i)) for i in range(3000)]
        store(connection, config.site, [Signal("a", "ghi", "W/m²"), *samples])
    assert cli("backup", "-c", file).status == cli("check", "-c", file, "--integrity").status == 0
    with config.storage.location.open("r+b") as damaged:
        damaged.seek(-8192, 2)
        damaged.write(b"\xff" * 8192)
    assert (
        cli("check", "-c", file, "--integrity").status == cli("backup", "-c", file, "--keep", "1").status == 1
    )
    assert cli("restore", tmp_path / "backups", "-c", file, "--replace").status == 0
    assert len(list(config.storage.directory.glob("replaced-*.db"))) == 1
    with open_database(config) as database:
        assert query(database, "SELECT count(*) FROM readings") == [(3000,)]
        [(message,)] = query(database, "SELECT message FROM events WHERE kind = 'restored'")
    assert "are only in replaced-" in message


def test_retention_spares_young_frames_and_those_whose_merge_is_pending_or_failed(opened):
    merged, queued_again, unmerged, young = (NOON + n for n in range(4))
    put(opened, *(bracket(opened, time, ("raw", "jpeg")) for time in (merged, queued_again, unmerged, young)))
    with opened.database.write() as connection:
        connection.exec_driver_sql(f"DELETE FROM jobs WHERE start <> {queued_again}")
        done = {"instrument": "camera", "path": None, "frames": 1, "problem": ""}  # as with format = "none"
        rows = [done | {"time": time} for time in (merged, queued_again, young)]
        insert_rows(connection, merges, [*rows, done | {"time": unmerged, "frames": 0}])
    assert retention.remove_frames(opened.database, opened.config.storage.images, "raw", young) == (1, 5)
    assert len(list((opened.config.storage.images / "camera").iterdir())) == 7
    assert query(opened.database, "SELECT path FROM frames WHERE removed IS NOT NULL") == [
        (f"camera/{merged}.raw",)
    ]


@pytest.mark.parametrize("room", ["for nothing", "for the database"])
def test_a_backup_leaves_the_reserve_alone_and_its_failure_shows_in_status(opened, cli, monkeypatch, room):
    storage, file = opened.config.storage, opened.config.storage.directory.parent / "station.toml"
    put(opened, bracket(opened, NOON))
    storage.state.mkdir()
    free = storage.reserve + (0 if room == "for nothing" else 10**7)
    with (storage.images / "camera" / "large.raw").open("wb") as large:
        large.truncate(10**7)
    with monkeypatch.context() as patch:
        patch.setattr("skystation.operations.backup.free_bytes", lambda path: free)
        refused = cli("backup", "-c", file)
    assert (refused.status, "no room" in refused.err) == (1, True)
    assert len(snapshots(file.parent / "backups")) == (room == "for the database")
    assert "! the last backup failed" in cli("status", "-c", file).out
    assert cli("backup", "-c", file).status == 0
    assert "backup failed" not in cli("status", "-c", file).out


def test_the_last_snapshot_of_a_database_that_was_lost_is_never_pruned(cli, tmp_path):
    file = write_station(tmp_path)
    config = load_config(file)
    for start in (NOON, NOON + 10**9):
        with open_database(config) as database, database.write() as connection:
            store(connection, config.site, [Signal("a", "ghi", "W/m²"), Sample("a", "ghi", start, 1.0)])
        assert [cli("backup", "-c", file, "--keep", "1").status for _ in range(2)] == [0, 0]
        shutil.rmtree(config.storage.directory)
    assert [path.name[-2:] for path in snapshots(tmp_path / "backups")] == ["-2", "-4"]


def test_a_restore_leaves_out_what_retention_deleted_and_takes_followers_back(opened, cli, tmp_path):
    images, elsewhere = opened.config.storage.images, tmp_path / "other-disk"
    elsewhere.mkdir()
    images.mkdir(parents=True)
    (images / "camera").symlink_to(elsewhere)
    put(opened, bracket(opened, NOON), bracket(opened, NOON + 1))
    with opened.database.write() as connection:
        connection.exec_driver_sql(f"UPDATE frames SET removed = 1 WHERE time = {NOON}")
    assert cli("backup", "-c", tmp_path / "station.toml").status == 0
    file = write_station(tmp_path / "new")
    storage = load_config(file).storage
    save_state(state_file(storage.state, "added-since"), {"files": {}})
    assert cli("restore", tmp_path / "backups", "-c", file).status == 0
    assert [path.name for path in (storage.images / "camera").iterdir()] == [f"{NOON + 1}.raw"]
    assert not state_file(storage.state, "added-since").exists()


def test_retention_does_not_take_a_frame_dated_1970_for_an_old_one(opened):
    put(opened, replace(bracket(opened, 5000), flags=Flag.CLOCK_WRONG))
    with opened.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM jobs")
        insert_rows(connection, merges, [{"time": 5000, "instrument": "camera", "frames": 1, "problem": ""}])
    assert retention.remove_frames(opened.database, opened.config.storage.images, "raw", NOON) == (0, 0)
