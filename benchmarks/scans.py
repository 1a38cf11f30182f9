"""Batched scan classification against the plain reference: ``python -m benchmarks.scans``.

Both classify luminance and radiance by NL, RGI and RZL, for the whole sky and its halves. Times are
processor seconds. Exits 1 if a target is missed.
"""

import argparse
import sys
import time
import tracemalloc

import numpy as np

from benchmarks import scan_reference
from benchmarks.sky_recovery import make_skies
from skystation.processing.sky.classify import classify_scans

METHODS = ("nl", "rgi", "rzl")
MIN_SPEEDUP, MIN_AGREEMENT = 20, 0.999


def make_scans(count):
    """Noisy, cloudy skies with gaps, which give the near ties on which two programs could differ."""
    skies = make_skies(count, noise=0.1, cloud=0.2, clumps=3, sun=(5, 80))
    random = np.random.default_rng(1)
    radiance = skies.values * np.exp(random.normal(0, 0.05, skies.values.shape))
    radiance[random.random(radiance.shape) < 0.02] = np.nan
    return {"luminance": skies.values, "radiance": radiance}, skies.sun_azimuth, skies.sun_elevation


def measure(count=33_322, sample=400):
    values, azimuth, elevation = make_scans(count)
    started = time.process_time()
    results = classify_scans(values, azimuth, elevation, methods=METHODS)
    seconds = time.process_time() - started

    scan_reference.grid()
    chosen = np.random.default_rng(2).choice(count, min(sample, count), replace=False)
    started = time.process_time()
    plain = [
        scan_reference.classify({q: v[i] for q, v in values.items()}, azimuth[i], elevation[i])
        for i in chosen
    ]
    reference = (time.process_time() - started) / len(chosen) * count
    same = [
        result.sky_type[scan] == expected[result.quantity, result.method, result.region][0]
        for scan, expected in zip(chosen, plain, strict=True)
        for result in results
    ]

    tracemalloc.start()
    classify_scans(values, azimuth, elevation, methods=METHODS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "scans": count,
        "seconds": seconds,
        "reference_seconds": reference,
        "speedup": reference / seconds,
        "types_compared": len(same),
        "agreement": float(np.mean(same)),
        "peak_megabytes": peak / 1e6,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=33_322)
    parser.add_argument("--sample", type=int, default=400, help="scans on which the reference is timed")
    arguments = parser.parse_args()
    figures = measure(arguments.scans, arguments.sample)
    for name, figure in figures.items():
        print(f"{name:20}{figure:.6g}")
    return int(figures["speedup"] < MIN_SPEEDUP or figures["agreement"] < MIN_AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())
