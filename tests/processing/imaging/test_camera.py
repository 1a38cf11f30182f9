import io
import struct
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from PIL import Image
from pydantic import ValidationError

from skystation import times
from skystation.errors import InputError
from skystation.formats.camera_tables import read_angle_table, read_response
from skystation.formats.exif import read_frame_info
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.lens import relative_radius
from skystation.processing.imaging.shutter import shutter_label, true_time, true_times
from tests import scenes

ANGLES = np.arange(0.0, 91, 10)


@pytest.mark.parametrize(
    ("label", "stops"),
    [
        ("1/4000", -12),
        ("1/125", -7),
        ("1/60", -6),
        (1 / 60, -6),
        ("30", 5),
        ("1/100", -20 / 3),
        ("20.3", 13 / 3),
    ],
)
def test_labels_are_rounded_powers_of_two(label, stops):
    assert true_time(label) == pytest.approx(2**stops)


def test_a_bracket_shows_whether_it_is_in_half_stops_or_exact():
    assert true_times([1 / 20, 1 / 40]) == pytest.approx([2 ** (-13 / 3), 2 ** (-16 / 3)])
    assert true_times([1 / 20, 1 / 45]) == pytest.approx([2**-4.5, 2**-5.5])
    assert true_times([0.001, 0.004, 0.016]) == [0.001, 0.004, 0.016]
    assert [shutter_label(time) for time in (1 / 60, 0.25, 0.3, 13)] == ["1/60", "1/4", "0.3", "13"]


def test_the_named_lenses():
    assert relative_radius("equidistant", 45) == pytest.approx(0.5)
    assert relative_radius("equisolid", 60) == pytest.approx(0.5**0.5)  # half of the sky, half of the disc
    radius = np.linspace(0, np.sqrt(2), 9)  # Ramirez-Cabrera's eq. 4
    zenith = np.degrees(np.arcsin(radius / 1.88852) / 0.538784)
    assert relative_radius("sigma-8mm", zenith) == pytest.approx(radius / np.sqrt(2), abs=2e-4)


def test_a_lens_table_is_fitted_and_a_bad_one_refused():
    rows = list(zip(ANGLES, 2400 * np.sin(np.radians(ANGLES) / 2), strict=True))
    assert relative_radius(tuple(rows[:-1]), ANGLES) == pytest.approx(
        relative_radius("equisolid", ANGLES), abs=1e-4
    )
    with pytest.raises(InputError, match="ends at 40°"):
        relative_radius(tuple(rows[:5]), 10)
    rows[4] = (40, rows[4][1] + 120)
    with pytest.raises(InputError, match="row for 40°"):
        relative_radius(tuple(rows), 10)


@pytest.mark.parametrize(
    "keys",
    [
        {"circle": (1, 2, 0)},
        {"lens": "wide"},
        {"lens": [(0, 0), (45, 2), (90, 1)]},
        {"vignetting": [(0, 100), (90, 60)]},
        {"masks": {"horizon": [(180, 5), (0, 5)]}},
        {"masks": {"horizon": 90}},
    ],
)
def test_an_impossible_calibration_is_refused(keys):
    with pytest.raises(ValidationError):
        CameraCalibration(**keys)


@pytest.mark.parametrize(
    "content",
    [
        b"0,0\n45,0.5\n90,1.25",
        b"radius,angle\n0,0\n0.5,45\n1.25,90",
        b"# bench\n0 0\n90   1.25\n45 0.5  # doubtful\n",
        "Medida de 2018\r\nÁngulo;Radio\r\n0;0\r\n45;0,5\r\n;\r\n90;1,25\r\n".encode("cp1252"),
        'angle\tr\n0°\t0\n45°\t"0,5"\n90°\t1,25\n'.encode("utf-16"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (tmp_path / "lens").write_bytes(content)
    assert read_angle_table(tmp_path / "lens") == ((0, 0), (45, 0.5), (90, 1.25))


@pytest.mark.parametrize(
    ("read", "content", "reason"),
    [
        (read_angle_table, "0,0\n45,half\n", "line 2"),
        (read_angle_table, "0,0\n45,0,5\n", "line 2"),
        (read_angle_table, "angle,radius\n", "no rows"),
        (read_response, "2 1 0 0\n2 1 0\n2 1 0 0\n", "line 2"),
        (read_response, "2 1 0 0\n", "three lines"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, read, content, reason):
    (tmp_path / "table").write_text(content)
    with pytest.raises(InputError, match=reason):
        read(tmp_path / "table")


def test_the_tags_of_real_canon_files(reference):
    info = read_frame_info(reference / "canon-raw" / "canon_eos_6d.dng")
    assert (info.shutter, info.aperture, info.iso) == (1 / 60, 5.6, 1000)
    assert info.time(UTC) // 1000 == times.parse_time("2019-06-06T07:29:51") // 1000
    blank = read_frame_info(reference / "canon-raw" / "colorchart.dng")
    assert (blank.shutter, blank.aperture, blank.iso, blank.time(UTC)) == (None,) * 4


def test_the_tags_in_a_cr3_container(tmp_path):
    def box(name, tags):
        exif = Image.Exif()
        exif.update(tags)
        tiff = exif.tobytes().removeprefix(b"Exif\0\0")
        return struct.pack(">I", len(tiff) + 8) + name + tiff

    content = io.BytesIO()
    content.write(b"\0\0\0\x10ftypcrx \0\0\0\x01" + box(b"CMT1", {272: "Canon EOS R6"}))
    content.write(box(b"CMT2", {33434: 0.004, 34855: 200, 36867: "2025:06:01 11:00:00", 36881: "+02:00"}))
    (tmp_path / "a.CR3").write_bytes(content.getvalue())
    info = read_frame_info(tmp_path / "a.CR3")
    assert (info.format, info.camera, info.shutter, info.iso) == ("raw", "Canon EOS R6", 0.004, 200)
    assert times.iso(info.time()) == "2025-06-01T09:00:00Z"


def test_a_clock_time_that_happened_twice_is_refused(tmp_path):
    path = scenes.write_jpeg(tmp_path / "a.jpg", np.ones((8, 8)), 1, taken="2025:10:26 02:30:00")
    with pytest.raises(InputError, match="clock change"):
        read_frame_info(path).time(ZoneInfo("Europe/Madrid"))
