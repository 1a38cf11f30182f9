"""Classifies many scans at once, by every method, for the whole sky and its halves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skystation.arrays import Floats
from skystation.processing._pandas import pandas_aware
from skystation.processing.sky import fitting, models, rgi
from skystation.processing.sky.geometry import unit_vectors
from skystation.processing.sky.layout import Layout, scanner_layout, to_patches
from skystation.processing.sky.parameters import SkyParameters
from skystation.processing.sky.quality import BATCH, too_few, usable_values
from skystation.processing.sky.reduction import type_residuals
from skystation.processing.sky.result import REGIONS, SCAN_METHODS, SkyType, SkyTypes, by_scan

#: Degrees of elevation that a region must span to show its gradation.
_MIN_SPAN = 20

_NO_SUN = "the sun's position is not known"
LOW_SUN = "the sun is too low"
_TOO_FEW = "too few usable directions"
_ONE_BAND = "the usable directions span too little elevation"
NO_ZENITH = "no usable reading at the zenith"
SUN_AT_ZENITH = "the sun is too near the zenith"
_NO_CURVE = "too few usable patches on the almucantars and cones"
_NO_SCALE = "the readings give no scale to compare by"


def _answers(results: list[SkyTypes]) -> list[SkyType]:
    return [answer for answers in by_scan(results) for answer in answers]


@pandas_aware(_answers)
def classify_scans(
    values: Mapping[str, ArrayLike],
    sun_azimuth: ArrayLike,
    sun_elevation: ArrayLike,
    *,
    layout: Layout | None = None,
    methods: Sequence[str] = SCAN_METHODS,
    parameters: SkyParameters | None = None,
) -> list[SkyTypes]:
    """Find the CIE standard sky type of each scan, for the whole sky and for each half.

    Parameters
    ----------
    values : DataFrame or dict of array_like
        A DataFrame like that of `Station.scans`, with a row for each scan and the columns ``patch_1`` to
        ``patch_145``. Its `quantity`, `azimuth_origin` and `direction` are used if it has them, and must each be
        the same throughout. Or a dict from a quantity's name to its readings, of shape (scans, directions).
        Readings may have any unit.
    sun_azimuth, sun_elevation : Series or array_like
        The sun in degrees, for each scan or for all.
    layout : Layout, optional
        The readings' directions. The default is a scanner whose first patch is due south.
    methods : sequence of str
        Any of ``robust``, ``nl``, ``rgi`` and ``rzl``.
    parameters : SkyParameters, optional
        The thresholds.

    Returns
    -------
    DataFrame or list of SkyTypes
        The DataFrame has the fields of `SkyType`, in a row for each scan, method and region, labelled as the scan
        was. The list has one item for each quantity, method and region, in that order.

    Notes
    -----
    NaN, readings of zero or less, and directions close to the sun are left out. `check_scans` also finds readings
    beyond a scanner's full scale.

    By default a sky gets a reason in place of a type if the sun is under 5° high or under a third of it is
    usable. ``rgi`` and ``rzl`` also need the zenith, and so a sun that is more than 6° from it.

    References
    ----------
    García et al. (2020): equations 5 to 10 and Tables III and IV for ``rgi``, equations 11 to 18 for ``nl``, and
    equations 19 and 20 for ``rzl``. ``nl`` goes back to Tregenza (2004), and the table of ``rgi`` to Kobav et al.
    (2013). ``robust`` is skystation's own.
    """
    layout = layout or scanner_layout()
    parameters = parameters or SkyParameters()
    if unknown := set(methods) - set(SCAN_METHODS):
        raise ValueError(f"{', '.join(sorted(unknown))}: a scan's methods are {', '.join(SCAN_METHODS)}")
    readings = {quantity: np.atleast_2d(scans) for quantity, scans in values.items()}
    count = max((len(scans) for scans in readings.values()), default=0)
    for quantity, scans in readings.items():
        if scans.shape != (count, len(layout.azimuth)):
            raise ValueError(f"{quantity} has shape {scans.shape}, not {(count, len(layout.azimuth))}")
    azimuth, elevation = (np.broadcast_to(np.asarray(a, float), count) for a in (sun_azimuth, sun_elevation))

    size = max(1, BATCH // len(layout.azimuth))
    parts = []
    with np.errstate(all="ignore"):  # NaN carries a missing value through every method.
        for start in range(0, count, size):
            part = slice(start, start + size)
            batch = _Batch(layout, azimuth[part], elevation[part], list(dict.fromkeys(methods)), parameters)
            parts.append([r for name, scans in readings.items() for r in batch.classify(name, scans[part])])
    return [_join(pieces) for pieces in zip(*parts, strict=True)]


def _join(pieces: Sequence[SkyTypes]) -> SkyTypes:
    arrays = [np.concatenate([getattr(p, field.name) for p in pieces]) for field in fields(SkyTypes)[3:]]
    return SkyTypes(pieces[0].quantity, pieces[0].method, pieces[0].region, *arrays)


class _Batch:
    """Some scans' suns and what depends only on them, worked out once for all quantities."""

    def __init__(
        self,
        layout: Layout,
        azimuth: Floats,
        elevation: Floats,
        methods: list[str],
        parameters: SkyParameters,
    ) -> None:
        self.layout = layout
        self.methods = methods
        self.parameters = parameters
        self.azimuth = azimuth
        self.elevation = elevation
        suns = unit_vectors(azimuth, elevation)
        # A direction on the sun's meridian, such as the zenith, belongs to both halves.
        rightward = unit_vectors(azimuth + 90, 0.0) @ layout.vectors.T
        self.regions = (np.ones(rightward.shape, bool), rightward <= 1e-9, rightward >= -1e-9)
        self.log_centres = np.log(models.centres(layout).skies(suns))
        if "nl" in methods:
            self.corners = models.corners(layout).skies(suns)
        if "rzl" in methods:
            self.views = models.field_of_view(layout).skies(suns)
        if "rgi" in methods:
            self.curves = rgi.Curves(layout if layout.is_scanner else scanner_layout(), azimuth, elevation)

    def classify(self, quantity: str, scans: Floats) -> Iterator[SkyTypes]:
        usable = usable_values(scans, self.layout, self.azimuth, self.elevation, self.parameters)
        values = (usable / np.fmax.reduce(usable, axis=1, keepdims=True)).astype(np.float32)
        values[values == 0] = np.nan
        regions = [np.where(region, values, np.float32("nan")) for region in self.regions]
        refusals = [self._refusal(*pair) for pair in zip(regions, self.regions, strict=True)]
        robust, misfits = zip(*(fitting.robust(region, self.log_centres) for region in regions), strict=True)
        for method in self.methods:
            groups: Sequence[tuple[Floats, Floats] | None] = [None] * len(REGIONS)
            residuals: Sequence[Floats] = robust
            if method == "rgi":
                on_patches = values if self.layout.is_scanner else to_patches(self.layout, values)
                pairs = self.curves.residuals(on_patches)
                groups = pairs
                residuals = [type_residuals(*p, self.elevation, self.parameters.reduction) for p in pairs]
            elif method != "robust":
                residuals = [self._residuals(method, region) for region in regions]
            excuse = self._excuse(method, values)
            results = [
                self._rank(quantity, method, *arguments, excuse)
                for arguments in zip(REGIONS, residuals, groups, misfits, refusals, strict=True)
            ]
            _, left, right = results
            both = (left.sky_type > 0) & (right.sky_type > 0)
            for result in results:
                result.symmetric[both] = (left.sky_type == right.sky_type)[both]
            yield from results

    def _residuals(self, method: str, values: NDArray[np.float32]) -> Floats:
        if method == "nl":
            return fitting.normalised_luminance(values, self.corners, self.layout.horizontal_factor)
        if self.layout.zenith is None:
            return np.full(self.views.shape[:2], np.nan)
        return fitting.relative_zenith_luminance(values, self.views, self.layout.zenith)

    def _refusal(self, values: Floats, region: NDArray[np.bool_]) -> NDArray[np.object_]:
        """Say for each scan why no method can classify a region. The text is empty where one may."""
        reason = np.full(len(values), "", dtype=object)
        heights = np.where(np.isfinite(values), self.layout.elevation, np.nan)
        reason[np.fmax.reduce(heights, axis=1) - np.fmin.reduce(heights, axis=1) < _MIN_SPAN] = _ONE_BAND
        reason[too_few(np.isfinite(values).sum(axis=1), region.sum(axis=1), self.parameters)] = _TOO_FEW
        reason[self.elevation < self.parameters.min_sun_elevation] = LOW_SUN
        reason[~np.isfinite(self.azimuth + self.elevation)] = _NO_SUN
        return reason

    def _excuse(self, method: str, values: Floats) -> NDArray[np.object_]:
        """Give the likeliest cause for each scan, in case this method finds no residuals."""
        reason = np.full(len(values), _NO_CURVE if method == "rgi" else _NO_SCALE, dtype=object)
        if method in ("rgi", "rzl"):
            zenith = self.layout.zenith
            reason[slice(None) if zenith is None else np.isnan(values[:, zenith])] = NO_ZENITH
            reason[self.elevation > 90 - max(6, self.parameters.sun_exclusion)] = SUN_AT_ZENITH
        return reason

    def _rank(
        self,
        quantity: str,
        method: str,
        region: str,
        residuals: Floats,
        groups: tuple[Floats, Floats] | None,
        misfit: Floats,
        refusal: NDArray[np.object_],
        excuse: NDArray[np.object_],
    ) -> SkyTypes:
        order = np.argsort(residuals, axis=1, kind="stable")[:, :2]
        least = np.take_along_axis(residuals, order, axis=1).astype(np.float32)
        accepted = refusal == ""
        found = accepted & np.isfinite(least[:, 0])
        least[~found] = np.nan
        types = np.where(found[:, None], order + 1, 0).astype(np.int8)
        gradation = np.zeros(len(found), np.int8)
        indicatrix = np.zeros(len(found), np.int8)
        if groups is not None:
            gradation[found] = groups[0].argmin(axis=1)[found] + 1
            indicatrix[found] = groups[1].argmin(axis=1)[found] + 1
        return SkyTypes(
            quantity,
            method,
            region,
            sky_type=types[:, 0],
            residual=least[:, 0],
            runner_up=types[:, 1],
            runner_up_residual=least[:, 1],
            gradation=gradation,
            indicatrix=indicatrix,
            misfit=np.where(accepted, misfit, np.nan).astype(np.float32),
            fits=np.where(accepted, misfit <= self.parameters.max_misfit, -1).astype(np.int8),
            symmetric=np.full(len(found), -1, np.int8),
            reason=np.where(accepted & ~found, excuse, refusal),
        )
