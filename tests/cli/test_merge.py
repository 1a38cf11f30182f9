import subprocess
from pathlib import Path

import numpy as np
import pyradiance
import pytest

from skystation import times
from skystation.formats.pictures import read_picture
from tests import scenes
from tests.archive import MORNING, sun_at
from tests.scenes import CIRCLE_OPTION

SKY = scenes.standard(12)
SITE = ("--latitude", 42.7922, "--longitude", -1.6292)
SMALL = ("--size", 190)


@pytest.fixture
def frames(tmp_path):
    return scenes.raw_bracket(tmp_path, scenes.render(SKY))


def test_evalglare_finds_pi_times_a_uniform_sky(cli, tmp_path):
    frames = scenes.raw_bracket(tmp_path, scenes.render(scenes.uniform(1000)), aperture=None)
    output = tmp_path / "sky.hdr"
    assert (
        cli("merge", *frames, "-o", output, *CIRCLE_OPTION, "--aperture", 4, "--horizon", 3, *SITE).status
        == 0
    )
    evalglare = Path(pyradiance.BINPATH) / "evalglare"
    printed = subprocess.run(
        [evalglare, "-V", output], capture_output=True, check=False
    ).stdout  # -V exits with 1
    assert float(printed) == pytest.approx(np.pi * 1000, rel=0.003)


@pytest.mark.parametrize("name", ["sky.hdr", "sky.EXR"])
def test_a_merged_file_classifies_with_no_options(cli, tmp_path, name):
    frame = scenes.render(scenes.standard(8, sun_at(MORNING)), north=40, mirror=True)
    frames = scenes.jpeg_bracket(tmp_path, frame, taken="2025:06:01 11:00:00")
    options = ("--north", 40, "--mirror", "--timezone", "Europe/Madrid", *SITE, *SMALL)
    assert cli("merge", *frames, "-o", tmp_path / name, *CIRCLE_OPTION, *options) == (0, "", "")
    rows = cli("classify", tmp_path / name).out.splitlines()[1:]
    assert len(rows) == 15
    assert {(row.split(",")[0], row.split(",")[4]) for row in rows} == {("2025-06-01T09:00:00Z", "8")}


def test_a_time_zone_is_never_guessed(cli, tmp_path):
    frames, output = (
        scenes.jpeg_bracket(tmp_path, scenes.render(SKY), taken="2025:06:01 11:00:00"),
        tmp_path / "a.hdr",
    )
    assert "give --timezone" in cli("merge", *frames, "-o", output, *CIRCLE_OPTION, *SMALL).err
    assert read_picture(output).time is None
    assert "give --sun, or --time with --latitude" in cli("classify", output).err
    scenes.write_jpeg(
        frames[0], scenes.render(SKY), scenes.TIMES[0], taken="2025:06:01 10:00:00", offset="-03:00"
    )
    assert "taken 60 min apart" in cli("merge", *frames, "-o", output, *CIRCLE_OPTION, *SMALL).err
    assert read_picture(output).time == times.parse_time("2025-06-01T13:00Z")


def test_without_a_circle_the_lit_disc_is_taken_and_named(cli, tmp_path, frames):
    result = cli("merge", *frames, "-o", tmp_path / "sky.hdr", *SMALL)
    assert "no circle was given" in result.err
    assert [float(n) for n in result.err.split()[-1].split(",")] == pytest.approx(scenes.CIRCLE, abs=1)
    assert scenes.error(read_picture(tmp_path / "sky.hdr").luminance, scenes.truth(SKY, 190))[0] < 0.01


def test_exposures_and_a_lens_table_come_from_options(cli, tmp_path):
    frame = scenes.render(SKY, lens=lambda radius: np.degrees(2 * np.arctan(radius)))
    frames, table, output = (
        scenes.raw_bracket(tmp_path, frame, label=0),
        tmp_path / "lens.csv",
        tmp_path / "a.exr",
    )
    table.write_text(
        "angle,mm\n" + "".join(f"{a},{16 * np.tan(np.radians(a) / 2):.3f}\n" for a in range(0, 91, 10))
    )
    command = ("merge", *frames, "-o", output, *CIRCLE_OPTION, *SMALL, "--lens", table)
    assert "0.dng does not record its exposure time: give --exposures" in cli(*command).err
    assert cli(*command, "--exposures", "1/4096,1/1024,0.00390625,1/64").status == 0
    assert scenes.error(read_picture(output).luminance, scenes.truth(SKY, 190)) == pytest.approx(
        (0, 1), abs=0.003
    )


def test_clipped_pixels_can_be_kept(cli, tmp_path):
    frames = scenes.raw_bracket(tmp_path, scenes.render(scenes.with_sun(SKY)))
    cli("merge", *frames, "-o", tmp_path / "sky.exr", *CIRCLE_OPTION, *SMALL, "--keep-clipped")
    assert np.nanmax(read_picture(tmp_path / "sky.exr").luminance) == pytest.approx(1.2 * 16 * 4096, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        *[("--circle", text) for text in ("1,2", "a,b,c", "250,198,-5", "nan,1,50")],
        *[("--exposures", text) for text in ("1,2", "1,2,3,0", "1,2,3,bulb")],
        *[
            ("--lens", "fisheye"),
            ("--north", "nan"),
            ("--field", 200),
            ("--size", 10**6),
            ("--horizon", "high"),
        ],
        *[("--sun", "1"), ("-o", "sky.png")],
    ],
)
def test_wrong_usage_names_the_option(cli, tmp_path, options):
    result = cli("merge", *"abcd", "-o", tmp_path / "sky.hdr", *options)
    assert result.status == 2 and options[0] in result.err


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize("bracket", [scenes.raw_bracket, scenes.jpeg_bracket])
@pytest.mark.parametrize(
    "spoil", [halve, lambda path: path.write_bytes(b""), lambda path: path.write_text("text")]
)
def test_a_corrupt_frame_is_named_and_the_old_output_kept(cli, tmp_path, bracket, spoil):
    frames, output = bracket(tmp_path, scenes.render(SKY)), tmp_path / "sky.hdr"
    output.write_text("earlier")
    spoil(frames[2])
    result = cli("merge", *frames, "-o", output, *CIRCLE_OPTION)
    assert result.status == 1 and f"{frames[2]} is damaged" in result.err
    assert output.read_text() == "earlier"


def test_frames_that_do_not_belong_together_are_refused(cli, tmp_path, frames):
    small = scenes.write_dng(tmp_path / "small.dng", scenes.render(SKY)[:300], 1.0)
    jpeg = scenes.write_jpeg(tmp_path / "other.jpg", scenes.render(SKY), 1.0)
    for extra, reason in [
        ([small], "differ in size"),
        ([jpeg], "mix RAW and JPEG"),
        ([frames[0]], "named twice"),
        ([tmp_path / "absent.dng"], "No such file"),
        (["--circle", "2736,1824,1750"], "does not fit a frame of 520 × 400"),
        (["--saturation", "100"], "not above the frames' black level"),
    ]:
        result = cli("merge", *frames, *extra, "-o", tmp_path / "sky.hdr")
        assert result.status == 1 and reason in result.err
    assert not (tmp_path / "sky.hdr").exists()
