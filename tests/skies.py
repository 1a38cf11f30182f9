"""Scans of standard skies over the site of `tests.stations`."""

from skystation import times
from skystation.processing.sky import cie, patches
from skystation.processing.sun import solar_position
from skystation.records import Scan, Signal
from skystation.storage.store import store
from skystation.workers.runner import work_off

TEN = times.parse_time("2026-06-01T10:00Z")
SCANNER = Signal("scanner", "", calibration={"kind": "scanner"})


def scan_of(sky_type, time=TEN, *, instrument="scanner", origin=180, direction="clockwise"):
    """A scan of four minutes whose radiance sums to 100 W/m² on the horizontal."""
    sun = solar_position(time + 2 * times.MINUTE, 42.7922, -1.6292)
    azimuth = patches.azimuths(origin, direction)
    sky = cie.relative_luminance(sky_type, azimuth, patches.ELEVATION, sun.azimuth, sun.elevation)
    radiance = 100 * sky / (sky @ patches.HORIZONTAL_FACTOR)
    return Scan(instrument, time, time + 4 * times.MINUTE, (120 * radiance).tolist(), radiance.tolist())


def take_in(opened, *records):
    """Stores records, and runs the jobs that they raise."""
    with opened.database.write() as connection:
        store(connection, opened.config.site, list(records))
    work_off(opened)
