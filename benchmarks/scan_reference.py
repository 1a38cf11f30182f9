"""NL, RGI and RZL one scan at a time, in the steps of García, de Blas and Torres, with no thought for speed.

The batched code is timed against this and tested against it. They share only the CIE formula, the patch
centres and Kobav's table, each of which is tested against outside values.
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
SIDES = {"whole": (-1, 1), "left": (-1,), "right": (1,)}


def classify(scans, sun_azimuth, sun_elevation):
    """{(quantity, method, region): (type, residual)} for {quantity: 145 values}; type 0 if there is none."""
    sun = (sun_azimuth, sun_elevation)
    by_corners, by_view = corner_skies(sun), view_skies(sun)
    across = np.sin(np.radians(AZIMUTH - sun_azimuth)) * np.cos(np.radians(ELEVATION))
    regions = {"whole": np.full(145, True), "left": across <= 1e-9, "right": across >= -1e-9}
    found = {}
    for quantity, scan in scans.items():
        values = np.where(cie.angular_distance(AZIMUTH, ELEVATION, *sun) < 6, np.nan, scan)
        for region, inside in regions.items():
            used = inside & np.isfinite(values)
            found[quantity, "nl", region] = nl(values, used, by_corners)
            found[quantity, "rzl", region] = rzl(values, used, by_view)
            found[quantity, "rgi", region] = rgi(values, sun, SIDES[region])
    return found


def rmsd(one, other):
    return np.sqrt(np.mean((np.asarray(one) - other) ** 2))


def least(residuals):
    return int(np.argmin(residuals)) + 1, float(np.min(residuals))


def corner_skies(sun):
    skies = np.mean(
        [
            cie.standard_skies(AZIMUTH + side * 180 / IN_BAND, np.minimum(ELEVATION + rise, 90), *sun)
            for side in (-1, 1)
            for rise in (-6, 6)
        ],
        axis=0,
    )
    triangles = [cie.standard_skies([a - 30, a + 30, 0], [84, 84, 90], *sun) for a in range(0, 360, 60)]
    skies[:, 144] = np.mean(triangles, axis=(0, 2))
    return skies


def nl(values, used, skies):
    def normalised(sky):
        correction = np.pi / GEOMETRIC_FACTOR[used].sum()
        return sky[used] / (correction * np.sum(sky[used] * GEOMETRIC_FACTOR[used]))

    return least([rmsd(normalised(values), normalised(sky)) for sky in skies])


@cache
def grid():
    """Azimuth and elevation of the equisolid picture's sky cells, and which of them each patch sees."""
    x, y = np.meshgrid(np.arange(301) - 150, np.arange(301) - 150)
    radius = np.hypot(x, y) / 150.5 * np.sqrt(2)
    sky = radius <= np.sqrt(2)
    azimuth, elevation = np.degrees(np.arctan2(x, y))[sky], 90 - np.degrees(2 * np.arcsin(radius[sky] / 2))
    seen = [
        np.flatnonzero(cie.angular_distance(azimuth, elevation, *centre) <= 5.5)
        for centre in zip(AZIMUTH, ELEVATION, strict=True)
    ]
    return azimuth, elevation, seen


def view_skies(sun):
    azimuth, elevation, seen = grid()
    distance = cie.angular_distance(azimuth, elevation, *sun)
    gradation, indicatrix = cie.gradations(90 - elevation), cie.indicatrices(distance)
    pictures = gradation[cie.GRADATION_GROUP - 1] * indicatrix[cie.INDICATRIX_GROUP - 1]
    return np.array([pictures[:, cells].mean(axis=1) for cells in seen]).T


def rzl(values, used, skies):
    if not used[144]:
        return 0, np.nan
    return least([rmsd(values[used] / values[144], sky[used] / sky[144]) for sky in skies])


def turn_to(distance, zenith, sun_zenith):
    """The azimuth from the sun at which an almucantar is `distance` from it, or None."""
    chi, z, s = np.radians([distance, zenith, sun_zenith])
    cosine = (np.cos(chi) - np.cos(z) * np.cos(s)) / (np.sin(z) * np.sin(s))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1))) if abs(cosine) <= 1 + 1e-9 else None


def idw(values, distances):
    return np.average(values, weights=np.maximum(distances, 1e-4) ** -2.0)


@cache
def almucantar_sources(zenith):
    """For each point of an almucantar: its azimuth, the patches that make it, and their distances."""
    points = []
    for azimuth in 180 + np.arange(POINTS[zenith]) * 360 / POINTS[zenith]:
        distance = cie.angular_distance(AZIMUTH, ELEVATION, azimuth, 90 - zenith)
        sources = []
        for ring in (zenith,) if zenith % 12 == 0 else (zenith - 6, zenith + 6):
            on_ring = 90 - ring == ELEVATION
            sources += list(np.flatnonzero(on_ring & (distance < distance[on_ring].min() + 1e-4)))
        points.append((azimuth, sources, distance[sources]))
    return points


def indicatrix_points(values, sun, sides):
    sun_zenith = 90 - sun[1]
    possible = [z for z in POINTS if z > sun_zenith and turn_to(90, z, sun_zenith) is not None] or [84]
    distances, ratios = [], []
    for zenith in {possible[0]} if sun_zenith >= 66 else {possible[0], 78}:
        right_angle = turn_to(90, zenith, sun_zenith)
        if right_angle is None:
            continue
        azimuth = np.array([point[0] for point in almucantar_sources(zenith)])
        ring = np.array([idw(values[sources], apart) for _, sources, apart in almucantar_sources(zenith)])
        for side in sides:
            gap = np.abs((azimuth - sun[0] - side * right_angle + 180) % 360 - 180)
            beside = [value for value in ring[np.argsort(gap)[:2]] if np.isfinite(value)]
            used = (side * np.sin(np.radians(azimuth - sun[0])) >= -1e-9) & np.isfinite(ring)
            if beside:
                distances += list(cie.angular_distance(azimuth[used], 90 - zenith, *sun))
                ratios += list(ring[used] / np.mean(beside))
    return distances, ratios


def cone_points(values, sun, sides, distance):
    """{(zenith, side): luminance relative to the zenith} at `distance` from the sun."""
    points = {}
    for zenith in POINTS:
        turn = turn_to(distance, zenith, 90 - sun[1])
        for side in sides if turn is not None else ():
            apart = cie.angular_distance(AZIMUTH, ELEVATION, sun[0] + side * turn, 90 - zenith)
            four = [patch for patch in np.argsort(apart)[:4] if np.isfinite(values[patch])]
            if four:
                points[zenith, side] = idw(values[four], apart[four]) / values[144]
    return points


def rgi(values, sun, sides):
    sun_zenith = 90 - sun[1]
    distances, ratios = indicatrix_points(values, sun, sides)
    if np.isnan(values[144]) or len(ratios) < 2:
        return 0, np.nan
    indicatrix, first = least([rmsd(ratios, cie.indicatrix(group, distances)) for group in range(1, 7)])

    near = cone_points(values, sun, sides, sun_zenith)
    wide = cone_points(values, sun, sides, 90) if sun_zenith < 45 else {}
    shared = [near[point] / wide[point] for point in wide if point in near]
    link = np.mean(shared) if shared else cie.indicatrix(indicatrix, sun_zenith)
    zeniths = [zenith for zenith, _ in (*near, *wide)]
    measured = [*near.values(), *(value * link for value in wide.values())]
    gradation, second = least(
        [rmsd(measured, cie.gradation(group, zeniths) / cie.gradation(group, 0.0)) for group in range(1, 7)]
    )
    return int(KOBAV[gradation - 1, indicatrix - 1]), float(np.hypot(first, second))
