import numpy as np
import pytest

from skystation.processing.sky import cie, patches
from skystation.processing.sky.geometry import equisolid_grid
from skystation.processing.sky.scanner import ScannerCalibration


def test_the_model_equals_the_lighting_toolbox(reference):
    file = reference / "cie-reference-values/relative_luminance_lighting_toolbox.csv"
    rows = np.loadtxt(file, delimiter=",", skiprows=1)
    assert len(rows) == 75
    for azimuth, elevation, sky_type, *expected in rows:
        found = cie.relative_luminance(int(sky_type), patches.AZIMUTH, patches.ELEVATION, azimuth, elevation)
        assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("option", "sky_type"), [("-s", 12), ("-u", 5)])
def test_the_model_equals_radiance_above_the_lowest_ring(reference, option, sky_type):
    lines = (reference / "cie-reference-values/relative_luminance_gensky.csv").read_text().splitlines()
    rows = np.array([line.split(",")[1:] for line in lines if line.startswith(option)], dtype=float)
    found = cie.relative_luminance(sky_type, patches.AZIMUTH, patches.ELEVATION, rows[:, :1], rows[:, 1:2])
    assert len(rows) == 5
    assert found[:, 30:] == pytest.approx(rows[:, 32:], rel=0.005)


def test_the_patches_are_in_the_toolboxs_order(reference):
    order = np.loadtxt(reference / "cie-reference-values/patch_order.csv", delimiter=",", skiprows=1)
    assert patches.AZIMUTH[:144] == pytest.approx(order[:144, 1])
    assert order[:, 2] == pytest.approx(patches.ELEVATION)


def test_closed_forms():
    assert cie.gradations(90.0) == pytest.approx(1)
    assert cie.indicatrices(90.0) == pytest.approx(1)
    assert cie.standard_skies(0, 90, 123, 34) == pytest.approx(1)
    assert cie.relative_luminance(1, 0, 0, 0, 45) == pytest.approx(1 / (1 + 4 * np.exp(-0.7)))
    assert patches.SOLID_ANGLE.sum() == pytest.approx(2 * np.pi)
    assert patches.HORIZONTAL_FACTOR.sum() == pytest.approx(np.pi)
    assert len(equisolid_grid()) == 71_169
    assert equisolid_grid()[:, 2].mean() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("sky_type", [0, 16, 2.5])
def test_only_the_fifteen_types_exist(sky_type):
    with pytest.raises(ValueError, match="1 to 15"):
        cie.relative_luminance(sky_type, 0, 45, 180, 30)


def test_a_calibration_turns_and_mirrors_the_patches():
    azimuths = ScannerCalibration(azimuth_origin=10, direction="counterclockwise").azimuths()
    assert azimuths[[0, 1, 29, 30, 59, 60, 61]] == pytest.approx([10, 358, 22, 22, 10, 10, 355])
