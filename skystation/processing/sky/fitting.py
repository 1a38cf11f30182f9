"""How far scans lie from each standard sky, by the methods that compare patch with patch.

`values` is (scans, directions), with NaN for what is left out; `skies` is (scans, 15, directions), to any
scale. Residuals are (scans, 15), and NaN where a scan lacks what the method needs.
"""

import numpy as np

from skystation.arrays import Floats

#: In `robust`, a deviation in ln(measured / model) well beyond this counts as a cloud and not as noise.
ROBUST_SCALE = 0.05


def _rmsd(values: Floats, skies: Floats, scale: Floats) -> Floats:
    used = np.isfinite(values)
    difference = skies / scale[..., None]
    difference -= np.where(used, values, 0)[:, None]
    difference *= difference
    weights = (used / used.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.sqrt(difference @ weights[..., None])[..., 0]


def normalised_luminance(values: Floats, skies: Floats, factor: Floats) -> Floats:
    """Compute the RMSD in 1/sr after dividing each sky by its horizontal illuminance.

    This is method NL of Tregenza (2004), as given by García et al. (2020), equations 11 to 18.
    """
    weights = np.isfinite(values) * factor.astype(np.float32)
    weights *= np.pi / weights.sum(axis=1, keepdims=True)  # Equation 14 corrects for missing patches.
    measured = np.nansum(values * weights, axis=1, keepdims=True)
    return _rmsd(values / measured, skies, (skies @ weights[..., None])[..., 0])


def relative_zenith_luminance(values: Floats, skies: Floats, zenith: int) -> Floats:
    """Compute the RMSD after dividing each sky by its zenith patch: method RZL of García et al. (2020), equation 20."""
    residuals = _rmsd(values / values[:, zenith, None], skies, skies[:, :, zenith])
    return np.where(np.isfinite(values[:, zenith, None]), residuals, np.float32("nan"))


def robust(values: Floats, log_skies: Floats) -> tuple[Floats, Floats]:
    """Compute residuals that clouds barely move, and the misfit of the best type.

    Each type is scaled by the median of ln(measured / model), so no single patch sets the scale. With d
    the absolute deviations from that median and s `ROBUST_SCALE`, the residual is the geometric mean of
    s + d, less s. The misfit is the arithmetic mean of d.
    """
    count = np.isfinite(values).sum(axis=1)
    ratios = np.log(values)[:, None] - log_skies
    ratios.sort(axis=-1)  # NaN goes last.
    ratios = ratios[..., : max(1, count.max())]
    scans = np.arange(len(values))
    median = (ratios[scans, :, (count - 1) // 2] + ratios[scans, :, count // 2]) / 2
    deviation = ratios - median[..., None]
    np.fmax(np.abs(deviation, out=deviation), 0, out=deviation)  # NaN becomes 0, which adds nothing below.
    costs = deviation / ROBUST_SCALE
    costs += 1
    loss = np.log(costs, out=costs).sum(axis=-1) / count[:, None].astype(np.float32)
    misfit = deviation[scans, loss.argmin(axis=1)].sum(axis=-1) / count.astype(np.float32)
    return ROBUST_SCALE * np.expm1(loss), misfit
