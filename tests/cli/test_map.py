from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from skystation.figures.sky_maps import map_figure, scan_figure
from skystation.formats.pictures import write_picture
from skystation.processing.imaging import maps
from skystation.processing.imaging.picture import SkyPicture, directions
from skystation.processing.sky import patches
from tests import scenes
from tests.scenes import SUN

SKY = scenes.standard(12)


def svg_text(path):
    """Matplotlib writes each text as a comment beside its outline."""
    assert ElementTree.parse(path).getroot().tag.endswith("svg")
    return path.read_text()


def test_grey_values_fall_into_the_papers_bands():
    grey = np.tile(np.arange(256, dtype=np.float32), (256, 1))
    sky = maps.grey_map(SkyPicture(grey[..., None].repeat(3, axis=2)))
    assert sky.bands[128].tolist() == [-1] * 32 + [value // 16 for value in range(32, 256)]
    assert sky.relative[128, 192] == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_standard_sky_has_the_bands_of_its_model(logarithmic):
    sky = maps.luminance_map(scenes.picture(scenes.with_sun(SKY), sun=SUN), logarithmic=logarithmic)
    shown = sky.bands >= 0
    assert sky.zenith == pytest.approx(2000, rel=0.001)
    assert sky.edges[sky.zenith_band] <= 2000 < sky.edges[sky.zenith_band + 1]
    assert sky.bands.max() == 15 and len(np.unique(sky.bands[shown])) >= 14
    assert np.mean(maps.model_map(sky, 12, SUN).bands[shown] == sky.bands[shown]) > 0.99
    assert np.mean(maps.model_map(sky, 8, SUN).bands[shown] == sky.bands[shown]) < 0.5


def test_a_masked_zenith_leaves_a_map_with_no_relative_scale():
    sky = maps.luminance_map(scenes.picture(lambda az, el: SKY(az, el) * (el < 85)))
    assert sky.zenith_band == -1
    assert maps.model_map(sky, 12, SUN).zenith == pytest.approx(2000, rel=0.001)
    assert not map_figure(sky).axes[-1].child_axes


def test_the_sun_is_drawn_on_the_brightest_part_of_both_figures():
    band_panel = map_figure(maps.luminance_map(scenes.picture(SKY, 180)), sun=SUN).axes[0]
    ((x, y),) = band_panel.lines[0].get_xydata()
    assert x < 0 and y < 0  # south-east is at the lower left
    assert band_panel.images[0].get_array()[int(90 - y), int(90 + x)] == 15
    assert directions(180)[0][int(90 - y), int(90 + x)] == pytest.approx(SUN[0], abs=1)

    values = SKY(patches.AZIMUTH, patches.ELEVATION)
    tiles = scan_figure(values, sun=SUN, sky_type=12).axes[0].collections[0]
    assert tiles.get_paths()[values.argmax()].contains_point((x, y))


def test_map_draws_a_picture_beside_its_type(cli, tmp_path):
    write_picture(path := tmp_path / "$a_$.hdr", scenes.picture(scenes.standard(11), 120, sun=SUN))
    assert cli("map", path, "-o", tmp_path / "map.svg") == (0, "", "")
    assert "CIE type 11" in svg_text(tmp_path / "map.svg")
    assert cli("map", path, "-o", tmp_path / "map.png", "--patches", "--type", 3).status == 0
    assert Image.open(tmp_path / "map.png").format == "PNG"


def test_map_takes_one_monochrome_frame_of_a_narrow_field(cli, tmp_path):
    grey = scenes.render(scenes.standard(11, zenith=70), lens=lambda radius: 60 * radius)
    Image.fromarray(np.minimum(grey, 255).astype(np.uint8)).save(path := tmp_path / "ccd.tif")
    options = ("--lens", "equidistant", "--field", 120, *scenes.CIRCLE_OPTION, "--sun", "135,40", "--grey")
    assert cli("map", path, "-o", tmp_path / "map.svg", *options).status == 0
    assert all(text in svg_text(tmp_path / "map.svg") for text in ("CIE type 11", "Grey value"))
    assert "dark threshold" in cli("map", path, "-o", tmp_path / "map.svg", "--dark", 300).err


def test_map_takes_a_table_of_patches(cli, tmp_path):
    rows = zip(patches.AZIMUTH, patches.ELEVATION, SKY(patches.AZIMUTH, patches.ELEVATION), strict=True)
    (path := tmp_path / "scan.csv").write_text(
        "azimuth,elevation,radiance\n" + "".join(f"{a},{e},{v}\n" for a, e, v in rows)
    )
    assert "the sun is not known" in cli("map", path, "-o", tmp_path / "map.svg").err
    cli("map", path, "-o", tmp_path / "map.svg", "--sun", "135,40")
    assert all(text in svg_text(tmp_path / "map.svg") for text in ("CIE type 12", "Radiance"))


def test_map_never_overwrites_its_input(cli, tmp_path):
    assert cli("map", tmp_path / "a.png", "-o", tmp_path / "a.png").status == 2
