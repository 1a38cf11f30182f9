import csv
import io

import pytest

from skystation import times
from skystation.records import Sample, Signal
from skystation.storage import jobs
from skystation.storage.store import store
from skystation.workers.runner import work_off
from tests.stations import query

DAYS = ("2025-02-28", "2025-03-15", "2025-04-01")
THERMOPILE = {"kind": "thermopile", "sensitivity": 10.0}


@pytest.fixture
def station(opened, tmp_path, cli):
    samples = [
        Sample("global", "ghi", times.parse_time(f"{day}T12:00Z") + s * 1000, 0.006)
        for day in DAYS
        for s in range(60)
    ]
    with opened.database.write() as connection:
        store(connection, opened.config.site, [Signal("global", "ghi", "W/m²", "V", THERMOPILE), *samples])
    work_off(opened)
    return lambda *arguments: cli(*arguments, "-c", tmp_path / "station.toml")


def minutes(opened):
    return [
        (round(mean, 6), qc)
        for mean, qc in query(opened.database, "SELECT mean, qc FROM minutes ORDER BY time")
    ]


def test_a_calibration_for_last_march_corrects_march_and_what_follows(opened, station):
    raw = query(opened.database, "SELECT time, raw FROM samples ORDER BY time")
    added = station(
        "calibrate", "add", "global", "sensitivity=2.5", "--from", "2025-03-01", "--until", "2025-04-01"
    )
    assert "--start 2025-03-01T00:00:00Z --end 2025-04-01T00:00:00Z" in added.err

    dry = station("reprocess", "--dry-run")
    assert "global ghi: 60 values would change from calibration 1 to 2" in dry.out
    assert query(opened.database, "SELECT DISTINCT calibration FROM readings") == [(1,)]
    assert query(opened.database, "SELECT * FROM jobs") == []

    assert station("reprocess").status == 0
    assert minutes(opened) == [(600, "passed"), (2400, "failed"), (600, "passed")]
    trace = "SELECT DISTINCT k.source FROM readings r JOIN calibrations k ON k.id = r.calibration WHERE value > 1000"
    assert query(opened.database, trace) == [("operator",)]
    assert query(opened.database, "SELECT time, raw FROM samples ORDER BY time") == raw
    assert "No value needs another calibration" in station("reprocess").out

    assert station("calibrate", "withdraw", "2").status == station("reprocess").status == 0
    assert minutes(opened) == [(600, "passed")] * 3


def test_values_that_are_stored_follow_a_new_calibration_too(opened, station):
    station("calibrate", "add", "global", "kind=polynomial", "coefficients=[1, 1e5]", "--from", "2025-04-01")
    assert station("reprocess", "--start", "2025-03-20").status == 0
    assert [mean for mean, _ in minutes(opened)] == [600, 600, 601]


def test_a_later_change_in_the_configuration_keeps_the_dated_keys(opened, station):
    station("calibrate", "add", "global", "sensitivity=8", "--from", "2025-03-01", "--note", "=cmd()")
    later = Signal(
        "global", "ghi", "W/m²", "V", THERMOPILE | {"offset": 0.002}, times.parse_time("2025-03-20")
    )
    with opened.database.write() as connection:
        store(connection, opened.config.site, [later, later])
    station("reprocess")
    assert [mean for mean, _ in minutes(opened)] == [600, 750, 500]
    listed = list(csv.DictReader(io.StringIO(station("calibrate", "list").out)))
    assert [row["note"] for row in listed] == ["", "'=cmd()", "changed: offset"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["globl", "sensitivity=9"], 'did you mean "global"'),
        (["global", "sensitivty=9"], 'did you mean "sensitivity"'),
        (["global", "sensitivity=9,1"], "must be a number"),
        (["global", "9.1"], "not KEY=VALUE"),
        (["global", "kind=camera"], "does not apply"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused(opened, station, arguments, message):
    result = station("calibrate", "add", *arguments, "--from", "2025-03-01")
    assert (result.status, query(opened.database, "SELECT count(*) FROM calibrations")) == (1, [(1,)])
    assert message in result.err


def test_jobs_that_were_set_aside_can_be_tried_again(opened, station):
    with opened.database.write() as connection:
        jobs.enqueue(connection, [jobs.NewJob("minutes", 0, 60_000)])
        jobs.fail(connection, jobs.claim(connection, "w"), "the disk was away", hopeless=True)
    assert "the disk was away" in station("status").out
    assert station("reprocess", "--failed").status == 0
    assert station("status").status == 0
