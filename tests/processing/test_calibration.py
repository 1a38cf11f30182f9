import numpy as np
import pytest

from skystation import times
from skystation.model import Site
from skystation.processing.calibration import FactorTable, Polynomial, Thermopile, Uvb1

VALENCIA = Site(latitude=39.5, longitude=-0.4)
#: The sun is 30.6047° from the zenith there (Blanco et al.'s algorithm), and the declination is 23.44°.
JUNE = np.array([times.parse_time("2025-06-21T10:00Z")])
TABLE = {"zenith": [20, 40], "ozone": [200, 400], "factors": [[1.2, 0.8], [1.4, 1.0]]}


def test_thermopile():
    assert Thermopile(sensitivity=9.12).convert(np.array([0.00912]), JUNE, VALENCIA) == pytest.approx([1000])
    with pytest.raises(ValueError, match="µV"):
        Thermopile(sensitivity=9.12e-6)


def test_a_factor_table_is_bilinear_and_holds_its_edges():
    factors = FactorTable(**TABLE).at(np.array([20, 30, 40, 89.0]), np.array([200, 300, 250, 400.0]))
    assert factors == pytest.approx([1.2, 1.1, 1.3, 1.0])


def test_uvb1_takes_dark_offset_zenith_and_the_months_ozone():
    ozone = [400] * 5 + [200] + [400] * 6
    calibration = Uvb1(factor=0.14, offset=0.01, table=TABLE, ozone=ozone)
    expected = 1.5 * 0.14 * (1.2 + 0.01 * 10.6047)
    assert calibration.convert(np.array([1.51]), JUNE, VALENCIA) == pytest.approx([expected], rel=1e-5)
    with pytest.raises(ValueError, match="outside the table"):
        Uvb1(factor=0.14, table=TABLE, ozone=450)


def test_a_shadow_band_restores_drummonds_share():
    calibration = Uvb1(factor=1, shadow_band={"width": 60, "radius": 300})
    assert calibration.constant() is None
    assert calibration.convert(np.array([1.0]), JUNE, VALENCIA) == pytest.approx([1.1276], abs=1e-4)


def test_polynomial_coefficients_rise_in_power():
    assert Polynomial(coefficients=[1, 2, 3]).convert(np.array([2.0]), JUNE, VALENCIA) == pytest.approx([17])
