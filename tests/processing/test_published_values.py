"""The methods against tables typed in from their papers. The expected skies use nothing of the product."""

import numpy as np
import pytest

from skystation.processing.clearsky.hours import HourParameters, criteria
from skystation.processing.imaging import SkyPicture, classify_picture
from skystation.processing.imaging.lens import relative_radius
from skystation.processing.sky import cie, classify_scans, gradation, patches, relative_luminance
from skystation.processing.sky.reduction import KOBAV

# CIE (2004), as printed in García et al. (2020), Table I: both groups, and then a, b, c, d and e.
CIE_TABLE = {
    1: (1, 1, 4.0, -0.7, 0, -1.0, 0),
    2: (1, 2, 4.0, -0.7, 2, -1.5, 0.15),
    3: (2, 1, 1.1, -0.8, 0, -1.0, 0),
    4: (2, 2, 1.1, -0.8, 2, -1.5, 0.15),
    5: (3, 1, 0, -1.0, 0, -1.0, 0),
    6: (3, 2, 0, -1.0, 2, -1.5, 0.15),
    7: (3, 3, 0, -1.0, 5, -2.5, 0.3),
    8: (3, 4, 0, -1.0, 10, -3.0, 0.45),
    9: (4, 2, -1, -0.55, 2, -1.5, 0.15),
    10: (4, 3, -1, -0.55, 5, -2.5, 0.3),
    11: (4, 4, -1, -0.55, 10, -3.0, 0.45),
    12: (5, 4, -1, -0.32, 10, -3.0, 0.45),
    13: (5, 5, -1, -0.32, 16, -3.0, 0.3),
    14: (6, 5, -1, -0.15, 16, -3.0, 0.3),
    15: (6, 6, -1, -0.15, 24, -2.8, 0.15),
}
# García et al. (2020), Table IV: the indicatrix group down the rows, and the gradation group across.
TABLE_IV = [
    [1, 3, 5, 9, 9, 9],
    [2, 4, 6, 9, 9, 9],
    [2, 7, 7, 10, 10, 12],
    [8, 8, 8, 11, 12, 14],
    [8, 8, 8, 11, 13, 14],
    [8, 8, 8, 13, 13, 15],
]
# Their Table V: each band's elevation and its number of patches.
TABLE_V = {6: 30, 18: 30, 30: 24, 42: 24, 54: 18, 66: 12, 78: 6, 90: 1}
SUN = (140.0, 35.0)


def printed_sky(sky_type, azimuth, elevation):
    """Ramirez-Cabrera (2023), equations 6 to 12."""
    _, _, a, b, c, d, e = CIE_TABLE[sky_type]
    z = np.radians(90 - elevation)
    zs = np.radians(90 - SUN[1])
    chi = np.arccos(np.cos(zs) * np.cos(z) + np.sin(zs) * np.sin(z) * np.cos(np.radians(azimuth - SUN[0])))

    def f(angle):
        return 1 + c * (np.exp(d * angle) - np.exp(d * np.pi / 2)) + e * np.cos(angle) ** 2

    return f(chi) * (1 + a * np.exp(b / np.cos(z))) / (f(zs) * (1 + a * np.exp(b)))


@pytest.mark.parametrize("sky_type", CIE_TABLE)
def test_each_standard_sky_is_the_printed_one_and_every_method_finds_it(sky_type):
    assert (cie.GRADATION_GROUP[sky_type - 1], cie.INDICATRIX_GROUP[sky_type - 1]) == CIE_TABLE[sky_type][:2]
    scan = printed_sky(sky_type, patches.AZIMUTH, patches.ELEVATION)
    assert relative_luminance(sky_type, patches.AZIMUTH, patches.ELEVATION, *SUN) == pytest.approx(scan)
    assert {int(found.sky_type[0]) for found in classify_scans({"luminance": scan}, *SUN)} == {sky_type}

    north, east = np.meshgrid(*[np.linspace(89.55, -89.55, 200)] * 2, indexing="ij")
    elevation = np.maximum(90 - np.hypot(east, north), 0.01)
    pixels = printed_sky(sky_type, np.degrees(np.arctan2(east, north)), elevation)
    picture = SkyPicture(np.repeat(pixels[..., None], 3, axis=2).astype(np.float32))
    assert {answer.sky_type for answer in classify_picture(picture, SUN).answers} == {sky_type}


@pytest.mark.parametrize("group", [0, 7])
def test_only_the_six_groups_exist(group):
    with pytest.raises(ValueError, match="1 to 6"):
        gradation(group, 30)


def test_the_reduction_to_fifteen_types_is_table_iv():
    assert KOBAV.T.tolist() == TABLE_IV


def test_the_patches_are_those_of_table_v_with_the_factors_of_equation_13():
    assert patches.ELEVATION.tolist() == np.repeat(list(TABLE_V), list(TABLE_V.values())).tolist()
    for band, (elevation, count) in enumerate(list(TABLE_V.items())[:7], 1):
        factor = np.pi / count * (np.sin(band * np.pi / 15) ** 2 - np.sin((band - 1) * np.pi / 15) ** 2)
        assert patches.HORIZONTAL_FACTOR[elevation == patches.ELEVATION] == pytest.approx(factor)


def test_the_sigma_lens_is_equation_2_of_the_hdr_paper():
    # R = 1.88852 sin(0.538784 θ) is 0.52591 at 30°, 1.00992 at 60° and √2 at the horizon.
    radius = relative_radius("sigma-8mm", np.array([30, 60, 90]))
    assert radius * np.sqrt(2) == pytest.approx([0.52591, 1.00992, 1.41421], abs=3e-4)


# Larrañeta et al. (2017), Tables 1 and 3: the limits of D and LD in %, and a line length that meets the condition.
@pytest.mark.parametrize(
    ("band", "mean", "length", "step"), [(0, 35, 25, 230), (1, 15, 35, 120), (2, 10, 120, 29)]
)
def test_the_clear_hours_limits_are_the_papers(band, mean, length, step):
    def is_clear(deviation, length_deviation):
        curve = np.array([500 * (1 + deviation / 100)])
        change = np.sqrt(((step**2 + 1) ** 0.5 / (1 + length_deviation / 100)) ** 2 - 1)
        printed = HourParameters(near_rule="absolute", length_rule="and")
        return criteria(
            np.array([500.0]), curve, np.array([change]), np.array([step]), np.array([band]), printed
        )[0]

    assert is_clear(mean - 0.1, length - 0.1)
    assert not is_clear(mean + 0.1, length - 0.1)
    assert not is_clear(mean - 0.1, length + 0.1)
    assert is_clear(2.4, length + 50)
    assert not is_clear(2.6, length + 50)
