import shutil

import numpy as np
import pytest

from skystation import results, times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.queries.station import Station
from skystation.results.job import OpenStation
from skystation.storage import jobs
from skystation.times import DAY, HOUR, MINUTE
from skystation.workers.runner import apply, work_off
from tests.archive import archive_bracket
from tests.recorded import CAMERA, NOON, minutes, put, put_scans
from tests.stations import query, write_station

FAILED = "SELECT instrument, count(*) FROM minutes WHERE failed_tests = 'log_book' GROUP BY 1 ORDER BY 1"
SKIES = "SELECT DISTINCT time, instrument FROM sky_types WHERE failed_tests LIKE '%log_book%' ORDER BY 1, 2"


@pytest.fixture
def opened(tmp_path, storage_table):
    config = load_config(write_station(tmp_path, storage_table + CAMERA))
    with open_database(config) as database:
        yield OpenStation(config, database)


@pytest.fixture
def note(cli, opened, tmp_path):
    def run(*arguments, status=0):
        result = cli("note", *arguments, "-c", tmp_path / "station.toml")
        assert result.status == status, result.err
        return result

    return run


def flagged_skies(opened):
    found = Station(opened.database).sql(SKIES)
    return [f"{time:%H:%M} {name}" for time, name in found["instrument"].items()]


def test_a_bad_period_flags_just_its_data_until_it_is_withdrawn(opened, note):
    for name in ("global", "spare"):
        put(opened, name, "ghi", minutes(30), 400 + np.arange(30))
    put(opened, "global", "temp_air", minutes(2, NOON - HOUR, HOUR), [7, 8], interval=HOUR)
    work_off(opened)
    before = query(opened.database, "SELECT * FROM minutes ORDER BY time, instrument, quantity")
    note("bad", "gull", "-i", "global", "--start", "2026-03-01T13:10:30+01:00", "--end", "2026-03-01T12:20")
    assert query(opened.database, FAILED) == [("global", 10 + 1)]
    note("withdraw", 1)
    assert query(opened.database, "SELECT * FROM minutes ORDER BY time, instrument, quantity") == before
    assert "no note 1" in note("withdraw", 1, status=1).err
    assert note("list").out == "id,time,stop,instrument,kind,text,author\n"


def test_an_open_period_flags_what_comes_later_until_it_is_closed(opened, note):
    put(opened, "global", "ghi", minutes(10), 400 + np.arange(10))
    assert "note close 1" in note("bad", "tilted mast", "--start", "2026-03-01T12:05").err
    put(opened, "global", "ghi", minutes(10, NOON + 20 * DAY), 400 + np.arange(10))
    work_off(opened)
    assert query(opened.database, FAILED) == [("global", 15)]
    assert "cannot end" in note("close", 1, "--end", "2026-03-01", status=1).err
    note("close", 1, "--end", "2026-03-01T12:08")
    assert query(opened.database, FAILED) == [("global", 3)]
    assert "not an open" in note("close", 1, status=1).err


def test_the_jobs_are_stored_with_the_note(opened, note):
    put(opened, "global", "ghi", minutes(10), 400 + np.arange(10))
    work_off(opened)
    note("bad", "dew", "--start", "2026-03-01", "--no-process")
    assert query(opened.database, FAILED) == []
    work_off(opened)
    assert query(opened.database, FAILED) == [("global", 10)]


def test_scans_and_pictures_fail_too_even_where_the_frames_are_gone(opened, note):
    put_scans(opened, minutes(3, NOON - 10 * MINUTE, 10 * MINUTE))
    frames = archive_bracket(opened, time=NOON + 5 * MINUTE)
    work_off(opened)
    shutil.rmtree(frames[0].parent)
    period = ("--start", "2026-03-01T12:03", "--end", "2026-03-01T12:10")
    note("bad", "cover on", *period)
    assert flagged_skies(opened) == ["12:00 scanner", "12:05 camera"]
    station = Station(opened.database)
    assert len(station.scans()) == 2 and len(station.scans(include_failed=True)) == 4
    assert station.images()["qc"].tolist() == ["failed"] and set(station.sky_types()["instrument"]) == {
        "scanner"
    }
    note("bad", "a smudge", "-i", "camera", *period)
    note("withdraw", 1)
    assert flagged_skies(opened) == ["12:05 camera"]
    archive_bracket(opened, time=NOON + 7 * MINUTE)
    work_off(opened)
    assert flagged_skies(opened) == ["12:05 camera", "12:07 camera"]
    note("withdraw", 2)
    assert flagged_skies(opened) == []


def test_a_bracket_that_is_being_merged_meanwhile_is_flagged_after_all(opened, note):
    archive_bracket(opened, time=NOON)
    with opened.database.write() as connection:
        job = jobs.claim(connection, "slow worker")
    outcome = results.load("bracket").handle(job, opened)
    note("bad", "cover on", "--start", "2026-03-01", "--no-process")
    with opened.database.write() as connection:
        assert jobs.finish(connection, job)
        apply(connection, outcome, job.priority)
    work_off(opened)
    assert flagged_skies(opened) == ["12:00 camera"]


def test_other_notes_flag_nothing_and_are_listed_by_period_and_instrument(opened, note, monkeypatch):
    put(opened, "global", "ghi", minutes(10), 400 + np.arange(10))
    work_off(opened)
    monkeypatch.setattr(times, "now", lambda: NOON + 1234)
    note("cleaning", "--author", "ana")
    note("levelling", "0.4° low", "-i", "global", "-i", "camera", "--time", "2026-02-01", "--author", "")
    note("remark", "crane", "--start", "2026-02-27", "--end", "2026-03-05", "--author", "jon")
    assert query(opened.database, "SELECT count(*) FROM jobs") == [(0,)]
    assert note("list", "--start", "2026-03-01").out.splitlines()[1:] == [
        "4,2026-02-27T00:00:00Z,2026-03-05T00:00:00Z,,remark,crane,jon",
        "1,2026-03-01T12:00:01Z,,,cleaning,,ana",
    ]
    assert [line[0] for line in note("list", "-i", "camera").out.splitlines()[1:]] == ["3", "4", "1"]
    assert Station(opened.database).notes(end="2026-03-01", instrument="global")["id"].tolist() == [2, 4]


def test_a_note_that_would_not_do_what_was_meant_is_refused(opened, note):
    for arguments, status, message in [
        (["bad", "x", "-i", "camera", "-i", "camra"], 1, 'did you mean "camera"'),
        (["bad", "x", "-i", ""], 2, "empty"),
        (["bad", " "], 1, "no text"),
        (["bad", "x", "--end", "2020-01-01"], 2, "later"),
        (["remark", "x" * 2001], 1, "2,000"),
        (["remark", "\x1b[2J"], 1, "control character"),
        (["remark", "caf\udce9"], 1, "not UTF-8"),
        (["withdraw", 10**20], 1, "no note"),
    ]:
        assert message in note(*arguments, status=status).err
    assert query(opened.database, "SELECT * FROM notes") == []
