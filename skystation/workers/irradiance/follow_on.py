"""The jobs that follow from new minutes. Their spans are whole days or months, so that equal ones merge."""

from collections.abc import Collection

import numpy as np

from skystation.config.station import Config
from skystation.processing.sun import solar_day, solar_midnight
from skystation.quantities import BROADBAND, ERYTHEMAL
from skystation.times import DAY, HOUR, MINUTE
from skystation.workers.job import NewJob

#: A live station's day is worked on this often.
DELAY = 30 * MINUTE


def solar_days_over(start: int, stop: int, longitude: float) -> tuple[int, int]:
    """A span, widened to whole solar days."""
    first, last = solar_day([start, stop - 1], longitude).tolist()
    return solar_midnight(first, longitude), solar_midnight(last + 1, longitude)


def months_over(start: int, stop: int) -> list[tuple[int, int]]:
    """The calendar months (UTC) that a span touches."""
    first, last = np.array([start, stop - 1]).astype("datetime64[ms]").astype("datetime64[M]")
    edges = np.arange(first, last + 2).astype("datetime64[ms]").astype(np.int64).tolist()
    return [(edges[place], edges[place + 1]) for place in range(len(edges) - 1)]


def follow_on_jobs(config: Config, quantities: Collection[str], start: int, stop: int) -> list[NewJob]:
    """What must be made again now that the minutes of these quantities have changed from `start` to `stop`."""
    # A value has a say in its neighbours' coverage, and a long interval belongs to the day of its middle.
    around = (start - HOUR, stop + HOUR)
    days = solar_days_over(*around, config.site.longitude)
    changed, jobs = set(quantities), []
    if changed & {"ghi", "dni", "dhi", "uver_global"}:
        jobs.append(NewJob("clock", *days, delay=DELAY))
    if changed & {*ERYTHEMAL}:
        jobs.append(NewJob("uv", *days, delay=DELAY))
    if config.clearsky.enabled and changed & {"ghi", "dni"}:
        jobs += [NewJob("clear-minutes", *month, delay=DELAY) for month in months_over(*around)]
    if config.tilt.enabled and changed & {*BROADBAND, *ERYTHEMAL, "albedo"}:
        jobs.append(NewJob("tilt", around[0] // DAY * DAY, -(-around[1] // DAY) * DAY, delay=DELAY))
    return jobs
