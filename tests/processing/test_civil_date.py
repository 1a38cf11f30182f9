from datetime import date
from zoneinfo import ZoneInfo

import pytest

from skystation import times
from skystation.model import Site
from skystation.processing.civil_date import civil_date, solar_day_of
from skystation.processing.sun import solar_midnight

PLACES = [
    ("Pacific/Apia", -13.83, -171.76),
    ("Pacific/Pago_Pago", -14.25, -170.56),
    ("Pacific/Fakaofo", -9.37, -171.23),
    ("Pacific/Tongatapu", -21.13, -175.2),
    ("Pacific/Wallis", -13.3, -176.17),
    ("Pacific/Fiji", -18.2, -178.8),
    ("Pacific/Fiji", -18.13, 178.42),
    ("Pacific/Chatham", -43.95, -176.55),
    ("Pacific/Niue", -19.02, -169.92),
    ("Pacific/Rarotonga", -9.0, -158.05),
    ("Pacific/Kanton", -2.78, -171.72),
    ("Pacific/Kiritimati", 1.87, -157.33),
    ("Pacific/Tarawa", 1.42, 173.0),
    ("Pacific/Honolulu", 19.54, -155.58),
    ("Pacific/Midway", 28.2, -177.37),
    ("Asia/Anadyr", 66.16, -169.81),
    ("America/Nome", 63.78, -171.74),
    ("America/Adak", 52.72, 174.11),
    ("Europe/Madrid", 42.79, -1.63),
]


@pytest.mark.parametrize(("zone", "latitude", "longitude"), PLACES)
def test_a_day_has_the_date_of_its_noon_in_the_time_zone_database(zone, latitude, longitude):
    site = Site(latitude=latitude, longitude=longitude)
    for around in (date(1995, 1, 1), date(2011, 12, 30), date(2026, 3, 1)):
        middle = (around - date(1970, 1, 1)).days
        for day in range(middle - 3, middle + 3):
            noon = times.to_datetime(solar_midnight(day, longitude) + 12 * times.HOUR)
            assert civil_date(day, site) == noon.astimezone(ZoneInfo(zone)).date()
            assert solar_day_of(civil_date(day, site), site) == day
