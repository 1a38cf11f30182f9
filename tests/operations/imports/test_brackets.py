import hashlib
from datetime import UTC, datetime, timedelta

import pytest

from skystation import times
from skystation.errors import InputError
from skystation.operations.imports.brackets import import_brackets
from skystation.records import Signal
from skystation.storage.store import store
from skystation.workers.runner import work_off
from tests import scenes
from tests.archive import MORNING, sun_at
from tests.stations import query

LABELS = (1 / 4000, 1 / 1000, 1 / 250, 1 / 60)
BRACKETS = (
    "SELECT b.time, b.planned, count(*) FROM brackets b JOIN frames USING (time) GROUP BY 1, 2 ORDER BY 1"
)


def shoot(folder, seconds, count=4, raw=False):
    """A bracket this long after `MORNING` on a clock in UTC, a frame a second."""
    folder.mkdir(exist_ok=True, parents=True)
    frame = scenes.render(scenes.standard(12, sun_at(MORNING + seconds * 1000)))
    for index, label in enumerate(LABELS[:count]):
        taken = (
            f"{datetime(2025, 6, 1, 9, tzinfo=UTC) + timedelta(seconds=seconds + index):%Y:%m:%d %H:%M:%S}"
        )
        path = folder / f"IMG_{seconds + index}.JPG"
        scenes.write_jpeg(path, frame, label, taken=taken)
        if raw:
            scenes.write_dng(
                path.with_suffix(".dng"),
                frame,
                scenes.TIMES[index],
                label=label,
                tags=[(36867, "s", 0, taken)],
            )


def run(camera_station, *paths, instrument="camera", **options):
    return import_brackets(
        camera_station.config, camera_station.database, paths, instrument=instrument, timezone=UTC, **options
    )


def test_frames_are_grouped_copied_and_classified_once(camera_station, tmp_path):
    old = tmp_path / "old"
    shoot(old, 0)
    shoot(old, 6)  # no pause, but the exposures come round again
    shoot(old / "later", 600, count=3)
    (old / "._IMG_0.JPG").write_text("a resource fork")
    first = run(camera_station, old)
    assert (first.brackets, first.frames, first.refused) == (3, 11, [])
    assert query(camera_station.database, BRACKETS) == [
        (MORNING, 4, 4),
        (MORNING + 6000, 4, 4),
        (MORNING + 600_000, 4, 3),
    ]
    for path, sha256 in query(camera_station.database, "SELECT path, sha256 FROM frames"):
        assert (
            hashlib.sha256((camera_station.config.storage.images / path).read_bytes()).hexdigest() == sha256
        )
    assert query(camera_station.database, "SELECT DISTINCT exposure FROM frames WHERE shutter = '1/60'") == [
        (2**-6,)
    ]

    work_off(camera_station)
    assert query(
        camera_station.database, "SELECT DISTINCT sky_type FROM sky_types WHERE method = 'robust'"
    ) == [(12,)]
    assert "only 3 of 4" in query(camera_station.database, "SELECT problem FROM merges ORDER BY time")[-1][0]
    again = run(camera_station, old, old / "later")
    assert (again.brackets, again.frames, again.known) == (0, 0, 11)
    assert query(camera_station.database, "SELECT * FROM jobs") == []


def test_raw_files_found_later_join_their_bracket_and_are_merged_instead(camera_station, tmp_path):
    shoot(tmp_path / "old", 0, raw=True)
    run(camera_station, *(tmp_path / "old").glob("*.JPG"))
    work_off(camera_station)
    result = run(camera_station, tmp_path / "old")
    assert (result.brackets, result.frames, result.known) == (0, 4, 4)
    work_off(camera_station)
    assert query(camera_station.database, "SELECT time, format, frames FROM merges") == [(MORNING, "raw", 4)]


def test_a_time_zone_is_never_guessed(camera_station, tmp_path, cli):
    shoot(tmp_path / "old", 0)
    station = ("-c", tmp_path / "station" / "station.toml")
    refused = cli("import", tmp_path / "old", *station)
    assert refused.status == 1 and "give --timezone" in refused.err
    assert "would be added" in run(camera_station, tmp_path / "old", dry_run=True).summary()
    assert (
        query(camera_station.database, BRACKETS) == [] and not camera_station.config.storage.images.exists()
    )
    done = cli("import", tmp_path / "old", *station, "--timezone", "+02:00")
    assert done.status == 0 and "calibrate camera" in done.err
    assert (
        "already stored at 2025-06-01T07:00"
        in cli("import", tmp_path / "old", *station, "--timezone", "UTC").err
    )
    assert query(camera_station.database, "SELECT time, instrument FROM brackets") == [
        (MORNING - 2 * times.HOUR, "imported-camera")
    ]


def test_an_unreadable_file_is_named_and_the_rest_imported(camera_station, tmp_path):
    shoot(tmp_path / "old", 0)
    (tmp_path / "old" / "broken.CR2").write_bytes(b"II*\0" + bytes(range(200)))
    result = run(camera_station, tmp_path / "old")
    assert result.frames == 4 and "broken.CR2 is damaged" in result.refused[0]


def test_the_disks_reserve_is_respected(camera_station, tmp_path):
    shoot(tmp_path / "old", 0)
    full = camera_station.config.model_copy(
        update={"storage": camera_station.config.storage.model_copy(update={"reserve": 10**18})}
    )
    result = import_brackets(full, camera_station.database, [tmp_path / "old"], timezone=UTC)
    assert result.frames == 0 and "storage.reserve" in result.refused[0]


def test_frames_cannot_go_under_another_instruments_name(camera_station, tmp_path):
    shoot(tmp_path / "old", 0, count=1)
    with camera_station.database.write() as connection:
        store(connection, camera_station.config.site, [Signal("global", "ghi")])
    with pytest.raises(InputError, match="not a camera"):
        run(camera_station, tmp_path / "old", instrument="global")


def test_one_bracket_with_no_time_of_its_own_can_be_given_one(camera_station, tmp_path):
    paths = scenes.raw_bracket(tmp_path, scenes.render(scenes.uniform(500)))
    assert "with --time" in run(camera_station, *paths).refused[0]
    repeat = scenes.write_dng(tmp_path / "9.dng", scenes.render(scenes.uniform(600)), scenes.TIMES[0])
    with pytest.raises(InputError, match="--time is for one bracket"):
        run(camera_station, *paths, repeat, time=MORNING)
    run(camera_station, *paths, time=MORNING)
    assert query(camera_station.database, BRACKETS) == [(MORNING, 4, 4)]
