"""Clear minutes from GHI by Reno and Hansen (2016), and their comparison with the clear hours."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation.arrays import Floats
from skystation.model import Site
from skystation.processing._pandas import pandas_aware
from skystation.processing.statistics import Integers, Series
from skystation.processing.sun import Algorithm, solar_position
from skystation.processing.sun_path import SunPath
from skystation.times import HOUR, MINUTE

#: Stored with results. Raise it when a change here alters any of them.
VERSION = 1

_WINDOW = 10
#: The columns of Larrañeta et al.'s Table 4: fewest and most clear minutes, and the % of hours clear at Seville.
TABLE_4 = ((51, 60, 98), (41, 50, 94), (31, 40, 85), (21, 30, 72), (11, 20, 61), (1, 10, 41), (0, 0, 4))


def _verdicts(clear: Series) -> Series:
    return clear._replace(value=clear.value.astype(bool))


@pandas_aware(_verdicts, shortest=MINUTE, longest=MINUTE)
def clear_minutes(ghi: Series, site: Site, algorithm: Algorithm = "psa") -> Series:
    """Find the minutes in which the sky was clear, from GHI.

    This is pvlib's `detect_clearsky` with a ten-minute window and its default thresholds. It compares GHI with
    Ineichen's sky of climatological turbidity, which is scaled to each calendar month (UTC) of the data.

    Parameters
    ----------
    ghi : Series
        Global horizontal irradiance in W/m², as one-minute means, each labelled by its start.
    site : Site
        Where the measurements were made.
    algorithm : {"psa", "spa"}
        How the sun is placed. See `solar_position`.

    Returns
    -------
    Series
        For a pandas Series, True or False on the same index, and NA where `ghi` is NaN. For arrays, 1 or 0 for
        each one-minute mean that has a value.

    Notes
    -----
    The thresholds hold for one-minute means only. A window that touches a gap is never clear, and nothing is
    filled in.

    References
    ----------
    Reno and Hansen (2016), with the sky of Ineichen and Perez (2002).
    """
    ghi = ghi.where(np.isfinite(ghi.value) & (ghi.duration == MINUTE))
    month = ghi.time.astype("datetime64[ms]").astype("datetime64[M]")
    clear = np.zeros(len(ghi.time))
    for each in np.unique(month):
        inside = month == each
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


@pandas_aware(shortest=MINUTE, longest=MINUTE)
def minutes_per_hour(hours: Integers, minutes: Series, site: Site, algorithm: Algorithm = "psa") -> Floats:
    """Count the clear minutes in each hour.

    Parameters
    ----------
    hours : DatetimeIndex or ndarray
        The hours' starts, with a zone or as milliseconds since 1970.
    minutes : Series
        The result of `clear_minutes`.
    site : Site
        Where the measurements were made.
    algorithm : {"psa", "spa"}
        How the sun is placed. See `solar_position`.

    Returns
    -------
    Series or ndarray
        A count from 0 to 60. It is NaN unless all 60 minutes were measured with the sun up.
    """
    first = np.searchsorted(minutes.time, hours)
    last = np.searchsorted(minutes.time, hours + HOUR)
    total = np.concatenate([[0], np.cumsum(minutes.value)])
    complete = (last - first == 60) & (SunPath(hours, HOUR, site, algorithm).daylight == 1)
    return np.where(complete, total[last] - total[first], np.nan)


class Agreement(NamedTuple):
    """How often the hours with a certain number of clear minutes were called clear.

    Attributes
    ----------
    fewest, most : int
        The range of clear minutes.
    hours : int
        How many hours lie in that range.
    percent, paper_percent : float
        The percentage of them called clear, here and at Seville in the paper.
    """

    fewest: int
    most: int
    hours: int
    percent: float
    paper_percent: int


def compare(clear_hour: NDArray[np.bool_], clear_minutes_in_hour: Floats) -> list[Agreement]:
    """Tabulate how well the clear hours agree with the clear minutes.

    Parameters
    ----------
    clear_hour : Series or ndarray
        True for each hour that `clear_hours` calls clear.
    clear_minutes_in_hour : Series or ndarray
        The same hours' counts from `minutes_per_hour`.

    Returns
    -------
    list of Agreement
        One for each of the table's seven columns. ``pandas.DataFrame`` takes the list as it is.

    References
    ----------
    Larrañeta et al. (2017), Table 4.
    """
    table = []
    for fewest, most, paper in TABLE_4:
        clear = clear_hour[(clear_minutes_in_hour >= fewest) & (clear_minutes_in_hour <= most)]
        percent = 100 * float(clear.mean()) if len(clear) else np.nan
        table.append(Agreement(fewest, most, len(clear), percent, paper))
    return table
