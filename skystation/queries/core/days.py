"""Where a record begins and ends, and the solar days that it has.

A solar day runs from one mean solar midnight to the next, so no site has its daylight cut in two.
"""

from datetime import date

import numpy as np

from skystation.model import Site
from skystation.processing.civil_date import civil_date
from skystation.processing.sun import solar_day, solar_midnight, solar_position
from skystation.queries.scope import Scope
from skystation.storage.schema.core import brackets, samples, scans
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.schema.sky import sky_checks
from skystation.times import DAY, MINUTE

RAW_TABLES = (samples, scans, brackets)


def day_at(site: Site, time: int) -> int:
    """The number of the solar day that holds a time."""
    return int(solar_day(time, site.longitude))


def date_at(site: Site, time: int) -> date:
    """The civil date of the solar day that holds a time."""
    return civil_date(day_at(site, time), site)


def bounds(site: Site, day: int) -> tuple[int, int]:
    """The start and the end of a solar day."""
    start = solar_midnight(day, site.longitude)
    return start, start + DAY


def daylight(site: Site, day: int) -> tuple[int, int] | None:
    """The span of the day's whole minutes in which the sun is up; None if it never is."""
    minutes = np.arange(*bounds(site, day), MINUTE)
    lit = minutes[solar_position(minutes + MINUTE // 2, site.latitude, site.longitude).elevation > 0]
    return (int(lit[0]), int(lit[-1]) + MINUTE) if len(lit) else None


def first_record(scope: Scope) -> int | None:
    """The time of the period's first sample, scan or bracket."""
    return scope.first_in(RAW_TABLES)


def last_record(scope: Scope) -> int | None:
    """The time of the period's last sample, scan or bracket."""
    return scope.last_in(RAW_TABLES)


def trusted_ends(scope: Scope) -> tuple[int, int] | None:
    """The times of the period's first and last processed record, or of its raw ones if none is processed.

    Records from a clock that was reset are never processed, so they do not stretch this span.
    """
    return scope.ends((minute_stats, sky_checks)) or scope.ends(RAW_TABLES)
