"""What every classification method returns, for scans and for images."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats

QUANTITIES = ("luminance", "radiance")
#: Left and right are as seen by someone who faces the sun.
REGIONS = ("whole", "left", "right")
SCAN_METHODS = ("robust", "nl", "rgi", "rzl")
METHODS = (*SCAN_METHODS, "rmse")


def headline_rank(quantity: str, method: str, region: str = "whole") -> tuple[int, int, int]:
    """The key that sorts a sky's answers so that the one to quote comes first.

    That is the whole sky's, from luminance if there is any, by the first of `METHODS` that was run.
    """
    return REGIONS.index(region), QUANTITIES.index(quantity), METHODS.index(method)


class SkyType(NamedTuple):
    """One method's answer for one region of one sky.

    Attributes
    ----------
    quantity, method, region : str
        What was classified, and how. Left and right are as seen by someone who faces the sun.
    sky_type : int or None
        From 1 to 15, or None if the sky is not classifiable. `reason` then says why.
    residual : float or None
        The method's own measure of distance from the type. It compares types, and not methods.
    runner_up, runner_up_residual : optional
        The next nearest type, and its distance.
    gradation, indicatrix : int or None
        The groups, from 1 to 6, that ``rgi`` found before it reduced them to a type.
    misfit : float or None
        The mean of abs(ln(measured / model)) for the type that ``robust`` finds. It is the same for every method.
    fits : bool or None
        False if the region fits no standard type, so that `sky_type` is merely the nearest.
    symmetric : bool or None
        Whether this method gives both halves the same type.
    """

    quantity: str
    method: str
    region: str
    sky_type: int | None
    residual: float | None = None
    runner_up: int | None = None
    runner_up_residual: float | None = None
    gradation: int | None = None
    indicatrix: int | None = None
    misfit: float | None = None
    fits: bool | None = None
    symmetric: bool | None = None
    reason: str = ""


@dataclass(frozen=True)
class SkyTypes:
    """The fields of `SkyType` for many scans, as arrays. What is None there is 0 or NaN here."""

    quantity: str
    method: str
    region: str
    sky_type: NDArray[np.int8]
    residual: NDArray[np.float32]
    runner_up: NDArray[np.int8]
    runner_up_residual: NDArray[np.float32]
    gradation: NDArray[np.int8]
    indicatrix: NDArray[np.int8]
    misfit: NDArray[np.float32]
    #: These two are 1 for true, 0 for false and -1 for unknown.
    fits: NDArray[np.int8]
    symmetric: NDArray[np.int8]
    reason: NDArray[np.object_]

    def __iter__(self) -> Iterator[SkyType]:
        """Each scan's answer in turn."""

        def whole(values: NDArray[np.int8]) -> list[int | None]:
            return [value or None for value in values.tolist()]

        def real(values: NDArray[np.float32]) -> list[float | None]:
            return np.where(np.isfinite(values), values.astype(float).round(6), None).tolist()  # type: ignore[call-overload]

        def truth(values: NDArray[np.int8]) -> list[bool | None]:
            return [None if value < 0 else bool(value) for value in values.tolist()]

        for fields in zip(
            whole(self.sky_type),
            real(self.residual),
            whole(self.runner_up),
            real(self.runner_up_residual),
            whole(self.gradation),
            whole(self.indicatrix),
            real(self.misfit),
            truth(self.fits),
            truth(self.symmetric),
            self.reason.tolist(),
            strict=True,
        ):
            yield SkyType(self.quantity, self.method, self.region, *fields)


class MeasuredFunction(NamedTuple):
    """The gradation or the indicatrix of one sky, as ``rgi`` reads it."""

    #: Degrees from the zenith, or from the sun. The two rows are left and right of the sun.
    angle: Floats
    #: Relative to the zenith, or to 90° from the sun; NaN where there is no point.
    value: Floats
    #: The nearest standard group, 1 to 6.
    group: int


def by_scan(results: Sequence[SkyTypes]) -> Iterator[tuple[SkyType, ...]]:
    """Yield all the answers for the first scan, then all for the second, and so on."""
    return zip(*results, strict=True)


def nearest_type(quantity: str, method: str, region: str, residuals: ArrayLike) -> SkyType:
    """Give the answer of a method that has measured a sky's distance from each of the 15 types."""
    distances = np.asarray(residuals, dtype=float)
    best, second = np.argsort(distances, kind="stable")[:2].tolist()
    return SkyType(
        quantity, method, region, best + 1, float(distances[best]), second + 1, float(distances[second])
    )


def complete(answers: Sequence[SkyType], from_scan: Sequence[SkyType]) -> list[SkyType]:
    """Give answers found on an image's pixels their symmetry, and the fit of the same sky's scan."""
    fit = {(other.quantity, other.region): (other.misfit, other.fits) for other in from_scan}
    types = {(answer.quantity, answer.method, answer.region): answer.sky_type for answer in answers}
    completed = []
    for answer in answers:
        left, right = (types.get((answer.quantity, answer.method, half)) for half in REGIONS[1:])
        misfit, fits = fit.get((answer.quantity, answer.region), (None, None))
        symmetric = left == right if left and right else None
        completed.append(answer._replace(misfit=misfit, fits=fits, symmetric=symmetric))
    return completed
