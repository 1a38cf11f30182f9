"""Finds a scanner's azimuth origin and direction from its stored scans, and stores them as a calibration."""

from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation import times
from skystation.config.station import Config
from skystation.errors import InputError
from skystation.processing.sky.orientation import Orientation, find_orientation
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.processing.sun import solar_position
from skystation.records import Flag, Scan
from skystation.results.scans import scan_middles, scan_values
from skystation.storage.calibrations import CalibrationHistory, add_calibration
from skystation.storage.database import Database
from skystation.storage.schema.core import scans as scans_table
from skystation.storage.sky_records import read_scans, span_of

#: The period that is read if one end or both are left open, and the longest that may be asked for.
USUAL_PERIOD = 7 * times.DAY
LONGEST_PERIOD = 62 * times.DAY


@dataclass(frozen=True)
class ScannerFinding:
    instrument: str
    orientation: Orientation
    #: What was in force at `valid_from`.
    before: ScannerCalibration
    #: The times of the first and the last scan that were read.
    first: int
    last: int
    valid_from: int
    #: The new calibration's id; None after a dry run.
    number: int | None


def calibrate_scanner(
    config: Config,
    database: Database,
    instrument: str | None = None,
    *,
    start: int | None = None,
    stop: int | None = None,
    valid_from: int | None = None,
    dry_run: bool = False,
) -> ScannerFinding:
    """Find a scanner's orientation from its stored scans, and store it as a calibration.

    By default the latest week is read, and the calibration holds from its first scan.
    Raises `InputError`, and stores nothing, if the evidence is weak.
    """
    with database.read() as connection:
        name, scans = _read(connection, instrument, start, stop)
        valid_from = scans[0].time if valid_from is None else valid_from
        before = CalibrationHistory(connection).at(name, "", valid_from)
    sun = solar_position(scan_middles(scans), config.site.latitude, config.site.longitude)
    found = find_orientation(scan_values(scans, config), sun.azimuth, sun.elevation)

    first = scans[0].time
    last = scans[-1].time
    number = None
    if not dry_run:
        note = f"{found.scans} clear scans, {times.iso(first)} to {times.iso(last)}; scatter {found.scatter:.1f}°"
        changes = {"azimuth_origin": found.azimuth_origin, "direction": found.direction}
        with database.write() as connection:
            number = add_calibration(
                connection, name, "", changes, valid_from=valid_from, source="sun", note=note
            )
    return ScannerFinding(
        name, found, before.model if before else ScannerCalibration(), first, last, valid_from, number
    )


def _read(
    connection: Connection, instrument: str | None, start: int | None, stop: int | None
) -> tuple[str, list[Scan]]:
    if start is not None and stop is not None and stop - start > LONGEST_PERIOD:
        raise InputError(
            f"choose a period of at most {LONGEST_PERIOD // times.DAY} days; one clear day is enough"
        )
    period = span_of(
        scans_table, times.BEGINNING if start is None else start, times.END if stop is None else stop
    )
    columns = scans_table.c
    query = sa.select(columns.instrument, sa.func.min(columns.time), sa.func.max(columns.time))
    query = query.where(period, columns.flags.bitwise_and(int(Flag.CLOCK_WRONG)) == 0)
    spans = {
        name: (first, last) for name, first, last in connection.execute(query.group_by(columns.instrument))
    }
    if not spans:
        raise InputError(
            "the station has no scans" + ("" if start is None and stop is None else " in this period")
        )
    if instrument is None and len(spans) == 1:
        (instrument,) = spans
    if instrument is None or instrument not in spans:
        raise InputError(f"name a scanner that has scans with --instrument: {', '.join(sorted(spans))}")
    first, last = spans[instrument]
    if start is None:
        first = last - USUAL_PERIOD
    elif stop is None:
        last = first + USUAL_PERIOD
    scans = read_scans(connection, first, last + 1, instrument)
    scans = [
        scan for scan in scans if not scan.flags & Flag.CLOCK_WRONG and (scan.luminance or scan.radiance)
    ]
    if not scans:
        raise InputError(f"the scans of {instrument} in this period hold no readings")
    return instrument, scans
