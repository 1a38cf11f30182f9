"""Fisheye lenses: where a direction in the sky lands in a frame. Angles are in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from skystation.arrays import Floats
from skystation.errors import InputError
from skystation.processing.imaging.camera import CameraCalibration, Table

_CURVES = {
    "equidistant": lambda angle: angle,
    "equisolid": lambda angle: 2 * np.sin(angle / 2),
    # Ramirez-Cabrera (2023), equation 2, for a Sigma 8 mm F3.5 EX measured on an optical bench.
    "sigma-8mm": lambda angle: 1.88852 * np.sin(0.538784 * angle),
}
#: The share of the largest radius by which a row of a lens table may miss the fitted curve.
_WORST_FIT = 0.02


def fit_lens(table: Table, edge: float = 90.0) -> list[float]:
    """Fit radius = k₁θ + k₂θ³ + k₃θ⁵, with θ in radians, by least squares, for use up to the angle `edge`."""
    angle, radius = np.array(table, dtype=float).T
    if angle[-1] < 0.75 * edge:
        raise InputError(
            f"the lens table ends at {angle[-1]:g}°, too far from the picture's edge at {edge:g}°"
        )
    powers = np.array([1, 3, 5])[: np.count_nonzero(angle)]
    design = np.radians(angle)[:, None] ** powers
    terms = np.linalg.lstsq(design, radius, rcond=None)[0]
    miss = np.abs(design @ terms - radius)
    if miss.max() > _WORST_FIT * radius[-1]:
        raise InputError(f"no smooth curve fits the lens table: check the row for {angle[miss.argmax()]:g}°")
    if (np.diff(np.radians(np.linspace(0, edge, 91))[:, None] ** powers @ terms) <= 0).any():
        raise InputError(
            f"the curve fitted to the lens table turns back before {edge:g}°: add rows near there"
        )
    return terms.tolist()


def relative_radius(lens: str | Table, zenith: ArrayLike, edge: float = 90.0) -> Floats:
    """Compute the distance from the frame's centre, as a share of the distance at the zenith angle `edge`."""
    angle = np.radians(zenith)
    limit = float(np.radians(edge))
    if isinstance(lens, str):
        return _CURVES[lens](angle) / float(_CURVES[lens](limit))
    terms = list(enumerate(fit_lens(lens, edge)))
    radius = np.sum([k * angle ** (2 * n + 1) for n, k in terms], axis=0)
    return radius / sum(k * limit ** (2 * n + 1) for n, k in terms)


def circle_of(camera: CameraCalibration) -> tuple[float, float, float]:
    if camera.circle is None:
        raise InputError(
            "the camera's circle is not known: give `circle`, or run `skystation calibrate camera`"
        )
    return camera.circle


def frame_position(
    camera: CameraCalibration, azimuth: ArrayLike, elevation: ArrayLike, limit: float = np.inf
) -> tuple[Floats, Floats]:
    """Place a direction in pixels from the frame's left and top edges, at most `limit` pixels from the centre."""
    x, y, radius = circle_of(camera)
    distance = radius * relative_radius(camera.lens, np.subtract(90, elevation), camera.field / 2)
    distance = np.minimum(distance, limit)
    clockwise = np.radians(np.multiply(azimuth, 1 if camera.mirror else -1) + camera.north)
    return x + distance * np.sin(clockwise), y - distance * np.cos(clockwise)


def transmission(camera: CameraCalibration, zenith: ArrayLike) -> Floats:
    """Interpolate the share of light that vignetting leaves. It is constant beyond the table's rows."""
    angle, share = np.array(camera.vignetting or [(0.0, 1.0)]).T
    return np.interp(np.asarray(zenith), angle, share)
