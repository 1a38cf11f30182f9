"""Quality control of scans, after García et al. (2020), and what is measured of a scan as a whole."""

import enum
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.processing._pandas import pandas_aware
from skystation.processing.sky import models
from skystation.processing.sky.geometry import angle, unit_vectors
from skystation.processing.sky.layout import Layout, scanner_layout
from skystation.processing.sky.parameters import SkyParameters

#: Degrees of sun elevation above which the types' curves of Lz/Dv run together.
LZ_DV_LIMIT = 37.0
#: With fewer usable directions than this, a region is not classified.
MIN_DIRECTIONS = 8
#: Directions × scans in one batch. This bounds memory, and keeps the work in the processor's cache.
BATCH = 20_000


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
    #: The log book calls the period bad. It counts as tested only where it fails.
    LOG_BOOK = 16


def named_tests(tests: int) -> str:
    """Name the tests in a bit field, as in ``sun_elevation diffuse``."""
    return " ".join(str(test.name).lower() for test in ScanTest(tests))


def verdict(tested: int, failed: int) -> str:
    """Sum up a scan's tests. It has ``passed`` only if it was held against diffuse irradiance."""
    if failed:
        return "failed"
    return "passed" if tested & ScanTest.DIFFUSE else "untested"


def near_sun(layout: Layout, sun_azimuth: Floats, sun_elevation: Floats, within: float) -> NDArray[np.bool_]:
    """Tell, as (scans, directions), where a direction is closer to the sun than `within` degrees."""
    return angle(unit_vectors(sun_azimuth, sun_elevation) @ layout.vectors.T) < within - 1e-9


def usable_values(
    values: ArrayLike, layout: Layout, sun_azimuth: Floats, sun_elevation: Floats, parameters: SkyParameters
) -> Floats:
    """Put NaN in place of readings that are near the sun, or are not positive numbers."""
    scans = np.asarray(values, dtype=float)
    clear_of_sun = ~near_sun(layout, sun_azimuth, sun_elevation, parameters.sun_exclusion)
    return np.where(np.isfinite(scans) & (scans > 0) & clear_of_sun, scans, np.nan)


def horizontal_integral(values: Floats, layout: Layout) -> Floats:
    """Sum scans to diffuse illuminance or irradiance, with the rest standing in for directions that are NaN."""
    known = np.isfinite(values)
    covered = known @ layout.horizontal_factor
    return (
        np.pi
        * (np.where(known, values, 0) @ layout.horizontal_factor)
        / np.where(covered > 0, covered, np.nan)
    )


def too_few(used: NDArray[np.integer], of: ArrayLike, parameters: SkyParameters) -> NDArray[np.bool_]:
    """Tell whether the `used` directions are too few, out `of` so many, to classify a sky."""
    return used < np.maximum(MIN_DIRECTIONS, parameters.min_coverage * np.asarray(of))


class Diffuse(NamedTuple):
    """Diffuse horizontal irradiance measured during each scan.

    Attributes
    ----------
    mean : ndarray
        W/m², or NaN where there is no sound measurement.
    tested, failed : ndarray
        Whether its own quality control was run, and whether it failed.
    """

    mean: Floats
    tested: NDArray[np.bool_]
    failed: NDArray[np.bool_]


class ScanCheck(NamedTuple):
    """What quality control found of one quantity of one scan."""

    quantity: str
    #: Bits of `ScanTest`.
    tested: int
    failed: int
    #: How many directions are used, and the numbers, from 1, of those left out for each reason.
    used: int
    missing: list[int]
    out_of_range: list[int]
    near_sun: list[int]
    #: The scan summed on the horizontal: lux or W/m², for readings in cd/m² or W/(m² sr).
    integral: float | None
    #: Lz/Dv of Kittler et al. (1997), the type with the nearest curve, and whether the sun is so high
    #: that the curves cannot be told apart.
    lz_dv: float | None
    lz_dv_type: int | None
    lz_dv_ambiguous: bool | None


@dataclass(frozen=True)
class ScanChecks:
    """What `check_scans` found of one quantity, as arrays over the scans.

    Attributes
    ----------
    quantity : str
        The quantity's name.
    values : ndarray
        The readings that are fit to classify, of shape (scans, directions). NaN is what was left out.
    missing, out_of_range, near_sun : ndarray
        Why each reading was left out, in the same shape.
    tested, failed : ndarray
        Bit fields of `ScanTest`.
    integral : ndarray
        The scan summed on the horizontal, in lux or W/m² for readings in cd/m² or W/(m² sr).
    lz_dv, lz_dv_type, lz_dv_ambiguous : ndarray
        The zenith's value over `integral` in 1/sr, the type whose ratio is nearest, and whether the sun is above
        37°, where the types' ratios run together.
    """

    quantity: str
    values: Floats
    missing: NDArray[np.bool_]
    out_of_range: NDArray[np.bool_]
    near_sun: NDArray[np.bool_]
    tested: NDArray[np.integer]
    failed: NDArray[np.integer]
    integral: Floats
    lz_dv: Floats
    lz_dv_type: NDArray[np.integer]
    lz_dv_ambiguous: NDArray[np.bool_]

    def __iter__(self) -> Iterator[ScanCheck]:
        for scan, used in enumerate(np.isfinite(self.values).sum(axis=1).tolist()):
            masks = (self.missing, self.out_of_range, self.near_sun)
            missing, out_of_range, near = ((mask[scan].nonzero()[0] + 1).tolist() for mask in masks)
            sky_type = int(self.lz_dv_type[scan])
            yield ScanCheck(
                self.quantity,
                int(self.tested[scan]),
                int(self.failed[scan]),
                used,
                missing,
                out_of_range,
                near,
                integral=float(self.integral[scan]) if np.isfinite(self.integral[scan]) else None,
                lz_dv=round(float(self.lz_dv[scan]), 5) if sky_type else None,
                lz_dv_type=sky_type or None,
                lz_dv_ambiguous=bool(self.lz_dv_ambiguous[scan]) if sky_type else None,
            )


def _check_columns(checks: dict[str, ScanChecks]) -> dict[str, ArrayLike]:
    (found,) = checks.values()
    return {
        "qc": [verdict(*bits) for bits in zip(found.tested.tolist(), found.failed.tolist(), strict=True)],
        "failed_tests": [named_tests(bits) for bits in found.failed.tolist()],
        "used": np.isfinite(found.values).sum(axis=1),
        "integral": found.integral,
        "lz_dv": found.lz_dv,
        "lz_dv_type": found.lz_dv_type,
        "lz_dv_ambiguous": found.lz_dv_ambiguous,
    }


@pandas_aware(_check_columns)
def check_scans(
    values: Mapping[str, ArrayLike],
    sun_azimuth: ArrayLike,
    sun_elevation: ArrayLike,
    *,
    layout: Layout | None = None,
    parameters: SkyParameters | None = None,
    full_scale: Mapping[str, float] | None = None,
    diffuse: Diffuse | None = None,
    logged_bad: ArrayLike = False,
) -> dict[str, ScanChecks]:
    """Test scans for a low sun, too few usable patches, and disagreement with measured diffuse irradiance.

    Parameters
    ----------
    values : DataFrame or dict of array_like
        A DataFrame like that of `Station.scans`, with a row for each scan and the columns ``patch_1`` to
        ``patch_145``. Its `quantity`, `azimuth_origin` and `direction` are used if it has them, and must each be
        the same throughout. Or a dict from a quantity's name to its readings, of shape (scans, directions).
    sun_azimuth, sun_elevation : Series or array_like
        The sun in degrees, for each scan or for all.
    layout : Layout, optional
        The readings' directions. The default is a scanner whose first patch is due south.
    parameters : SkyParameters, optional
        The thresholds.
    full_scale : dict of float, optional
        For each quantity, the reading from which a patch is out of range. By default there is none.
    diffuse : Diffuse, optional
        The irradiance measured during each scan. It is compared with ``radiance`` in W/(m² sr), and luminance
        that is given in the same call shares the outcome.
    logged_bad : Series or array_like
        True for scans that the log book calls bad. They fail, and are measured all the same.

    Returns
    -------
    DataFrame or dict of ScanChecks
        For each scan, its `qc`, its `failed_tests`, the number of directions `used`, and the `integral` and Lz/Dv
        as in `ScanChecks`. An `lz_dv_type` of 0 means none.

    Notes
    -----
    A scan that fails nothing is "passed" only if it was compared with `diffuse`, and otherwise "untested".

    References
    ----------
    García et al. (2020), section 3 for the tests, and equations 11 to 15 for the integral. Lz/Dv is from Kittler
    et al. (1997).
    """
    layout = layout or scanner_layout()
    parameters = parameters or SkyParameters()
    checks = {}
    for quantity, given in values.items():
        scans = np.atleast_2d(np.asarray(given, dtype=float))
        azimuth, elevation = (np.broadcast_to(a, len(scans)) for a in (sun_azimuth, sun_elevation))
        near = near_sun(layout, azimuth, elevation, parameters.sun_exclusion)
        outside = (scans <= 0) | (scans >= (full_scale or {}).get(quantity, np.inf))
        kept = np.where(near | outside, np.nan, scans)
        integral = horizontal_integral(kept, layout)
        ratio, sky_type = _zenith_ratio(kept / integral[:, None], layout, azimuth, elevation)
        sparse = too_few(np.isfinite(kept).sum(axis=1), len(layout.azimuth), parameters)
        low = ~(elevation >= parameters.min_sun_elevation)
        checks[quantity] = ScanChecks(
            quantity,
            kept,
            np.isnan(scans),
            outside,
            near,
            tested=np.full(len(scans), int(ScanTest.SUN_ELEVATION | ScanTest.COVERAGE)),
            failed=_bit(ScanTest.SUN_ELEVATION, low) | _bit(ScanTest.COVERAGE, sparse),
            integral=integral,
            lz_dv=ratio,
            lz_dv_type=np.where(low | sparse, 0, sky_type),
            lz_dv_ambiguous=elevation > LZ_DV_LIMIT,
        )
    if diffuse is not None:
        _check_against(diffuse, checks, parameters.diffuse_tolerance)
    for check in checks.values():
        for field in (check.tested, check.failed):
            field |= _bit(ScanTest.LOG_BOOK, logged_bad)
    return checks


def _bit(test: ScanTest, where: ArrayLike) -> NDArray[np.integer]:
    return np.where(where, test.value, 0)


def _check_against(diffuse: Diffuse, checks: Mapping[str, ScanChecks], tolerance: float) -> None:
    tested = _bit(ScanTest.IRRADIANCE, diffuse.tested)
    failed = _bit(ScanTest.IRRADIANCE, diffuse.failed)
    if "radiance" in checks:
        radiance = checks["radiance"]
        gap = np.where(radiance.failed | diffuse.failed, np.nan, np.abs(radiance.integral - diffuse.mean))
        tested |= _bit(ScanTest.DIFFUSE, np.isfinite(gap))
        failed |= _bit(ScanTest.DIFFUSE, gap > tolerance * diffuse.mean)
    for check in checks.values():
        check.tested[:] |= tested
        check.failed[:] |= failed


def _zenith_ratio(
    normalised: Floats, layout: Layout, sun_azimuth: Floats, sun_elevation: Floats
) -> tuple[Floats, NDArray[np.integer]]:
    """Find Lz/Dv and the type whose own, over the same directions, is nearest. With no zenith they are NaN and 0."""
    sky_type = np.zeros(len(normalised), int)
    if layout.zenith is None:
        return np.full(len(normalised), np.nan), sky_type
    ratio = normalised[:, layout.zenith]
    size = max(1, BATCH // len(layout.azimuth))
    for start in range(0, len(normalised), size):
        part = slice(start, start + size)
        skies = models.centres(layout).skies(unit_vectors(sun_azimuth[part], sun_elevation[part]))
        left_out = np.isnan(normalised[part, None])
        standard = skies[..., layout.zenith] / horizontal_integral(np.where(left_out, np.nan, skies), layout)
        sky_type[part] = np.abs(standard - ratio[part, None]).argmin(axis=1) + 1
    return ratio, np.where(np.isfinite(ratio), sky_type, 0)
