"""NL, RGI and RZL one scan at a time, in the steps of García, de Blas and Torres.

It is plain but sensible NumPy: what depends on no sun is computed once, what depends only on the sun once for each
scan, and no loop runs over types, patches or cells. The batched code is timed against this and tested against it.
They share only the CIE formula, the patch centres and Kobav's table, each of which is tested against outside values.
"""

from functools import cache

import numpy as np

from skystation.processing.sky import cie
from skystation.processing.sky.patches import AZIMUTH, ELEVATION
from skystation.processing.sky.reduction import KOBAV

BAND = np.rint((ELEVATION + 6) / 12)
IN_BAND = np.array([np.sum(band == BAND) for band in BAND])
GEOMETRIC_FACTOR = np.where(
    BAND < 8,
    np.pi / IN_BAND * (np.sin(BAND * np.pi / 15) ** 2 - np.sin((BAND - 1) * np.pi / 15) ** 2),
    np.pi * (1 - np.sin(7 * np.pi / 15) ** 2),
)
POINTS = dict(zip(range(12, 85, 6), (6, 12, 12, 12, 18, 18, 24, 24, 24, 30, 30, 30, 30), strict=True))
ZENITHS = np.array(list(POINTS))
#: Rows of an array whose first axis is left and right.
SIDES = {"whole": slice(0, 2), "left": slice(0, 1), "right": slice(1, 2)}
SIGN = np.array([[-1], [1]])
GRADATIONS = cie.gradations(ZENITHS) / cie.gradations([0.0])


def classify(scans, sun_azimuth, sun_elevation):
    """{(quantity, method, region): (type, residual)} for {quantity: 145 values}; type 0 if there is none."""
    sun, sun_zenith = (sun_azimuth, sun_elevation), 90 - sun_elevation
    by_corners, by_view = mean_skies(corners(), sun), mean_skies(views(), sun)
    near, wide = cone(sun, sun_zenith), cone(sun, 90) if sun_zenith < 45 else None
    across = np.sin(np.radians(AZIMUTH - sun_azimuth)) * np.cos(np.radians(ELEVATION))
    regions = {"whole": np.full(145, True), "left": across <= 1e-9, "right": across >= -1e-9}
    beside_sun, found = cie.angular_distance(AZIMUTH, ELEVATION, *sun) < 6, {}
    for quantity, scan in scans.items():
        values = np.where(beside_sun, np.nan, scan)
        curves = indicatrix_points(values, sun), cone_points(values, near), cone_points(values, wide)
        for region, inside in regions.items():
            used = inside & np.isfinite(values)
            found[quantity, "nl", region] = nl(values, used, by_corners)
            found[quantity, "rzl", region] = rzl(values, used, by_view)
            found[quantity, "rgi", region] = rgi(*(curve[SIDES[region]] for curve in curves), sun_zenith)
    return found


def nearest(measured, standards):
    """The number of the standard with the least RMSD, and that RMSD."""
    residuals = np.sqrt(np.mean((standards - measured) ** 2, axis=1))
    return int(np.argmin(residuals)) + 1, float(np.min(residuals))


def vectors(azimuth, elevation):
    a, e = np.radians(azimuth), np.radians(elevation)
    return np.array([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)])


def sampling(patches):
    """From each patch's azimuths and elevations: all their vectors and gradations, and how many each has."""
    azimuth, elevation = map(np.concatenate, zip(*patches, strict=True))
    gradation = cie.gradations(90 - elevation)[cie.GRADATION_GROUP - 1]
    return vectors(azimuth, elevation), gradation, np.array([len(a) for a, _ in patches])


def mean_skies(points, sun):
    """Each type's mean over each patch's points."""
    directions, gradation, counts = points
    distance = np.degrees(np.arccos(np.clip(vectors(*sun) @ directions, -1, 1)))
    skies = cie.indicatrices(distance)[cie.INDICATRIX_GROUP - 1]
    skies *= gradation
    return np.add.reduceat(skies, np.cumsum(counts) - counts, axis=1) / counts


@cache
def corners():
    """Four for each patch, and those of six triangles for the zenith."""
    patches = [
        (azimuth + np.array([-1, -1, 1, 1]) * 180 / count, elevation + np.array([-6, 6, -6, 6]))
        for azimuth, elevation, count in zip(AZIMUTH[:144], ELEVATION[:144], IN_BAND[:144], strict=True)
    ]
    triangles = np.ravel([[a - 30, a + 30, 0] for a in range(0, 360, 60)]), np.tile([84, 84, 90], 6)
    return sampling([*patches, triangles])


@cache
def views():
    """The cells of the equisolid picture that each patch sees."""
    x, y = np.meshgrid(np.arange(301) - 150, np.arange(301) - 150)
    radius = np.hypot(x, y) / 150.5 * np.sqrt(2)
    sky = radius <= np.sqrt(2)
    azimuth, elevation = np.degrees(np.arctan2(x, y))[sky], 90 - np.degrees(2 * np.arcsin(radius[sky] / 2))
    centres = zip(AZIMUTH, ELEVATION, strict=True)
    seen = (cie.angular_distance(azimuth, elevation, *centre) <= 5.5 for centre in centres)
    return sampling([(azimuth[cells], elevation[cells]) for cells in seen])


def nl(values, used, skies):
    def normalised(sky):
        correction = np.pi / GEOMETRIC_FACTOR[used].sum()
        return sky[:, used] / (correction * sky[:, used] @ GEOMETRIC_FACTOR[used])[:, None]

    return nearest(normalised(values[None]), normalised(skies))


def rzl(values, used, skies):
    if not used[144]:
        return 0, np.nan
    return nearest(values[used] / values[144], skies[:, used] / skies[:, 144:])


def turn_to(distance, sun_zenith):
    """The azimuth from the sun at which each almucantar is `distance` from it, or NaN."""
    chi, z, s = np.radians(distance), np.radians(ZENITHS), np.radians(sun_zenith)
    cosine = (np.cos(chi) - np.cos(z) * np.cos(s)) / (np.sin(z) * np.sin(s))
    return np.where(abs(cosine) <= 1 + 1e-9, np.degrees(np.arccos(np.clip(cosine, -1, 1))), np.nan)


def idw(distances):
    return np.maximum(distances, 1e-4) ** -2.0


@cache
def almucantar(zenith):
    """The azimuths of its points, and the weight of each patch in each point."""
    azimuth = 180 + np.arange(POINTS[zenith]) * 360 / POINTS[zenith]
    distance = cie.angular_distance(AZIMUTH, ELEVATION, azimuth[:, None], 90 - zenith)
    weights = np.zeros(distance.shape)
    for ring in (zenith,) if zenith % 12 == 0 else (zenith - 6, zenith + 6):
        on_ring = np.where(90 - ring == ELEVATION, distance, np.inf)
        weights += idw(distance) * (on_ring < on_ring.min(axis=1, keepdims=True) + 1e-4)
    return azimuth, weights / weights.sum(axis=1, keepdims=True)


def indicatrix_points(values, sun):
    """For each side, a list of (distance from the sun, luminance relative to that at 90° from it)."""
    sun_zenith, points = 90 - sun[1], ([], [])
    right_angle = dict(zip(POINTS, turn_to(90, sun_zenith), strict=True))
    possible = [z for z in POINTS if z > sun_zenith and np.isfinite(right_angle[z])] or [84]
    for zenith in {possible[0]} if sun_zenith >= 66 else {possible[0], 78}:
        if np.isnan(right_angle[zenith]):
            continue
        azimuth, weights = almucantar(zenith)
        ring = np.where(weights > 0, weights * values, 0).sum(axis=1)
        distance = cie.angular_distance(azimuth, 90 - zenith, *sun)
        for side, own in zip((-1, 1), points, strict=True):
            gap = np.abs((azimuth - sun[0] - side * right_angle[zenith] + 180) % 360 - 180)
            beside = [value for value in ring[np.argsort(gap)[:2]] if np.isfinite(value)]
            used = (side * np.sin(np.radians(azimuth - sun[0])) >= -1e-9) & np.isfinite(ring)
            if beside:
                own += zip(distance[used], ring[used] / np.mean(beside), strict=True)
    return points


def cone(sun, distance):
    """By side and almucantar, the four patches nearest to the point at `distance` from the sun, and their weights."""
    azimuth = sun[0] + SIGN * turn_to(distance, 90 - sun[1])
    apart = cie.angular_distance(AZIMUTH, ELEVATION, azimuth[..., None], 90 - ZENITHS[:, None])
    four = np.argsort(apart, axis=-1)[..., :4]
    return four, idw(np.take_along_axis(apart, four, axis=-1))


def cone_points(values, sources):
    """Luminance relative to the zenith, by side and almucantar; NaN where there is no point."""
    if sources is None:
        return np.full((2, len(ZENITHS)), np.nan)
    four, weights = values[sources[0]], sources[1]
    with np.errstate(invalid="ignore"):
        return np.nansum(four * weights, axis=-1) / (weights * np.isfinite(four)).sum(axis=-1) / values[144]


def rgi(sides, near, wide, sun_zenith):
    points = [point for side in sides for point in side]
    if len(points) < 2 or np.isnan([near, wide]).all():
        return 0, np.nan
    distances, ratios = np.transpose(points)
    indicatrix, first = nearest(ratios, cie.indicatrices(distances))

    shared = (near / wide)[np.isfinite(near / wide)]
    link = shared.mean() if shared.size else cie.indicatrix(indicatrix, sun_zenith)
    measured = np.concatenate([near, wide * link])
    known = np.isfinite(measured)
    gradation, second = nearest(measured[known], GRADATIONS[:, np.nonzero(known)[1]])
    return int(KOBAV[gradation - 1, indicatrix - 1]), float(np.hypot(first, second))
