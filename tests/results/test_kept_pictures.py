"""A picture is analysed in memory when it is merged, and from its file once its frames are gone."""

import json
from dataclasses import replace

import pytest

import skystation
from skystation import times
from skystation.config.images import ImageSettings
from skystation.config.load import load_config
from skystation.formats import pictures
from skystation.operations.reprocess import queue_reprocessing
from skystation.storage.notes import Note, add_note
from skystation.storage.retention import remove_frames
from skystation.workers.runner import work_off
from tests.archive import MORNING, archive_bracket
from tests.stations import query

TYPES = "SELECT method, region, sky_type, residual, misfit FROM sky_types ORDER BY 1, 2"


@pytest.fixture
def file(tmp_path, camera_station):
    return tmp_path / "station/station.toml"


def merge_and_delete_frames(station):
    frames = archive_bracket(station)
    work_off(station)
    remove_frames(station.database, station.config.storage.images, "raw", times.END)
    assert not any(frame.exists() for frame in frames)


def test_the_stored_types_do_not_depend_on_the_pictures_file(camera_station, monkeypatch):
    monkeypatch.delattr(pictures, "read_picture")
    archive_bracket(camera_station)
    found = []
    for kind in ("hdr", "exr", "none"):
        config = camera_station.config.model_copy(update={"images": ImageSettings(format=kind)})
        station = replace(camera_station, config=config)
        queue_reprocessing(station)
        work_off(station)
        found.append(query(station.database, TYPES))
    assert len(found[0]) == 15 and found[0] == found[1] == found[2]


def test_current_types_are_not_replaced_by_those_of_the_rounded_file(camera_station, file, cli):
    merge_and_delete_frames(camera_station)
    before = query(camera_station.database, TYPES)
    assert cli("reprocess", "-c", file).status == 0
    assert query(camera_station.database, TYPES) == before


def test_other_settings_reach_a_picture_whose_frames_are_gone(camera_station, file, cli):
    merge_and_delete_frames(camera_station)
    with camera_station.database.write() as connection:
        add_note(connection, Note(MORNING, None, "camera", "bad", "dew", "ana"))
    ((patches, picture),) = query(camera_station.database, "SELECT luminance, path FROM merges")
    content = (camera_station.config.storage.images / picture).read_bytes()
    file.write_text(file.read_text() + '[images]\nmethods = ["rmse"]\n[sky]\nsun_exclusion = 25\n')

    assert cli("reprocess", "-c", file).status == 0

    found = query(camera_station.database, "SELECT DISTINCT method, sky_type, failed_tests FROM sky_types")
    assert found == [("rmse", 12, "log_book")]
    ((now, frames),) = query(camera_station.database, "SELECT luminance, frames FROM merges")
    assert frames == 4
    assert json.loads(now).count(None) > json.loads(patches).count(None)
    assert json.loads(now)[144] == pytest.approx(json.loads(patches)[144], rel=0.005)
    assert (camera_station.config.storage.images / picture).read_bytes() == content
    with skystation.open(file) as station:
        assert station.stale() == []


def test_without_frames_or_a_picture_the_types_stay_and_are_called_stale(camera_station, file, cli):
    file.write_text(file.read_text() + '[images]\nformat = "none"\n')
    merge_and_delete_frames(replace(camera_station, config=load_config(file)))
    before = query(camera_station.database, TYPES)
    file.write_text(file.read_text() + "[sky]\nsun_exclusion = 25\n")
    assert cli("reprocess", "-c", file).status == 0
    assert query(camera_station.database, TYPES) == before
    with skystation.open(file) as station:
        (warning,) = station.stale()
    assert warning.endswith("where their frames or pictures were kept")


def test_a_damaged_picture_is_named_and_its_types_stay(camera_station, file, cli):
    merge_and_delete_frames(camera_station)
    before = query(camera_station.database, TYPES)
    (picture,) = camera_station.config.storage.images.rglob("*.hdr")
    picture.write_bytes(picture.read_bytes()[:2000])
    file.write_text(file.read_text() + "[sky]\nsun_exclusion = 25\n")
    assert cli("reprocess", "-c", file).status == 1
    assert (
        f"{picture.name}: its pixels are damaged" in cli("reprocess", "-c", file, "--failed", "--dry-run").out
    )
    assert query(camera_station.database, TYPES) == before
