"""The sun and all quality tests for a year of minutes, against pvlib and pvanalytics: ``python -m benchmarks.qc``.

The peer is SPA with QCRad's limits (physical and rare), closure and diffuse ratio. We run those and every other
test of ghi, dni and dhi. Times are processor seconds, the best of three. Exits 1 if the target is missed.
"""

import sys
import time

import numpy as np
import pandas as pd
import pvanalytics
import pvlib
from pvanalytics.quality import irradiance as qcrad

from skystation.model import Site
from skystation.processing.quality.checks import judge
from skystation.processing.quality.flags import Check
from skystation.processing.sun import SOLAR_CONSTANT, solar_position
from skystation.processing.sun_path import SunPath
from skystation.times import MINUTE, parse_time

SITE = Site(latitude=42.7922, longitude=-1.6292, altitude=435)
MIN_SPEEDUP = 5


def make_minutes(days):
    """Broken cloud, with enough noise that every test has values on both sides."""
    start = parse_time("2025-01-01") + MINUTE * np.arange(days * 1440)
    random = np.random.default_rng(0)
    height = np.maximum(np.cos(np.radians(solar_position(start, SITE.latitude, SITE.longitude).zenith)), 0)
    dni = 950 * height**0.3 * np.clip(random.normal(0.6, 0.6, len(start)), 0, 1)
    dhi = height * random.uniform(80, 450, len(start))
    values = {"ghi": (dni * height + dhi) * random.normal(1, 0.04, len(start)), "dni": dni, "dhi": dhi}
    return start, {quantity: value + random.normal(-1, 1, len(start)) for quantity, value in values.items()}


def ours(start, values):
    flags = judge(values, SunPath(start, MINUTE, SITE))["ghi"]
    return flags.tested & ~flags.failed & Check.CLOSURE.value != 0


def peer(start, values):
    middle = pd.to_datetime(start + MINUTE // 2, unit="ms", utc=True)
    zenith = pvlib.solarposition.spa_python(middle, SITE.latitude, SITE.longitude)["zenith"]
    extra = pvlib.irradiance.get_extra_radiation(middle, SOLAR_CONSTANT)
    sky = {quantity: pd.Series(value, middle) for quantity, value in values.items()}
    for limits in ("physical", "extreme"):
        qcrad.check_irradiance_limits_qcrad(zenith, extra, **sky, limits=limits)
    return qcrad.check_irradiance_consistency_qcrad(zenith, **sky)[0].to_numpy()


def best(function, arguments, repeats=3):
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - started)
    return min(seconds), result


def measure(days=365):
    year = make_minutes(days)
    (seconds, mine), (peer_seconds, theirs) = best(ours, year), best(peer, year)
    return {
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "speedup": peer_seconds / seconds,
        "same_closure": float(np.mean(mine == theirs)),
        "seconds_at_ten_times": best(ours, make_minutes(10 * days), repeats=1)[0],
    }


def main():
    found = measure()
    print(f"A year of minutes: {found['seconds']:.2f} s; ten years: {found['seconds_at_ten_times']:.2f} s")
    print(
        f"pvlib {pvlib.__version__} with pvanalytics {pvanalytics.__version__}: {found['peer_seconds']:.2f} s"
    )
    print(
        f"{found['speedup']:.1f} × faster (target {MIN_SPEEDUP}); same closure in {found['same_closure']:.4%}"
    )
    return int(found["speedup"] < MIN_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())
