"""Grad-Ind of Ramirez-Cabrera (2023), which reads the gradation and the indicatrix off a picture's pixels.

The gradation is read round the sun, where the indicatrix is constant, and the indicatrix along almucantars,
where the gradation is. A side is -1 for left of the sun and 1 for right. Angles are in degrees.
"""

from collections.abc import Sequence

import numpy as np

from skystation.arrays import Floats
from skystation.processing.imaging.picture import Pixels
from skystation.processing.imaging.sampling import along
from skystation.processing.sky import cie
from skystation.processing.sky.result import MeasuredFunction

_ZENITH_ANGLES = np.arange(1.0, 89.0)
_TURNS = np.arange(0.25, 180, 0.5)
#: The indicatrix is relative to the mean of the points this close to 90° from the sun.
_RIGHT_ANGLE_WITHIN = 1.5
_LOW_ALMUCANTAR = 78.0
_LEAST_POINTS = 10


def _rmsd(measured: Floats, standard: Floats) -> Floats | None:
    known = np.isfinite(measured)
    if np.count_nonzero(known) < _LEAST_POINTS:
        return None
    return np.sqrt(np.mean((standard[:, known] - measured[known]) ** 2, axis=1))


def _almucantar(grid: Pixels, sun: tuple[float, float], zenith: float, side: int) -> tuple[Floats, Floats]:
    """Read the indicatrix along half an almucantar by equation 16, and give each point's distance from the sun."""
    azimuth = sun[0] + side * _TURNS
    distance = cie.angular_distance(azimuth, 90 - zenith, *sun)
    values = along(grid, azimuth, np.full_like(azimuth, 90 - zenith))
    reference = values[(np.abs(distance - 90) <= _RIGHT_ANGLE_WITHIN) & np.isfinite(values)]
    return values / (reference.mean() if reference.size else np.nan), distance


def _indicatrix(grid: Pixels, sun: tuple[float, float], sides: Sequence[int]) -> tuple[Floats, Floats]:
    """Read values and their distances from the sun, ordered by almucantar, then side, then turn."""
    sun_zenith = 90 - sun[1]
    # The sun's own almucantar, or the nearest that reaches past 90° from the sun.
    nearest = min(max(sun_zenith, 90 + _RIGHT_ANGLE_WITHIN - sun_zenith), _ZENITH_ANGLES[-1])
    choices = [[nearest, _LOW_ALMUCANTAR]] if sun_zenith < 66 else [[nearest], [_LOW_ALMUCANTAR]]
    # The second choice is our own. It serves if a low sun's almucantar lies behind the skyline.
    for almucantars in choices:
        curves = [_almucantar(grid, sun, zenith, side) for zenith in almucantars for side in sides]
        values, distance = np.concatenate(curves, axis=1)
        if np.count_nonzero(np.isfinite(values)) >= _LEAST_POINTS:
            break
    return values, distance


def indicatrix_residuals(grid: Pixels, sun: tuple[float, float], sides: Sequence[int]) -> Floats | None:
    """Compute the RMSD from the six indicatrix groups, or None if too little of the almucantars is measured."""
    values, distance = _indicatrix(grid, sun, sides)
    return _rmsd(values, cie.indicatrices(distance))


def _cone(grid: Pixels, sun: tuple[float, float], distance: float, sides: Sequence[int]) -> Floats:
    """Read luminance at `distance` from the sun for each side and each of `_ZENITH_ANGLES`, or NaN off the cone."""
    zenith = np.radians(_ZENITH_ANGLES)
    sun_zenith = np.radians(90 - sun[1])
    cosine = np.cos(np.radians(distance)) - np.cos(zenith) * np.cos(sun_zenith)
    cosine /= np.sin(zenith) * np.sin(sun_zenith)
    turn = np.degrees(np.arccos(np.where(np.abs(cosine) <= 1, cosine, np.nan)))
    return np.concatenate([along(grid, sun[0] + side * turn, 90 - _ZENITH_ANGLES) for side in sides])


def _gradation(
    relative: Pixels, sun: tuple[float, float], sides: Sequence[int], indicatrix_group: int
) -> Floats:
    """Read the gradation, ordered by cone, then side, then zenith angle."""
    sun_zenith = 90 - sun[1]
    curves = [_cone(relative, sun, sun_zenith, sides)]
    if sun_zenith < 45:
        wide = _cone(relative, sun, 90.0, sides)
        ratios = (curves[0] / wide)[np.isfinite(curves[0] / wide)]
        # f(Zs) links the two cones. Under a sun above 60° they share no almucantar to measure it on.
        curves.append(wide * (ratios.mean() if ratios.size else cie.indicatrix(indicatrix_group, sun_zenith)))
    return np.concatenate(curves)


def gradation_residuals(
    relative: Pixels, sun: tuple[float, float], sides: Sequence[int], indicatrix_group: int
) -> Floats | None:
    """Compute the RMSD of luminance `relative` to the zenith from the six gradation groups: equations 13 to 15."""
    values = _gradation(relative, sun, sides, indicatrix_group)
    standard = cie.relative_gradations(_ZENITH_ANGLES)
    return _rmsd(values, np.tile(standard, len(values) // len(_ZENITH_ANGLES)))


def functions(relative: Pixels, sun: tuple[float, float]) -> tuple[MeasuredFunction, MeasuredFunction] | None:
    """Give the whole sky's gradation and indicatrix, or None if too little of either is measured."""

    def by_side(points: Floats, length: int) -> Floats:
        return points.reshape(-1, 2, length).swapaxes(0, 1).reshape(2, -1)

    sides = (-1, 1)
    if (by_indicatrix := indicatrix_residuals(relative, sun, sides)) is None:
        return None
    group = int(by_indicatrix.argmin()) + 1
    if (by_gradation := gradation_residuals(relative, sun, sides, group)) is None:
        return None
    gradation = by_side(_gradation(relative, sun, sides, group), len(_ZENITH_ANGLES))
    indicatrix, distance = (by_side(each, len(_TURNS)) for each in _indicatrix(relative, sun, sides))
    return (
        MeasuredFunction(
            np.resize(_ZENITH_ANGLES, gradation.shape), gradation, int(by_gradation.argmin()) + 1
        ),
        MeasuredFunction(distance, indicatrix, group),
    )
