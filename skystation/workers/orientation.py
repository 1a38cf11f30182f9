"""The "orientation" job: warns if a day's clear scans show that the scanner does not stand as calibrated."""

import numpy as np

from skystation.errors import InputError
from skystation.processing.sky.layout import scanner_layout
from skystation.processing.sky.orientation import contradiction
from skystation.processing.sun import solar_position
from skystation.records import Event, Flag
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.sky_records import read_scans
from skystation.workers.job import Job, OpenStation, Outcome
from skystation.workers.scans import scan_middle, scan_values

# It names no angle, so that a day whose estimate sharpens still has one event.
_MESSAGE = (
    "the sky types are in doubt: this day's clear scans put the sun elsewhere. If the clock and the site are "
    "right, run `skystation calibrate scanner`, and then `skystation reprocess`"
)


def handle(job: Job, station: OpenStation) -> Outcome:
    with station.database.read() as connection:
        scans, calibrations = (
            read_scans(connection, job.start, job.stop, job.subject),
            CalibrationHistory(connection),
        )
    scans = [
        scan for scan in scans if (scan.luminance or scan.radiance) and not scan.flags & Flag.CLOCK_WRONG
    ]
    calibration = calibrations.at(job.subject, "", scans[-1].time) if scans else None
    if calibration is None:
        return Outcome()
    # Before a new calibration the scanner may really have stood otherwise.
    scans = [scan for scan in scans if calibrations.at(job.subject, "", scan.time) is calibration]
    site, scanner = station.config.site, calibration.model
    sun = solar_position(np.array([scan_middle(scan) for scan in scans]), site.latitude, site.longitude)
    layout = scanner_layout(scanner.azimuth_origin, scanner.direction)
    try:
        found = contradiction(scan_values(scans, station.config), layout, sun.azimuth, sun.elevation)
    except InputError:  # too few clear scans to tell
        return Outcome()
    if found is None:
        return Outcome()
    return Outcome(events=[Event(job.start, "warning", job.subject, "orientation", _MESSAGE, job.stop)])
