"""The sun and the quality tests for a year of minutes.

The peer is SPA with QCRad's limits (physical and rare), closure and diffuse ratio. We run those and every other
test of ghi, dni and dhi. Both sides return how many minutes pass the closure test.
"""

from functools import partial

import pandas as pd
import pvlib
from pvanalytics.quality import irradiance as qcrad

from benchmarks.figures import Figure
from benchmarks.inputs import YEAR, make_minutes, write_minutes
from benchmarks.measuring import best, command, release, work
from skystation.model import Site
from skystation.processing.quality.checks import judge
from skystation.processing.quality.flags import Check
from skystation.processing.sun import SOLAR_CONSTANT
from skystation.processing.sun_path import SunPath
from skystation.times import MINUTE

SITE = Site(latitude=42.7922, longitude=-1.6292, altitude=435)


def ours(count):
    start, values = make_minutes(SITE, count)

    def run():
        flags = judge(values, SunPath(start, MINUTE, SITE))["ghi"]
        return int((flags.tested & ~flags.failed & Check.CLOSURE.value != 0).sum())

    return run


def peer(count):
    start, values = make_minutes(SITE, count)
    middle = pd.to_datetime(start + MINUTE // 2, unit="ms", utc=True)
    sky = {quantity: pd.Series(value, middle) for quantity, value in values.items()}

    def run():
        zenith = pvlib.solarposition.spa_python(middle, SITE.latitude, SITE.longitude)["zenith"]
        extra = pvlib.irradiance.get_extra_radiation(middle, SOLAR_CONSTANT)
        for limits in ("physical", "extreme"):
            qcrad.check_irradiance_limits_qcrad(zenith, extra, **sky, limits=limits)
        return int(qcrad.check_irradiance_consistency_qcrad(zenith, **sky)[0].sum())

    return run


def measure(folder, quick):
    count, repeats = (YEAR // 10, 1) if quick else (YEAR, 2)
    fast, theirs = best(repeats, partial(work, ours, count), partial(work, peer, count))
    name = f"{release('pvlib')} SPA, {release('pvanalytics')}"
    yield Figure(f"Sun and all QC of {count:,} minutes", fast.seconds, "s", name, theirs.seconds, faster=5)
    yield Figure("  minutes that pass closure", fast.result, "", "theirs", theirs.result)
    table = write_minutes(folder / "minutes.csv", SITE, count)
    whole = command("qc", table, "--latitude", SITE.latitude, "--longitude", SITE.longitude)
    yield Figure("Whole `qc`, CSV to CSV", whole.seconds)
