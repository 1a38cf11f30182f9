import sqlite3

import numpy as np
import pytest
import sqlalchemy as sa

from skystation import times
from skystation.config.connect import open_database
from skystation.config.load import load_config
from skystation.errors import StorageError
from skystation.records import ClockStep, Flag, Sample, Signal
from skystation.storage.samples import Series, Stored, minute_jobs, read_samples, store_series
from skystation.storage.store import store
from tests.stations import query, write_station

NOON = times.parse_time("2025-06-21T12:00Z")
GHI = Signal("global", "ghi", "W/m²", "V", {"kind": "thermopile", "sensitivity": 8.0})


def put(opened, *records):
    with opened.database.write() as connection:
        return store(connection, opened.config.site, records)


def test_a_sample_shows_in_readings_with_its_value_and_has_a_job(opened):
    put(opened, GHI, Sample("global", "ghi", NOON, 0.004, lag=12))
    assert query(
        opened.database,
        "SELECT instrument, quantity, raw, value, unit, raw_unit, lag_ms FROM readings "
        "WHERE time = '2025-06-21 12:00:00'",
    ) == [("global", "ghi", 0.004, 500.0, "W/m²", "V", 12)]
    assert query(opened.database, "SELECT kind, start, stop FROM jobs") == [("minutes", NOON, NOON + 60_000)]


def test_times_in_the_view_compare_as_times(opened):
    put(opened, GHI, *(Sample("global", "ghi", NOON + ms, float(ms)) for ms in (-1, 0, 500, 1000, 1001)))
    sql = "SELECT raw FROM readings WHERE time BETWEEN '2025-06-21 12:00:00' AND '2025-06-21 12:00:01' ORDER BY time"
    assert query(opened.database, sql) == [(0,), (500,), (1000,)]


def test_record_and_job_commit_together_or_not_at_all(opened):
    put(opened, GHI)
    with pytest.raises(RuntimeError), opened.database.write() as connection:
        store(connection, opened.config.site, [Sample("global", "ghi", NOON, 0.004)])
        raise RuntimeError
    assert query(opened.database, "SELECT (SELECT count(*) FROM samples), (SELECT count(*) FROM jobs)") == [
        (0, 0)
    ]


def test_a_faulty_reading_keeps_its_raw_and_has_no_value(opened):
    put(opened, GHI, Sample("global", "ghi", NOON, 5.653, flags=Flag.OVER_RANGE))
    assert query(opened.database, "SELECT raw, value FROM readings") == [(5.653, None)]
    with opened.database.read() as connection:
        assert np.isnan(read_samples(connection, NOON, NOON + 1)["value"]).tolist() == [True]


def test_raw_cannot_be_edited(opened):
    put(opened, GHI, Sample("global", "ghi", NOON, 0.004))
    with (
        pytest.raises((StorageError, sa.exc.IntegrityError), match="never edited"),
        opened.database.write() as c,
    ):
        c.execute(sa.text("UPDATE samples SET raw = 1"))


def test_a_slot_that_comes_round_again_keeps_both_samples_and_flags_the_first(opened):
    put(opened, GHI, Sample("global", "ghi", NOON - 1000, 1.0), Sample("global", "ghi", NOON, 2.0))
    put(opened, ClockStep(NOON, NOON + 5000, []), Sample("global", "ghi", NOON, 3.0))
    assert query(opened.database, "SELECT time, raw, flags FROM samples ORDER BY time") == [
        (NOON - 1000, 1, 0),
        (NOON, 2, Flag.CLOCK_WRONG),
        (NOON + 1, 3, 0),
    ]


def test_file_values_are_stored_once_and_a_conflict_is_kept_aside(opened):
    def values(*raw):
        return [
            Sample("global", "ghi", NOON + i * 60_000, v, lag=None, interval=60_000)
            for i, v in enumerate(raw)
        ]

    assert put(opened, GHI, *values(1.0, 2.0)) == Stored(added=2)
    assert put(opened, *values(1.0, 2.0)) == Stored(repeated=2)
    for _ in range(2):
        result = put(opened, *values(1.0, 2.5, 3.0))
        assert result.conflicting == 1
        assert "2025-06-21T12:01:00Z is stored as 2, not 2.5" in result.first_conflict
    assert query(opened.database, "SELECT raw FROM readings ORDER BY time") == [(1,), (2,), (3,)]
    assert [float(raw) for (raw,) in query(opened.database, "SELECT raw FROM conflicts")] == [2.5]
    assert query(opened.database, "SELECT kind, count FROM events") == [("conflict", 1)]


def test_each_plane_is_told_apart(opened):
    planes = [(40.0, 180.0), (None, None), (40.0, 90.0)]
    samples = [
        Sample("uv", "uver_tilted", NOON + i, 0.1, tilt=t, azimuth=a) for i, (t, a) in enumerate(planes)
    ]
    put(opened, Signal("uv", "uver_tilted", "W/m²"), *samples)
    assert query(opened.database, "SELECT tilt, azimuth FROM readings ORDER BY time") == planes


def test_names_stay_text(opened):
    name = "Robert'); DROP TABLE samples; -- %s :x ?"
    put(opened, Signal(name, "ghi", "W/m²"), Sample(name, "ghi", NOON, 1.0))
    assert query(opened.database, "SELECT instrument FROM readings") == [(name,)]


def test_jobs_cover_every_sample_in_bounded_spans():
    time = np.concatenate([NOON + np.arange(100 * 1440) * 60_000, [0]])
    spans = [(job.start, job.stop) for job in minute_jobs(time)]
    assert sum(((time >= start) & (time < stop)).sum() for start, stop in spans) == len(time)
    assert max(stop - start for start, stop in spans) <= 31 * times.DAY
    assert len(spans) == 5


@pytest.mark.parametrize("view", ["readings", "minutes", "sky_types", "events"])
def test_a_query_by_time_uses_an_index(opened, view):
    sql = f"SELECT * FROM {view} WHERE time >= '2025-06-21' AND time < '2025-06-22'"
    if opened.database.path:
        plan = [row[3] for row in query(opened.database, f"EXPLAIN QUERY PLAN {sql}")]
        assert any("SEARCH" in step and ">? AND" in step for step in plan), plan
        assert not [step for step in plan if step.startswith("SCAN") and "ticks" in step], plan
    else:
        with opened.database.read() as connection:
            connection.execute(sa.text("SET enable_seqscan = off"))
            plan = "\n".join(connection.scalars(sa.text(f"EXPLAIN {sql}")))
        assert "_stamp" in plan, plan


def test_twenty_channels_at_one_hertz_take_under_forty_bytes_a_sample(tmp_path):
    config = load_config(write_station(tmp_path))
    table = {"zenith": [0, 90], "ozone": [300], "factors": [[1.0], [1.2]]}
    kinds = [{"kind": "uvb1", "factor": 0.14, "table": table}] * 4 + [GHI.calibration] * 16
    random, seconds = np.random.default_rng(1), 1800
    with open_database(config) as database:
        with database.write() as connection:
            store(
                connection, config.site, [Signal(f"s{i}", "ghi", "W/m²", "V", k) for i, k in enumerate(kinds)]
            )
        empty = _pages(database.path)
        for start in range(0, seconds, 60):
            polls = [
                Sample(
                    f"s{i}", "ghi", NOON + second * 1000, random.random(), lag=int(random.integers(2, 200))
                )
                for second in range(start, start + 60)
                for i in range(20)
            ]
            with database.write() as connection:
                store(connection, config.site, polls)
        # The minute statistics add under 1.5 bytes a sample.
        assert (_pages(database.path) - empty) / (20 * seconds) < 38.5


def _pages(path):
    connection = sqlite3.connect(path)
    size = connection.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    ).fetchone()
    connection.close()
    return size[0]


def test_series_longer_than_one_statement_arrive_whole(opened):
    time, raw = NOON + np.arange(1234) * 1000, np.arange(1234) / 8000
    put(opened, GHI)
    with opened.database.write() as connection:
        assert (
            store_series(connection, opened.config.site, [Series("global", "ghi", time, raw)]).added == 1234
        )
        found = read_samples(connection, times.BEGINNING, times.END)
    assert found["time"].tolist() == time.tolist()
    assert found["value"] == pytest.approx(np.arange(1234) * 15.625)
