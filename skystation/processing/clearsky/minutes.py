"""Clear minutes from GHI by Reno and Hansen (2016), and their comparison with the clear hours."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.model import Site
from skystation.processing.statistics import Integers, Series
from skystation.processing.sun import Algorithm, solar_position
from skystation.processing.sun_path import SunPath
from skystation.times import HOUR, MINUTE

#: Stored with results. Raise it when a change here alters any of them.
VERSION = 1

_WINDOW = 10
#: The columns of Larrañeta et al.'s Table 4: fewest and most clear minutes, and the % of hours clear at Seville.
TABLE_4 = ((51, 60, 98), (41, 50, 94), (31, 40, 85), (21, 30, 72), (11, 20, 61), (1, 10, 41), (0, 0, 4))


def clear_minutes(ghi: Series, site: Site, algorithm: Algorithm = "psa") -> Series:
    """1 for each clear minute and 0 for each other, from one-minute GHI means in W/m².

    This is pvlib's `detect_clearsky` with its default thresholds, against Ineichen's sky with climatological
    turbidity, which is scaled to each calendar month (UTC) of the data. A window that touches a gap is never
    clear, and nothing is filled in. Missing minutes, and means of other lengths, get no result.
    """
    ghi = ghi.where(np.isfinite(ghi.value) & (ghi.duration == MINUTE))
    month = ghi.time.astype("datetime64[ms]").astype("datetime64[M]")
    clear = np.zeros(len(ghi.time))
    for inside in (month == each for each in np.unique(month)):
        clear[inside] = _detect(ghi.time[inside], ghi.value[inside], site, algorithm)
    return ghi._replace(value=clear)


def _detect(time: Integers, ghi: Floats, site: Site, algorithm: Algorithm) -> NDArray[np.bool_]:
    import pandas as pd
    from pvlib.clearsky import detect_clearsky
    from pvlib.location import Location

    place = (time - time[0] + MINUTE // 2) // MINUTE
    measured = np.full(max(place[-1] + 1, _WINDOW), np.nan)
    measured[place] = ghi
    middle = time[0] + MINUTE // 2 + MINUTE * np.arange(len(measured))
    index = pd.date_range(pd.Timestamp(middle[0], unit="ms", tz="UTC"), periods=len(middle), freq="1min")
    zenith = solar_position(middle, site.latitude, site.longitude, algorithm).zenith
    sun = pd.DataFrame(
        {"apparent_zenith": zenith, "zenith": zenith, "apparent_elevation": 90 - zenith}, index
    )
    location = Location(site.latitude, site.longitude, altitude=site.altitude)
    with warnings.catch_warnings():
        # Windows in a gap are empty, and a month of cloud leaves nothing to scale the sky to.
        warnings.simplefilter("ignore", RuntimeWarning)
        sky = location.get_clearsky(index, solar_position=sun)["ghi"]
        return detect_clearsky(pd.Series(measured, index), sky, window_length=_WINDOW).to_numpy()[place]


def minutes_per_hour(hours: Integers, minutes: Series, site: Site, algorithm: Algorithm = "psa") -> Floats:
    """The number of `clear_minutes` in each hour; NaN unless all 60 were measured, with the sun up."""
    first, last = np.searchsorted(minutes.time, hours), np.searchsorted(minutes.time, hours + HOUR)
    total = np.concatenate([[0], np.cumsum(minutes.value)])
    complete = (last - first == 60) & (SunPath(hours, HOUR, site, algorithm).daylight == 1)
    return np.where(complete, total[last] - total[first], np.nan)


class Agreement(NamedTuple):
    """One column of Table 4. `percent` of the `hours` with that many clear minutes were called clear."""

    fewest: int
    most: int
    hours: int
    percent: float
    paper_percent: int


def compare(clear_hour: NDArray[np.bool_], clear_minutes_in_hour: Floats) -> list[Agreement]:
    """Larrañeta et al.'s Table 4, from each hour's verdict and its `minutes_per_hour`."""
    table = []
    for fewest, most, paper in TABLE_4:
        clear = clear_hour[(clear_minutes_in_hour >= fewest) & (clear_minutes_in_hour <= most)]
        table.append(
            Agreement(fewest, most, len(clear), 100 * float(clear.mean()) if len(clear) else np.nan, paper)
        )
    return table
