"""The check of a scanner's orientation: a warning if a day's clear scans put the sun elsewhere."""

from skystation.errors import InputError
from skystation.processing.sky.layout import scanner_layout
from skystation.processing.sky.orientation import contradiction
from skystation.processing.sun import solar_position
from skystation.records import Event, Flag
from skystation.results.base import Change, Result
from skystation.results.by_channel import solar_days_over
from skystation.results.job import Job, NewJob, OpenStation, Outcome
from skystation.results.scans import scan_middles, scan_values
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.jobs import LIVE, MAX_DELAY
from skystation.storage.sky_records import read_scans

# It names no angle, so that a day whose estimate sharpens still has one event.
_MESSAGE = (
    "the sky types are in doubt: this day's clear scans put the sun elsewhere. If the clock and the site are "
    "right, run `skystation calibrate scanner`, and then `skystation reprocess`"
)


class OrientationCheck(Result):
    """It stores no rows, only events."""

    records = "scans"
    inputs = ("scans",)

    def jobs_after(self, change: Change) -> list[NewJob]:
        """Only a live scanner's last day is checked. Over years of imported scans it costs more than the types."""
        if not change.job.subject or change.job.priority != LIVE:
            return []
        day = solar_days_over(change.stop - 1, change.stop, change.config.site.longitude)
        return [NewJob(self.kind, *day, change.job.subject, delay=MAX_DELAY)]

    def make(self, job: Job, station: OpenStation) -> Outcome:
        with station.database.read() as connection:
            scans = read_scans(connection, job.start, job.stop, job.subject)
            calibrations = CalibrationHistory(connection)
        scans = [s for s in scans if (s.luminance or s.radiance) and not s.flags & Flag.CLOCK_WRONG]
        calibration = calibrations.at(job.subject, "", scans[-1].time) if scans else None
        if calibration is None:
            return Outcome()
        # Before a new calibration the scanner may really have stood otherwise.
        scans = [scan for scan in scans if calibrations.at(job.subject, "", scan.time) is calibration]
        site = station.config.site
        sun = solar_position(scan_middles(scans), site.latitude, site.longitude)
        layout = scanner_layout(calibration.model.azimuth_origin, calibration.model.direction)
        try:
            found = contradiction(scan_values(scans, station.config), layout, sun.azimuth, sun.elevation)
        except InputError:  # There are too few clear scans to tell.
            return Outcome()
        if found is None:
            return Outcome()
        return Outcome(events=[Event(job.start, "warning", job.subject, "orientation", _MESSAGE, job.stop)])
