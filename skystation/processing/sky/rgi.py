"""The method of relative gradation and indicatrix on a scanner's patches: García et al. (2020), equations 5 to 10.

The indicatrix is read along almucantars, where the gradation is constant, and the gradation along cones
round the sun, where the indicatrix is. Arrays have an axis of two sides: left and right of the sun.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.processing.sky import cie, patches
from skystation.processing.sky.geometry import angle, signed_angle, unit_vectors
from skystation.processing.sky.layout import Layout
from skystation.processing.sky.result import MeasuredFunction

#: The almucantars' zenith angles and the points on each, as in the paper's Table III, with the ring at 84° added.
ALMUCANTARS = np.arange(12.0, 85.0, 6.0)
POINTS = np.array([6, 12, 12, 12, 18, 18, 24, 24, 24, 30, 30, 30, 30])
#: The place of 78° among `ALMUCANTARS`.
_AT_78 = 11
_SIDES = np.array([-1.0, 1.0])
#: A point's four nearest patches are among the ten nearest to the middle of its 3° of azimuth.
_BIN = 3
_CANDIDATES = 10
_EDGE = 1e-9
_MIN_POINTS = 2


class _Tables(NamedTuple):
    #: (almucantars, 30): azimuth of each point; NaN past the last.
    azimuth: Floats
    #: (almucantars, 30, 3): the patches that make each point, and their weights.
    patch: NDArray[np.intp]
    weight: Floats
    #: (almucantars, bins of azimuth, candidates).
    candidates: NDArray[np.intp]


@lru_cache(maxsize=8)
def _tables(layout: Layout) -> _Tables:
    shape = (len(ALMUCANTARS), POINTS.max())
    azimuth = np.full(shape, np.nan)
    patch = np.zeros((*shape, 3), np.intp)
    weight = np.zeros((*shape, 3))
    for row, (zenith, count) in enumerate(zip(ALMUCANTARS, POINTS, strict=True)):
        azimuth[row, :count] = layout.azimuth[0] + np.arange(count) * 360 / count
        distance = angle(unit_vectors(azimuth[row, :count], 90 - zenith) @ layout.vectors.T)
        # The nearest patch of the ring itself, or of the rings above and below: both, where two tie.
        chosen = np.zeros(distance.shape, bool)
        for elevation in patches.RING_ELEVATIONS:
            if abs(90 - zenith - elevation) <= 6:
                on_ring = np.where(layout.elevation == elevation, distance, np.inf)
                chosen |= on_ring < on_ring.min(axis=1, keepdims=True) + 1e-4
        for point in range(count):
            sources = np.flatnonzero(chosen[point])
            inverse = np.maximum(distance[point, sources], 1e-4) ** -2
            patch[row, point] = np.resize(sources, 3)
            weight[row, point, : len(sources)] = inverse / inverse.sum()
    middles = unit_vectors(np.arange(_BIN / 2, 360, _BIN), 90 - ALMUCANTARS[:, None])
    candidates = np.argsort(-(middles @ layout.vectors.T), axis=-1)[..., :_CANDIDATES]
    return _Tables(azimuth, patch, weight, candidates)


def _turn(zenith: Floats, sun_zenith: Floats, distance: Floats | float) -> Floats:
    """Find the degrees of azimuth from the sun at which an almucantar is `distance` from it, or NaN if it never is."""
    z = np.radians(zenith)
    s = np.radians(sun_zenith)
    cosine = (np.cos(np.radians(distance)) - np.cos(z) * np.cos(s)) / (np.sin(z) * np.sin(s))
    return np.where(np.abs(cosine) <= 1 + _EDGE, angle(cosine), np.nan)


def _mean(values: Floats, axis: int | tuple[int, ...], least: int = 1) -> Floats:
    """Average what is not NaN. The result is NaN where there are fewer than `least` such values."""
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return np.where(known, values, 0).sum(axis=axis) / np.where(count >= least, count, np.nan)


def _rmsd(measured: Floats, standard: Floats, sides: slice) -> Floats:
    """Compute the RMSD (scans, 6) of values (scans, sides, points) from the six functions at those points."""
    return np.sqrt(_mean((standard[:, :, sides] - measured[:, sides]) ** 2, (2, 3), _MIN_POINTS)).T


class Curves:
    """Where the two functions are read under some suns. It serves every quantity measured under them."""

    def __init__(self, layout: Layout, sun_azimuth: Floats, sun_elevation: Floats) -> None:
        self._sun_zenith = 90 - sun_elevation
        self._scans = np.arange(len(sun_azimuth))
        self._choose_almucantars(_tables(layout), sun_azimuth)
        self._choose_cones(layout, sun_azimuth)

    def _choose_almucantars(self, tables: _Tables, sun_azimuth: Floats) -> None:
        """Pick the first almucantar below the sun that reaches 90° from it and, under a sun above 24°, that at 78°."""
        sun = self._sun_zenith[:, None]
        right_angle = _turn(ALMUCANTARS, sun, 90.0)
        suitable = (sun < ALMUCANTARS) & np.isfinite(right_angle)
        first = np.where(suitable.any(axis=1), suitable.argmax(axis=1), len(ALMUCANTARS) - 1)
        rows = np.stack([first, np.full_like(first, _AT_78)], axis=1)
        right_angle = np.take_along_axis(right_angle, rows, axis=1)
        right_angle[(self._sun_zenith >= 66) | (first == _AT_78), 1] = np.nan
        self._point_patch = tables.patch[rows]
        self._point_weight = tables.weight[rows]

        # From here on: (scans, sides, two almucantars, points).
        turn = (tables.azimuth[rows] - sun_azimuth[:, None, None])[:, None] * _SIDES[:, None, None]
        self._on_side = (np.sin(np.radians(turn)) >= -_EDGE) & np.isfinite(right_angle)[:, None, :, None]
        gap = np.abs(signed_angle(turn - right_angle[:, None, :, None]))
        self._beside_right_angle = np.argsort(gap.round(6), axis=-1, kind="stable")[..., :2]
        distance = cie.angular_distance(
            turn[:, :1], 90 - ALMUCANTARS[rows][:, None, :, None], 0, 90 - sun[..., None, None]
        )
        self._distance = distance.reshape(len(first), -1)
        standard = cie.indicatrices(distance.astype(np.float32)).reshape(6, len(first), 1, -1)
        self._indicatrices = np.broadcast_to(standard, (6, len(first), 2, standard.shape[-1]))

    def _choose_cones(self, layout: Layout, sun_azimuth: Floats) -> None:
        """Pick the cone through the zenith and, under a sun above 45°, the cone at 90° from the sun."""
        sun = self._sun_zenith[:, None]
        wide = np.where(sun < 45, _turn(ALMUCANTARS, sun, 90.0), np.nan)
        # From here on: (scans, sides, two cones, almucantars), and then patches.
        turn = np.stack([_turn(ALMUCANTARS, sun, sun), wide], axis=1)[:, None] * _SIDES[:, None, None]
        exists = np.isfinite(turn)
        azimuth = (sun_azimuth[:, None, None, None] + turn)[exists] % 360
        row = np.broadcast_to(np.arange(len(ALMUCANTARS)), turn.shape)[exists]
        near = _tables(layout).candidates[row, (azimuth // _BIN).astype(int) % (360 // _BIN)]
        cosine = np.einsum("pcx,px->pc", layout.vectors[near], unit_vectors(azimuth, 90 - ALMUCANTARS[row]))
        four = np.argsort(-cosine, axis=1)[:, :4]
        self._cone_patch = np.zeros((*turn.shape, 4), np.intp)
        self._cone_weight = np.zeros((*turn.shape, 4))
        self._cone_patch[exists] = np.take_along_axis(near, four, axis=1)
        self._cone_weight[exists] = np.maximum(angle(np.take_along_axis(cosine, four, axis=1)), 1e-4) ** -2

    def residuals(self, values: Floats) -> list[tuple[Floats, Floats]]:
        """Compute the RMSD from the gradation and the indicatrix groups, each (scans, 6), for the three regions."""
        indicatrix = self._indicatrix(values)
        near, wide = self._cones(values)
        standard = cie.relative_gradations(ALMUCANTARS)
        gradations = np.broadcast_to(np.tile(standard, 2)[:, None, None], (6, 1, 2, 2 * len(ALMUCANTARS)))
        found = []
        for sides in (slice(0, 2), slice(0, 1), slice(1, 2)):
            by_indicatrix = _rmsd(indicatrix, self._indicatrices, sides)
            gradation = self._gradation(near, wide, sides, by_indicatrix)
            found.append((_rmsd(gradation, gradations, sides), by_indicatrix))
        return found

    def functions(self, values: Floats, scan: int = 0) -> tuple[MeasuredFunction, MeasuredFunction] | None:
        """Give the gradation and the indicatrix of one of the scans, or None if either has too few points."""
        with np.errstate(all="ignore"):
            by_gradation, by_indicatrix = self.residuals(values)[0]
            gradation = self._gradation(*self._cones(values), slice(0, 2), by_indicatrix)[scan]
            indicatrix = self._indicatrix(values)[scan]
        if np.isnan([by_gradation[scan], by_indicatrix[scan]]).any():
            return None
        zenith = np.tile(ALMUCANTARS, (2, 2))
        distance = np.tile(self._distance[scan], (2, 1))
        return (
            MeasuredFunction(zenith, gradation, int(by_gradation[scan].argmin()) + 1),
            MeasuredFunction(distance, indicatrix, int(by_indicatrix[scan].argmin()) + 1),
        )

    def _gradation(self, near: Floats, wide: Floats, sides: slice, by_indicatrix: Floats) -> Floats:
        # f(Zs) links the two cones. Under a sun above 60° they share no almucantar to measure it on.
        link = _mean((near / wide)[:, sides], (1, 2))
        at_sun = cie.indicatrices(self._sun_zenith)[by_indicatrix.argmin(axis=1), self._scans]
        return np.concatenate([near, wide * np.where(np.isnan(link), at_sun, link)[:, None, None]], axis=-1)

    def _indicatrix(self, values: Floats) -> Floats:
        """Divide each almucantar's points by its value at 90° from the sun, as in equation 5."""
        sources = values[self._scans[:, None, None, None], self._point_patch]
        points = (sources * self._point_weight).sum(axis=-1)[:, None]
        reference = _mean(np.take_along_axis(points, self._beside_right_angle, axis=-1), -1)
        return np.where(self._on_side, points / reference[..., None], np.nan).reshape(len(values), 2, -1)

    def _cones(self, values: Floats) -> tuple[Floats, Floats]:
        """Divide the points of both cones by the zenith's value, as in equations 8 and 9."""
        sources = values[self._scans[:, None, None, None, None], self._cone_patch]
        weights = self._cone_weight * np.isfinite(sources)
        points = np.nansum(sources * weights, axis=-1) / weights.sum(axis=-1)
        relative = points / values[:, -1, None, None, None]
        return relative[:, :, 0], relative[:, :, 1]
