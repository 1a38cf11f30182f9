"""How often each method recovers the type of a known sky: ``python -m benchmarks.sky_recovery``."""

from typing import NamedTuple

import numpy as np

from skystation.processing.sky import cie
from skystation.processing.sky.classify import classify_scans
from skystation.processing.sky.patches import AZIMUTH, COUNT, ELEVATION
from skystation.processing.sky.result import SCAN_METHODS


class Skies(NamedTuple):
    types: np.ndarray
    values: np.ndarray
    sun_azimuth: np.ndarray
    sun_elevation: np.ndarray


def make_skies(count, *, noise=0.0, cloud=0.0, clumps=0, factor=(1.5, 3), zenith=1.0, sun=(10, 70), seed=0):
    """Standard skies at the patch centres, every type in turn, under suns drawn evenly from `sun`.

    `noise` is log-normal. A share `cloud` of the patches is multiplied by a number within `factor`: patches
    drawn at random with a number each, or those nearest to the centres of `clumps` clouds with one for each.
    """
    random = np.random.default_rng(seed)
    types = np.arange(count) % 15 + 1
    azimuth, elevation = random.uniform(0, 360, count), random.uniform(*sun, count)
    values = np.empty((count, COUNT))
    for sky_type in cie.TYPES:
        rows = types == sky_type
        suns = azimuth[rows, None], elevation[rows, None]
        values[rows] = cie.relative_luminance(sky_type, AZIMUTH, ELEVATION, *suns)
    values *= np.exp(random.normal(0, noise, values.shape))
    if clumps:
        shape = (count, clumps, 1)
        centres = random.uniform(0, 360, shape), np.degrees(np.arcsin(random.random(shape)))
        distance = cie.angular_distance(AZIMUTH, ELEVATION, *centres)
        rank = distance.min(axis=1)
        gain = np.take_along_axis(random.uniform(*factor, (count, clumps)), distance.argmin(axis=1), axis=1)
    else:
        rank, gain = random.random(values.shape), random.uniform(*factor, values.shape)
    values *= np.where(rank.argsort(axis=1).argsort(axis=1) < round(cloud * COUNT), gain, 1)
    values[:, -1] *= zenith
    return Skies(types, values, azimuth, elevation)


def recovery(skies):
    """{method: share of whole skies given their true type}."""
    results = classify_scans({"luminance": skies.values}, skies.sun_azimuth, skies.sun_elevation)
    return {r.method: float(np.mean(r.sky_type == skies.types)) for r in results if r.region == "whole"}


CASES = {
    "No noise": {},
    "No noise, sun 5° to 10°": {"sun": (5, 10)},
    "No noise, sun 70° to 84°": {"sun": (70, 84)},
    "5 % noise": {"noise": 0.05},
    "10 % noise": {"noise": 0.1},
    "5 % noise, zenith patch doubled": {"noise": 0.05, "zenith": 2},
    "5 % noise, 20 % bright, scattered": {"noise": 0.05, "cloud": 0.2},
    "5 % noise, 20 % bright, in four clouds": {"noise": 0.05, "cloud": 0.2, "clumps": 4},
    "5 % noise, 20 % bright, in one cloud": {"noise": 0.05, "cloud": 0.2, "clumps": 1},
    "5 % noise, 20 % dark, in four clouds": {
        "noise": 0.05,
        "cloud": 0.2,
        "clumps": 4,
        "factor": (0.33, 0.67),
    },
    "5 % noise, 40 % bright, in four clouds": {"noise": 0.05, "cloud": 0.4, "clumps": 4},
    "15 % noise, 20 % bright, in four clouds": {"noise": 0.15, "cloud": 0.2, "clumps": 4},
}


def main():
    print("| Sky |", " | ".join(f"`{method}`" for method in SCAN_METHODS), "|")
    print("|---|" + "--:|" * len(SCAN_METHODS))
    for name, case in CASES.items():
        shares = recovery(make_skies(3000, **case))
        print(f"| {name} |", " | ".join(f"{100 * shares[method]:.1f}" for method in SCAN_METHODS), "|")


if __name__ == "__main__":
    main()
