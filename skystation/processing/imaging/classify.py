"""The CIE type of a picture: Grad-Ind and RMSE on its pixels, and the scanner's methods on its patches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from skystation.arrays import Floats
from skystation.processing.imaging import grad_ind
from skystation.processing.imaging.picture import Mask, Pixels, SkyPicture, directions, solid_angles
from skystation.processing.imaging.sampling import sky_grid, to_scan, zenith_luminance
from skystation.processing.sky import cie
from skystation.processing.sky.classify import LOW_SUN, NO_ZENITH, SUN_AT_ZENITH, classify_scans
from skystation.processing.sky.parameters import SkyParameters
from skystation.processing.sky.reduction import rgi_answer
from skystation.processing.sky.result import METHODS, REGIONS, SkyType, by_scan, complete, nearest_type

_QUANTITY = "luminance"
_PIXEL_METHODS = ("rgi", "rmse")
_SIDES = {"whole": (-1, 1), "left": (-1,), "right": (1,)}


@dataclass(frozen=True)
class PictureTypes:
    """What `classify_picture` found.

    Attributes
    ----------
    answers : list of SkyType
        One for each method and region, in that order. ``pandas.DataFrame`` takes the list as it is.
    scan : ndarray
        The picture as a scanner's 145 patches in cd/m², with NaN where it is masked.
    """

    answers: list[SkyType]
    scan: Floats


def rmse_residuals(relative: Pixels, sun: tuple[float, float], regions: Sequence[Mask]) -> Floats:
    """Compute the RMSE (regions, 15) of luminance `relative` to the zenith from each standard sky.

    Cells count by their solid angle, as the pixels of Ramirez-Cabrera's equisolid pictures do.
    """
    known = np.isfinite(relative)
    azimuth, elevation = (part[known] for part in directions(len(relative)))
    gradations = cie.gradations(90 - elevation) / cie.gradations([0.0]).astype(np.float32)
    indicatrices = cie.indicatrices(cie.angular_distance(azimuth, elevation, *sun).astype(np.float32))
    indicatrices /= cie.indicatrices([90 - sun[1]])
    errors = gradations[cie.GRADATION_GROUP - 1] * indicatrices[cie.INDICATRIX_GROUP - 1] - relative[known]
    weights = np.stack([(solid_angles(len(relative)) * region)[known] for region in regions]).astype(float)
    return np.sqrt(
        weights @ np.square(errors, dtype=float).T / np.maximum(weights.sum(1, keepdims=True), 1e-12)
    )


def _grad_ind(relative: Pixels, sun: tuple[float, float], region: str, parameters: SkyParameters) -> SkyType:
    indicatrix = grad_ind.indicatrix_residuals(relative, sun, _SIDES[region])
    if indicatrix is not None:
        gradation = grad_ind.gradation_residuals(relative, sun, _SIDES[region], int(indicatrix.argmin()) + 1)
        if gradation is not None:
            return rgi_answer(_QUANTITY, region, gradation, indicatrix, sun[1], parameters.reduction)
    return SkyType(
        _QUANTITY, "rgi", region, None, reason="too few usable pixels on the almucantars and cones"
    )


def _refusal(picture: SkyPicture, sun_elevation: float, zenith: float, parameters: SkyParameters) -> str:
    if sun_elevation < parameters.min_sun_elevation:
        return LOW_SUN
    if sun_elevation > 90 - max(6, picture.masks.sun):
        return SUN_AT_ZENITH
    return NO_ZENITH if np.isnan(zenith) else ""


def _on_pixels(
    picture: SkyPicture,
    grid: Pixels,
    sun: tuple[float, float],
    methods: Sequence[str],
    parameters: SkyParameters,
) -> Iterator[SkyType]:
    zenith = zenith_luminance(picture, grid)
    refusal = _refusal(picture, sun[1], zenith, parameters)
    relative = grid / np.float32(zenith)
    area = solid_angles(len(grid))
    rightward = np.sin(np.radians(directions(len(grid))[0] - sun[0]))
    regions = [np.full(grid.shape, True), rightward <= 0, rightward >= 0]
    for region, mask, residuals in zip(REGIONS, regions, rmse_residuals(relative, sun, regions), strict=True):
        enough = area[mask & np.isfinite(grid)].sum() > parameters.min_coverage * area[mask].sum()
        for method in methods:
            if refusal or not enough:
                yield SkyType(
                    _QUANTITY, method, region, None, reason=refusal or "too little of the sky is usable"
                )
            elif method == "rmse":
                yield nearest_type(_QUANTITY, method, region, residuals)
            else:
                yield _grad_ind(relative, sun, region, parameters)


def classify_picture(
    picture: SkyPicture,
    sun: tuple[float, float],
    methods: Sequence[str] = METHODS,
    parameters: SkyParameters | None = None,
) -> PictureTypes:
    """Find the CIE standard sky type of a picture, for the whole sky and for each half.

    Parameters
    ----------
    picture : SkyPicture
        The sky. Its luminance may be in any unit, and its masks are applied.
    sun : tuple of float
        The sun's azimuth and elevation in degrees.
    methods : sequence of str
        ``rgi`` and ``rmse`` work on pixels. ``robust``, ``nl`` and ``rzl`` see the picture as a scan.
    parameters : SkyParameters, optional
        The thresholds.

    Returns
    -------
    PictureTypes
        Every answer, and the picture as a scan.

    Notes
    -----
    By default ``rgi`` and ``rmse`` give a reason in place of a type if the sun is under 5° high or within 6° of
    the zenith, the zenith is masked, or under a third of the region is usable.

    References
    ----------
    Ramirez-Cabrera (2023): equations 13 to 18 and Table 2 for ``rgi``, which it calls Grad-Ind, and equations 6
    to 12 for the skies that ``rmse`` compares with.
    """
    parameters = parameters or SkyParameters()
    if unknown := set(methods) - set(METHODS):
        raise ValueError(f"{', '.join(sorted(unknown))}: a picture's methods are {', '.join(METHODS)}")
    if parameters.sun_exclusion > picture.masks.sun:
        picture = picture.masked(sun=parameters.sun_exclusion)
    grid = sky_grid(picture, sun)
    scan = to_scan(grid)
    # `robust` always runs, since every answer carries its misfit.
    on_scan = ["robust", *(method for method in methods if method not in _PIXEL_METHODS)]
    results = classify_scans({_QUANTITY: scan}, *sun, methods=on_scan, parameters=parameters)
    answers = list(next(by_scan(results)))
    if on_pixels := [method for method in _PIXEL_METHODS if method in methods]:
        answers += complete(list(_on_pixels(picture, grid, sun, on_pixels, parameters)), answers)
    ordered = [answer for method in dict.fromkeys(methods) for answer in answers if answer.method == method]
    return PictureTypes(ordered, scan)
