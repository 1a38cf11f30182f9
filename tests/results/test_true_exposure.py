"""What a frame says of itself, against what a camera was asked for, a file's name, or a user's option."""

import json
import struct
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import sqlalchemy as sa

from skystation import times
from skystation.drivers.camera.archive import Archive
from skystation.drivers.camera.metering import exif_exposure
from skystation.formats.as_taken import as_taken
from skystation.formats.canon_note import CanonNote
from skystation.formats.exif import frame_info, read_frame_info
from skystation.formats.pictures import read_picture
from skystation.operations.imports.brackets import import_brackets
from skystation.records import Bracket, Frame
from skystation.storage.calibrations import add_calibration
from skystation.storage.schema.core import brackets
from skystation.workers.runner import work_off
from tests import scenes
from tests.archive import MORNING, archive_bracket
from tests.stations import query

UNIFORM = scenes.render(scenes.uniform(1000))
CIRCLE = ("--circle", "250,198,190", "--size", 100)
#: What the driver stored of a body whose lens it could set, and of one with a manual lens.
AUTOMATIC, MANUAL = {"cameramodel": "Canon EOS 6D", "aperture": "8"}, {"cameramodel": "Canon EOS 6D"}


@pytest.fixture
def cr3(reference):
    """ExifTool reads 1/125 s, f/4, ISO 100, 2019-12-05 13:32:49 +08:00."""
    return (reference / "canon-raw" / "eos_r_header.cr3").read_bytes()


def test_a_real_cr3_is_compared_with_its_journal_after_a_crash(cr3, tmp_path):
    assert exif_exposure(cr3) == 1 / 125
    with Archive(tmp_path, "camera", 0).journal(MORNING, 2, AUTOMATIC) as journal:
        for number, asked in enumerate([("1/125", 2**-7, 100, 4), ("1/500", 2**-9, 200, 8)], 1):
            frame = dict(zip(("shutter", "exposure", "iso", "aperture"), asked, strict=True))
            journal.note(number=number, frame=frame | {"time": MORNING})
            journal.frame_stem(number).with_suffix(".cr3").write_bytes(cr3)
    (bracket,) = Archive(tmp_path, "camera", 0).recover()
    assert [(f.shutter, f.exposure, f.iso, f.aperture) for f in bracket.frames] == [
        ("1/125", 2**-7, 100, 4)
    ] * 2
    assert set(bracket.settings["differences"]) == {"shutter time", "ISO speed", "aperture", "white balance"}


def test_the_maker_notes_of_real_bodies(cr3, reference):
    # ExifRead's own decoding of the JPEG gives a large image, single drive and daylight. The CR3 is at 6200 K.
    jpeg = read_frame_info(reference / "canon5d2-sigma8-bracket" / "IMG_6960.JPG")
    assert jpeg.canon == CanonNote(white_balance="daylight")
    note = frame_info(cr3, "a.cr3").canon
    assert note == CanonNote(white_balance="another preset", highlight_tone_priority=False)


def test_a_header_that_is_cut_or_garbled_is_read_without_an_error(cr3, reference):
    jpeg = (reference / "canon5d2-sigma8-bracket" / "IMG_6960.JPG").read_bytes()
    random = np.random.default_rng(0)
    for whole in (cr3, jpeg):
        shutter = exif_exposure(whole)
        assert {exif_exposure(whole[:cut]) for cut in range(0, 4000, 250)} == {None, shutter}
        for _ in range(10):
            garbled = bytearray(whole[:20_000])
            garbled[1900:2400] = random.bytes(500)  # This is within the maker note.
            assert exif_exposure(bytes(garbled)) == shutter


def test_a_maker_note_that_claims_four_gigabytes_costs_no_other_tag(reference):
    jpeg = (reference / "canon5d2-sigma8-bracket" / "IMG_6960.JPG").read_bytes()
    count_at = jpeg.index(b"\x7c\x92\x07\x00") + 4
    assert exif_exposure(jpeg[:count_at] + b"\xff" * 4 + jpeg[count_at + 4 :]) == 0.4


def test_a_directory_of_millions_of_values_is_given_up():
    entry = struct.pack("<HHII", 256, 3, 999, 8)
    assert exif_exposure(b"II*\0" + struct.pack("<IH", 8, 65535) + entry * 65535 + bytes(4)) is None


@pytest.mark.parametrize(
    ("settings", "asked", "recorded", "used", "warned"),
    [
        (AUTOMATIC, 5.6, 2**2.5, 5.6, False),
        (AUTOMATIC, 5.6, 6.3, 6.3, True),
        (MANUAL, 8, 0, 8, False),
        (MANUAL, 8, 1.0, 8, False),
        (MANUAL, 8, 1.4, 8, True),  # An adapter's chip.
        (MANUAL, None, 1.0, None, False),
    ],
)
def test_which_f_number_holds(tmp_path, settings, asked, recorded, used, warned):
    scenes.write_dng(tmp_path / "a.dng", np.ones((4, 4)), 2**-6, label=1 / 60, aperture=recorded)
    frame = Frame("a.dng", "raw", "", 0, MORNING, "1/60", 2**-6, 100, asked)
    bracket = as_taken(Bracket("camera", MORNING, MORNING, [frame], 1, settings=settings), tmp_path)
    assert bracket.frames == [replace(frame, aperture=used)]
    assert list(bracket.settings.get("differences", ())) == (["aperture"] if warned else [])


def stored_on_trust(camera_station, settings, aperture, calibration=None):
    """A sky of 1000 cd/m², taken at f/4 and stored with this `aperture`. Gives the merge's zenith and problem."""
    archive_bracket(camera_station, scenes.uniform(1000))
    with camera_station.database.write() as connection:
        connection.execute(brackets.update().values(settings=settings))
        connection.execute(sa.text("UPDATE frames SET aperture = :aperture"), {"aperture": aperture})
        if calibration:
            add_calibration(connection, "camera", "", calibration, valid_from=MORNING)
    work_off(camera_station)
    ((scan, problem),) = query(camera_station.database, "SELECT luminance, problem FROM merges")
    return json.loads(scan)[144], problem


def test_a_bracket_that_was_stored_with_a_trusted_aperture_is_merged_by_its_files(camera_station):
    sentence = "aperture: f/8 was asked for, but the camera used f/4"
    assert stored_on_trust(camera_station, AUTOMATIC, 8) == (pytest.approx(1000, rel=0.01), sentence)
    assert query(camera_station.database, "SELECT message FROM events WHERE kind = 'camera_differs'") == [
        (sentence,)
    ]


def test_a_manual_lens_is_merged_by_the_aperture_of_its_calibration(camera_station):
    luminance, problem = stored_on_trust(camera_station, MANUAL, None, calibration={"aperture": 8})
    assert luminance == pytest.approx(4000, rel=0.01)
    assert "the files record f/4" in problem


def test_iso_speeds_from_200_are_a_caveat_where_the_files_do_not_settle_it(camera_station):
    assert (
        "highlight tone priority" in stored_on_trust(camera_station, AUTOMATIC | {"iso_from_200": True}, 4)[1]
    )


@pytest.mark.parametrize(("aperture", "luminance"), [(8, 4000), (4, 1000)])
def test_the_aperture_option_wins_with_a_note(cli, tmp_path, aperture, luminance):
    output = tmp_path / "sky.hdr"
    result = cli(
        "merge", *scenes.raw_bracket(tmp_path, UNIFORM), "-o", output, *CIRCLE, "--aperture", aperture
    )
    assert np.nanmedian(read_picture(output).luminance) == pytest.approx(luminance, rel=0.01)
    assert ("--aperture 8 is used in place of the f/4" in result.err) == (aperture == 8)


def test_options_that_the_frames_overrule_are_noted(cli, tmp_path):
    frames = scenes.jpeg_bracket(tmp_path, UNIFORM, taken="2025:06:01 11:00:00", offset="+02:00")
    merge = ("merge", *frames, "-o", tmp_path / "sky.hdr", *CIRCLE)
    notes = cli(*merge, "--timezone", "UTC", "--saturation", 15000).err
    assert "--timezone is not used" in notes and "2025-06-01T09:00:00Z" in notes
    assert "--saturation is not used" in notes
    assert "not used" not in cli(*merge, "--timezone", "Europe/Madrid").err


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("20191205T133247Z_01.cr3", "2019-12-05T13:32:47Z"),
        ("20191205T133247001Z_07.cr3", "2019-12-05T13:32:47.001Z"),
        ("20191205T053249Z_IMG_0001_0a1b2c3d.cr3", "2019-12-05T05:32:49Z"),
        ("IMG_0001.CR3", "2019-12-05T05:32:49.540Z"),
        ("20191305T133247Z_01.cr3", "2019-12-05T05:32:49.540Z"),
    ],
)
def test_a_stations_name_for_a_frame_wins_over_the_offset_that_the_body_kept(cr3, name, time):
    assert frame_info(cr3, name).time(ZoneInfo("Europe/Madrid")) == times.parse_time(time)


def test_a_stations_own_frames_are_imported_at_their_time_and_in_their_brackets(camera_station, tmp_path):
    (folder := tmp_path / "old").mkdir()
    # The first bracket repeats an exposure, and the second follows at once with a new one.
    names = {"090000Z_01": 1 / 4000, "090000Z_02": 1 / 4000, "090000Z_03": 1 / 60, "090010Z_01": 1 / 500}
    for second, (name, shutter) in enumerate(names.items()):
        stamp = {"taken": f"2025:06:01 09:00:0{second}", "offset": "-08:00"}
        scenes.write_jpeg(folder / f"20250601T{name}.jpg", UNIFORM, shutter, **stamp)
    assert (
        import_brackets(
            camera_station.config, camera_station.database, [folder], instrument="camera"
        ).brackets
        == 2
    )
    counts = query(camera_station.database, "SELECT time, count(*) FROM frames GROUP BY 1 ORDER BY 1")
    assert counts == [(MORNING, 3), (MORNING + 10_000, 1)]
