import subprocess
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import pyradiance
import pytest

from skystation.errors import InputError
from skystation.formats.pictures import locate, read_picture, write_picture
from skystation.formats.radiance_view import SKY_VIEW
from skystation.formats.rgbe import encode_rgbe
from skystation.processing.imaging.camera import Masks
from tests import scenes
from tests.archive import MORNING, sun_at

SKY = scenes.standard(12)
PICTURE = scenes.picture(SKY, 100)
COLOURED = replace(PICTURE, rgb=PICTURE.rgb * np.float32([0.6, 1, 1.7]))


def radiance(program, *arguments, given=None):
    command = [Path(pyradiance.BINPATH) / program, *map(str, arguments)]
    return subprocess.run(command, input=given, capture_output=True, check=True).stdout


@pytest.mark.parametrize(("name", "tolerance"), [("a.hdr", 0.012), ("a.exr", 1e-6)])
def test_a_picture_comes_back_with_all_that_is_known_of_it(tmp_path, name, tolerance):
    known = {"time": MORNING + 250, "site": (-33.5, -70.25), "sun": (12.5, 40.25), "photometry": "nominal"}
    known |= {"masks": Masks(horizon=((0, 5), (180, 10)), ring=8), "problems": ("too dark",)}
    write_picture(tmp_path / name, replace(COLOURED, **known))
    read = read_picture(tmp_path / name)
    np.testing.assert_allclose(read.rgb, COLOURED.rgb, rtol=tolerance)
    assert {key: getattr(read, key) for key in known} == known


def test_radiance_and_we_read_the_same_values_after_an_exposure_change(tmp_path):
    write_picture(tmp_path / "a.hdr", COLOURED)
    (tmp_path / "b.hdr").write_bytes(radiance("pfilt", "-1", "-e", "0.01", tmp_path / "a.hdr"))
    assert b"EXPOSURE=" in (tmp_path / "b.hdr").read_bytes()
    theirs = np.frombuffer(radiance("pvalue", "-o", "-h", "-H", "-df", tmp_path / "b.hdr"), np.float32)
    ours = read_picture(tmp_path / "b.hdr").rgb
    np.testing.assert_allclose(ours.ravel(), 179 * theirs, rtol=1e-4)
    np.testing.assert_allclose(ours, COLOURED.rgb, rtol=0.025)


@pytest.mark.parametrize(
    "view",
    [
        SKY_VIEW,
        "-vta -vd 0 0 1 -vu 1 -1 0 -vh 200 -vv 200",
        "-vth -vd 0 0 1 -vu 0 -1 0 -vh 180 -vv 180",
        "-vts -vd 0 0 2 -vu -1 0 0 -vh 150 -vv 150",
    ],
)
def test_fisheye_views_point_where_radiances_own_rays_do(tmp_path, view):
    rays = np.frombuffer(radiance("vwrays", "-ff", "-x", 200, "-y", 200, *view.split()), np.float32)
    east, north, up = rays.reshape(200, 200, 6)[..., 3:].transpose(2, 0, 1)
    elevation = np.degrees(np.arctan2(up, np.hypot(east, north)))
    values = np.where(up > 0, SKY(np.degrees(np.arctan2(east, north)), np.abs(elevation)), 0)
    (tmp_path / "a.hdr").write_bytes(encode_rgbe(np.dstack([values] * 3).astype(np.float32), {"VIEW": view}))
    found = read_picture(tmp_path / "a.hdr").luminance
    assert scenes.error(found, scenes.truth(SKY, 200)) == pytest.approx((0, 1), abs=0.004)


def test_opencv_opens_a_file_whatever_the_length_of_its_header_lines():
    for length in range(300):
        content = encode_rgbe(PICTURE.rgb[45:53, 45:53], {"PROBLEMS": "x" * length})
        assert cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED) is not None, length


def test_text_cannot_add_header_lines(tmp_path):
    write_picture(tmp_path / "a.hdr", replace(PICTURE, problems=("a.jpg\nEXPOSURE=9\r\n\nVIEW= -vtv é",)))
    header = (tmp_path / "a.hdr").read_bytes().split(b"\n\n")[0].decode("ascii")
    assert [line.split("=")[0] for line in header.splitlines()] == [
        "#?RADIANCE",
        "SOFTWARE",
        "VIEW",
        "PROBLEMS",
        "FORMAT",
    ]
    assert header.count("=") == 4


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (b"VIEW=", b"\tVIEW=", "no VIEW= line"),
        (b"-vta", b"-vtv", "not a fisheye"),
        (b"-vd 0 0 1", b"-vd 0 1 0", "not the zenith"),
        (b"-vu 0 1 0", b"-vu 0 0 1", "north is unknown"),
        (b"-vv 180", b"-vv", "-vv needs 1 number"),
        (b"-vh 180", b"-vh nan", "not finite"),
        (b"FORMAT", b"EXPOSURE=0\nFORMAT", "EXPOSURE= line is not a positive number"),
        (b"FORMAT", b"SUN= 1 200\nFORMAT", "SUN= line is out of range"),
        (b"FORMAT", b"MASKS= {\nFORMAT", "MASKS= line"),
        (b"rle_rgbe", b"rle_xyze", "ra_xyze"),
        (b"-Y 100 +X 100", b"-Y 99999 +X 99999", "the limit is 8192"),
        (b"-Y 100", b"-Y 150", "cut short"),
        (b"-Y 100", b"+Y 100", "top left"),
        (b"#?RADIANCE", b"", "not a Radiance picture"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_by_name(tmp_path, capfd, old, new, reason):
    write_picture(path := tmp_path / "a.hdr", PICTURE)
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match=rf"a\.hdr: .*{reason}"):
        read_picture(path)
    assert capfd.readouterr().err == ""


def test_a_view_without_a_direction_is_read_with_a_warning(tmp_path):
    (tmp_path / "a.hdr").write_bytes(encode_rgbe(PICTURE.rgb, {"VIEW": "-vta -vv 180 -vh 180"}))
    assert "taken to face the zenith" in read_picture(tmp_path / "a.hdr").problems[0]


def test_opencv_reads_our_colours(tmp_path):
    write_picture(tmp_path / "a.hdr", COLOURED)
    bgr = cv2.imread(str(tmp_path / "a.hdr"), cv2.IMREAD_UNCHANGED)
    np.testing.assert_allclose(179 * bgr[..., ::-1], COLOURED.rgb, rtol=0.025)


def test_another_programs_grey_exr_and_a_cut_one(tmp_path, capfd):
    grey = (PICTURE.rgb[..., 0] / 100).astype(np.float16)
    grey[50, 50] = np.inf
    with OpenEXR.File({"VIEW": SKY_VIEW, "EXPOSURE": "0.01"}, {"Y": grey}) as file:
        file.write(str(path := tmp_path / "a.exr"))
    found = read_picture(path).luminance
    assert np.isnan(found[50, 50])
    assert scenes.error(found, PICTURE.luminance) == pytest.approx((0, 1), abs=1e-3)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        read_picture(path)
    assert capfd.readouterr().out == ""


def test_what_the_user_says_takes_the_place_of_the_header():
    stated = replace(PICTURE, time=0, site=(42.7922, -1.6292), sun=(1.0, 2.0))
    assert locate(stated).sun == (1, 2)
    assert locate(stated, time=MORNING).sun == sun_at(MORNING)
    assert locate(stated, time=MORNING, sun=(3.0, 4.0)).sun == (3, 4)
    with pytest.raises(InputError, match="both"):
        locate(PICTURE, latitude=3)
