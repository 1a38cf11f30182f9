"""Quality control of scans (García, de Blas and Torres), and what is measured of a scan as a whole."""

import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.processing.sky import fitting, models
from skystation.processing.sky.geometry import angle, unit_vectors
from skystation.processing.sky.layout import Layout
from skystation.processing.sky.parameters import SkyParameters

Floats = NDArray[np.floating]

#: Degrees of sun elevation above which the types' curves of Lz/Dv run together.
LZ_DV_LIMIT = 37.0


class ScanTest(enum.IntFlag):
    """The tests of a whole scan. The numbers are stored, so they never change."""

    #: The sun is high enough.
    SUN_ELEVATION = 1
    #: Enough patches are left once those missing, out of range or near the sun are dropped.
    COVERAGE = 2
    #: The radiance, summed on the horizontal, agrees with measured diffuse irradiance.
    DIFFUSE = 4
    #: The irradiance measured during the scan passed its own quality control.
    IRRADIANCE = 8


def named_tests(tests: int) -> str:
    """Such as ``sun_elevation diffuse``."""
    return " ".join(str(test.name).lower() for test in ScanTest(tests))


def near_sun(layout: Layout, sun_azimuth: Floats, sun_elevation: Floats, within: float) -> NDArray[np.bool_]:
    """(scans, directions): True where a direction is closer to the sun than `within` degrees."""
    return angle(unit_vectors(sun_azimuth, sun_elevation) @ layout.vectors.T) < within - 1e-9


def usable_values(
    values: ArrayLike, layout: Layout, sun_azimuth: Floats, sun_elevation: Floats, parameters: SkyParameters
) -> NDArray[np.float64]:
    """Scans with NaN in place of readings that are near the sun, or are not positive numbers."""
    scans = np.asarray(values, dtype=float)
    clear_of_sun = ~near_sun(layout, sun_azimuth, sun_elevation, parameters.sun_exclusion)
    return np.where(np.isfinite(scans) & (scans > 0) & clear_of_sun, scans, np.nan)


def horizontal_integral(values: Floats, layout: Layout) -> Floats:
    """Diffuse illuminance or irradiance of scans, with the rest standing in for directions that are NaN."""
    known = np.isfinite(values)
    covered = known @ layout.horizontal_factor
    return (
        np.pi * (np.where(known, values, 0) @ layout.horizontal_factor) / np.where(covered, covered, np.nan)
    )


class ZenithRatio(NamedTuple):
    """Lz/Dv of scans (Kittler, Perez and Darula); NaN and type 0 where the zenith has no reading."""

    ratio: Floats
    #: The type whose curve is nearest.
    sky_type: NDArray[np.int8]
    #: True where the sun is so high that the curves cannot be told apart.
    ambiguous: NDArray[np.bool_]


def zenith_ratio(values: Floats, layout: Layout, sun_azimuth: Floats, sun_elevation: Floats) -> ZenithRatio:
    """`values` is (scans, directions), with NaN for what is left out."""
    ratio, sky_type = np.full(len(values), np.nan), np.zeros(len(values), np.int8)
    size = max(1, 20_000 // len(layout.azimuth))
    for start in range(0, len(values) if layout.zenith is not None else 0, size):
        part = slice(start, start + size)
        with np.errstate(all="ignore"):
            skies = models.centres(layout).skies(unit_vectors(sun_azimuth[part], sun_elevation[part]))
            ratio[part], distance = fitting.zenith_ratio(
                values[part].astype(np.float32), skies, layout.horizontal_factor, layout.zenith or 0
            )
        sky_type[part] = (distance.argmin(axis=1) + 1) * np.isfinite(distance[:, 0])
    return ZenithRatio(ratio, sky_type, sun_elevation > LZ_DV_LIMIT)
