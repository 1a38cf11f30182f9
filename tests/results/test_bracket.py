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
from tests import scenes
from tests.archive import MORNING, archive_bracket, sun_at
from tests.stations import query

TYPES = "SELECT DISTINCT sky_type FROM sky_types"


def reprocess(camera_station):
    with camera_station.database.write() as connection:
        jobs.enqueue(connection, [jobs.NewJob("bracket", times.BEGINNING, times.END)], jobs.BULK)
    work_off(camera_station)


def merge_row(camera_station, columns):
    (row,) = query(camera_station.database, f"SELECT {columns} FROM merges")
    return row


def test_a_bracket_becomes_a_picture_a_scan_and_every_sky_type(camera_station, cli):
    archive_bracket(camera_station, scenes.with_sun(scenes.standard(11, sun_at(MORNING)), sun_at(MORNING)))
    work_off(camera_station)

    found = query(camera_station.database, "SELECT method, region, sky_type FROM sky_types")
    methods = ("robust", "nl", "rgi", "rzl", "rmse")
    assert sorted(found) == sorted((m, region, 11) for m in methods for region in ("whole", "left", "right"))
    path, frames, problem, clipped, scan = merge_row(
        camera_station, "path, frames, problem, clipped, luminance"
    )
    assert (path, frames, problem) == ("camera/2025/06/01/20250601T090000Z.hdr", 4, "")
    assert 0 < clipped < 0.002
    assert json.loads(scan)[144] == pytest.approx(2000, rel=0.02)
    printed = cli("classify", camera_station.config.storage.images / path, "--method", "rmse")
    assert "2025-06-01T09:00:00Z,luminance,rmse,whole,11" in printed.out


def test_running_again_changes_nothing(camera_station):
    for minutes in (0, 10):
        archive_bracket(camera_station, time=MORNING + minutes * times.MINUTE)

    def state():
        tables = [
            query(camera_station.database, f"SELECT * FROM {name}")
            for name in ("merges", "sky_results", "events")
        ]
        return tables, {path: path.read_bytes() for path in camera_station.config.storage.images.rglob("*.*")}

    work_off(camera_station)
    before = state()
    reprocess(camera_station)
    assert state() == before
    assert len(before[0][0]) == 2


def test_each_bracket_has_the_calibration_of_its_date(camera_station):
    later = MORNING + times.HOUR
    for time in (MORNING, later):
        archive_bracket(camera_station, scenes.uniform(1000), time=time)
    with camera_station.database.write() as connection:
        add_calibration(connection, "camera", "", {"scale": 2.0}, valid_from=later)
    work_off(camera_station)
    rows = query(camera_station.database, "SELECT photometry, luminance FROM merges ORDER BY time")
    assert [(kind, round(json.loads(scan)[144], -1)) for kind, scan in rows] == [
        ("nominal", 1000),
        ("calibrated", 2000),
    ]


def test_a_frame_that_fails_its_checksum_is_left_out_and_kept(camera_station):
    spoilt = archive_bracket(camera_station)[1]
    spoilt.write_bytes(spoilt.read_bytes()[:-1] + b"\xff")
    work_off(camera_station)
    frames, problem = merge_row(camera_station, "frames, problem")
    assert frames == 3
    assert "fails its checksum" in problem and "only 3 of 4" in problem
    assert query(camera_station.database, "SELECT level FROM events WHERE kind = 'archive'") == [("error",)]
    assert query(camera_station.database, TYPES) == [(12,)]
    assert spoilt.exists()


def test_a_mismatched_bracket_is_refused_with_its_reason(camera_station):
    paths = archive_bracket(camera_station, stated=scenes.TIMES[::-1])
    work_off(camera_station)
    path, problem = merge_row(camera_station, "path, problem")
    assert path is None and "exposures are wrong" in problem
    assert query(camera_station.database, TYPES) == []
    assert all(path.exists() for path in paths)


@pytest.mark.parametrize("by_retention", [True, False])
def test_results_outlive_their_frames(camera_station, by_retention):
    paths = archive_bracket(camera_station)
    work_off(camera_station)
    before = merge_row(camera_station, "*")
    for path in paths if by_retention else paths[:1]:
        path.unlink()
    if by_retention:
        with camera_station.database.write() as connection:
            connection.execute(sa.text("UPDATE frames SET removed = 1"))
    reprocess(camera_station)
    assert merge_row(camera_station, "*") == before
    assert query(camera_station.database, TYPES) == [(12,)]
    assert query(camera_station.database, "SELECT * FROM jobs") == []


def test_an_absent_archive_sets_the_job_aside(camera_station):
    for path in archive_bracket(camera_station):
        path.unlink()
    work_off(camera_station)
    ((state, error),) = query(camera_station.database, "SELECT state, error FROM jobs")
    assert state == "failed" and "none of the bracket's frames" in error


def test_without_a_circle_nothing_is_guessed_and_the_operator_is_told_once_a_day(camera_station):
    for minutes in (0, 10):
        archive_bracket(camera_station, time=MORNING + minutes * times.MINUTE)
    with camera_station.database.write() as connection:
        add_calibration(connection, "camera", "", {"circle": None}, valid_from=None)
    work_off(camera_station)
    ((message,),) = query(camera_station.database, "SELECT message FROM events WHERE kind = 'merge'")
    assert "calibrate camera" in message
    assert query(camera_station.database, TYPES) == []


def test_a_wrong_clock_gives_a_picture_with_no_sun_and_no_type(camera_station):
    archive_bracket(camera_station, flags=Flag.CLOCK_WRONG)
    work_off(camera_station)
    assert (
        read_picture(camera_station.config.storage.images / merge_row(camera_station, "path")[0]).sun is None
    )
    assert query(camera_station.database, TYPES) == []


@pytest.mark.parametrize(("kind", "files"), [("exr", 5), ("none", 4)])
def test_the_settings_choose_the_file_and_the_methods(camera_station, kind, files):
    archive_bracket(camera_station)
    images = ImageSettings(format=kind, methods=("rmse",), size=120)
    work_off(replace(camera_station, config=camera_station.config.model_copy(update={"images": images})))
    assert len(list(camera_station.config.storage.images.rglob("*.*"))) == files
    assert query(camera_station.database, "SELECT DISTINCT method, sky_type FROM sky_types") == [("rmse", 12)]
