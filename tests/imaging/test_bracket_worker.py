import json
from dataclasses import replace

import pytest
import sqlalchemy as sa

from skystation import times
from skystation.config.images import ImageSettings
from skystation.formats.pictures import read_picture
from skystation.records import Flag
from skystation.storage import jobs
from skystation.storage.calibrations import add_calibration
from skystation.workers.runner import work_off
from tests.imaging import scenes
from tests.imaging.archive import MORNING, archive_bracket, sun_at
from tests.stations import query

TYPES = "SELECT DISTINCT sky_type FROM sky_types"


def reprocess(bench):
    with bench.database.write() as connection:
        jobs.enqueue(connection, [jobs.NewJob("bracket", times.BEGINNING, times.END)], jobs.BULK)
    work_off(bench)


def merge_row(bench, columns):
    (row,) = query(bench.database, f"SELECT {columns} FROM merges")
    return row


def test_a_bracket_becomes_a_picture_a_scan_and_every_sky_type(bench, cli):
    archive_bracket(bench, scenes.with_sun(scenes.standard(11, sun_at(MORNING)), sun_at(MORNING)))
    work_off(bench)

    found = query(bench.database, "SELECT method, region, sky_type FROM sky_types")
    methods = ("robust", "nl", "rgi", "rzl", "rmse")
    assert sorted(found) == sorted((m, region, 11) for m in methods for region in ("whole", "left", "right"))
    path, frames, problem, clipped, scan = merge_row(bench, "path, frames, problem, clipped, luminance")
    assert (path, frames, problem) == ("camera/2025/06/01/20250601T090000Z.hdr", 4, "")
    assert 0 < clipped < 0.002
    assert json.loads(scan)[144] == pytest.approx(2000, rel=0.02)
    printed = cli("classify", bench.config.storage.images / path, "--method", "rmse")
    assert "2025-06-01T09:00:00Z,luminance,rmse,whole,11" in printed.out


def test_running_again_changes_nothing(bench):
    for minutes in (0, 10):
        archive_bracket(bench, time=MORNING + minutes * times.MINUTE)

    def state():
        tables = [
            query(bench.database, f"SELECT * FROM {name}") for name in ("merges", "sky_results", "events")
        ]
        return tables, {path: path.read_bytes() for path in bench.config.storage.images.rglob("*.*")}

    work_off(bench)
    before = state()
    reprocess(bench)
    assert state() == before
    assert len(before[0][0]) == 2


def test_each_bracket_has_the_calibration_of_its_date(bench):
    later = MORNING + times.HOUR
    for time in (MORNING, later):
        archive_bracket(bench, scenes.uniform(1000), time=time)
    with bench.database.write() as connection:
        add_calibration(connection, "camera", "", {"scale": 2.0}, valid_from=later)
    work_off(bench)
    rows = query(bench.database, "SELECT photometry, luminance FROM merges ORDER BY time")
    assert [(kind, round(json.loads(scan)[144], -1)) for kind, scan in rows] == [
        ("nominal", 1000),
        ("calibrated", 2000),
    ]


def test_a_frame_that_fails_its_checksum_is_left_out_and_kept(bench):
    spoilt = archive_bracket(bench)[1]
    spoilt.write_bytes(spoilt.read_bytes()[:-1] + b"\xff")
    work_off(bench)
    frames, problem = merge_row(bench, "frames, problem")
    assert frames == 3
    assert "fails its checksum" in problem and "only 3 of 4" in problem
    assert query(bench.database, "SELECT level FROM events WHERE kind = 'archive'") == [("error",)]
    assert query(bench.database, TYPES) == [(12,)]
    assert spoilt.exists()


def test_a_mismatched_bracket_is_refused_with_its_reason(bench):
    paths = archive_bracket(bench, stated=scenes.TIMES[::-1])
    work_off(bench)
    path, problem = merge_row(bench, "path, problem")
    assert path is None and "exposures are wrong" in problem
    assert query(bench.database, TYPES) == []
    assert all(path.exists() for path in paths)


@pytest.mark.parametrize("by_retention", [True, False])
def test_results_outlive_their_frames(bench, by_retention):
    paths = archive_bracket(bench)
    work_off(bench)
    before = merge_row(bench, "*")
    for path in paths if by_retention else paths[:1]:
        path.unlink()
    if by_retention:
        with bench.database.write() as connection:
            connection.execute(sa.text("UPDATE frames SET removed = 1"))
    reprocess(bench)
    assert merge_row(bench, "*") == before
    assert query(bench.database, TYPES) == [(12,)]
    assert query(bench.database, "SELECT * FROM jobs") == []


def test_an_absent_archive_sets_the_job_aside(bench):
    for path in archive_bracket(bench):
        path.unlink()
    work_off(bench)
    ((state, error),) = query(bench.database, "SELECT state, error FROM jobs")
    assert state == "failed" and "none of the bracket's frames" in error


def test_without_a_circle_nothing_is_guessed_and_the_operator_is_told_once_a_day(bench):
    for minutes in (0, 10):
        archive_bracket(bench, time=MORNING + minutes * times.MINUTE)
    with bench.database.write() as connection:
        add_calibration(connection, "camera", "", {"circle": None}, valid_from=None)
    work_off(bench)
    ((message,),) = query(bench.database, "SELECT message FROM events WHERE kind = 'merge'")
    assert "calibrate camera" in message
    assert query(bench.database, TYPES) == []


def test_a_wrong_clock_gives_a_picture_with_no_sun_and_no_type(bench):
    archive_bracket(bench, flags=Flag.CLOCK_WRONG)
    work_off(bench)
    assert read_picture(bench.config.storage.images / merge_row(bench, "path")[0]).sun is None
    assert query(bench.database, TYPES) == []


@pytest.mark.parametrize(("kind", "files"), [("exr", 5), ("none", 4)])
def test_the_settings_choose_the_file_and_the_methods(bench, kind, files):
    archive_bracket(bench)
    images = ImageSettings(format=kind, methods=("rmse",), size=120)
    work_off(replace(bench, config=bench.config.model_copy(update={"images": images})))
    assert len(list(bench.config.storage.images.rglob("*.*"))) == files
    assert query(bench.database, "SELECT DISTINCT method, sky_type FROM sky_types") == [("rmse", 12)]
