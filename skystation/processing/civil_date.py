"""The date that people at a site give to each of its solar days.

A solar day is numbered by the site's longitude, as if the date line followed the 180th meridian. In the Pacific
it does not, and there the calendar is a day ahead of that number, or a day behind.
"""

from datetime import date, timedelta
from typing import NamedTuple

from skystation.model import Site

_EPOCH = date(1970, 1, 1)


class _Region(NamedTuple):
    south: float
    north: float
    west: float
    east: float
    #: The days by which the calendar is ahead of the longitude.
    ahead: int = 1
    #: The date that the region skipped when it moved the date line.
    skipped: date = date.min


_ACROSS_THE_DATE_LINE = (
    _Region(-53, -12, -180, -173),  # Tonga, eastern Fiji, Wallis and Futuna, the Kermadec and Chatham Islands
    _Region(-15, -13, -173, -171.2, skipped=date(2011, 12, 30)),  # Samoa, but not American Samoa
    _Region(-10, -8, -173, -171, skipped=date(2011, 12, 30)),  # Tokelau
    _Region(-5, -2, -175, -170, skipped=date(1994, 12, 31)),  # Kiribati's Phoenix Islands
    _Region(1, 5, -161, -157, skipped=date(1994, 12, 31)),  # Kiribati's northern Line Islands
    _Region(-12, -3, -157, -150, skipped=date(1994, 12, 31)),  # Kiribati's southern Line Islands
    _Region(64, 72, -180, -169.3),  # eastern Chukotka
    _Region(51, 54, 172, 180, ahead=-1),  # the western Aleutians
)


def _days_ahead(site: Site, when: date) -> int:
    for region in _ACROSS_THE_DATE_LINE:
        if region.south <= site.latitude <= region.north and region.west <= site.longitude <= region.east:
            return region.ahead if when >= region.skipped else 0
    return 0


def is_across_the_date_line(site: Site) -> bool:
    """Tell whether the site's calendar now differs from that of its longitude."""
    return _days_ahead(site, date.max) != 0


def civil_date(day: int, site: Site) -> date:
    """The calendar's date at `site` at the noon of a `sun.solar_day`."""
    by_longitude = _EPOCH + timedelta(days=int(day))
    return by_longitude + timedelta(days=_days_ahead(site, by_longitude))


def solar_day_of(when: date, site: Site) -> int:
    """The `sun.solar_day` that has this `civil_date`. A date that the site skipped gives the day before."""
    return (when - _EPOCH).days - _days_ahead(site, when)
