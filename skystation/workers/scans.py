"""The "scans" job: checks and classifies the scans that start in a span of time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from skystation import times
from skystation.arrays import Floats
from skystation.config.station import Config
from skystation.processing.sky.classify import classify_scans
from skystation.processing.sky.layout import scanner_layout
from skystation.processing.sky.quality import Diffuse, check_scans, named_tests
from skystation.processing.sky.result import QUANTITIES, by_scan
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.processing.sun import solar_position
from skystation.records import Flag, Scan
from skystation.storage.calibrations import Calibration, CalibrationHistory
from skystation.storage.jobs import LIVE, MAX_DELAY
from skystation.storage.notes import BadPeriods
from skystation.storage.sky import diffuse_during, scans_running_at
from skystation.storage.sky_records import read_scans
from skystation.workers.irradiance.follow_on import solar_days_over
from skystation.workers.job import Job, NewJob, OpenStation, Outcome
from skystation.workers.sky_rows import SkyRows, headline


def handle(job: Job, station: OpenStation) -> Outcome:
    settings = station.config.sky
    with station.database.read() as connection:
        # A job for all instruments means that irradiance changed, which touches a scan already under way.
        earlier = [] if job.subject else scans_running_at(connection, job.start)
        outcome = Outcome(jobs=[NewJob("scans", time, time + 1, name) for name, time in earlier])
        scans = read_scans(connection, job.start, job.stop, job.subject)
        if not scans:
            return outcome
        calibrations, bad = CalibrationHistory(connection), BadPeriods(connection)
        diffuse = diffuse_during(connection, scans, settings.diffuse_instrument)

    if job.subject and job.priority == LIVE:  # over years of imported scans it would cost more than the types
        day = solar_days_over(scans[-1].time, scans[-1].time + 1, station.config.site.longitude)
        outcome.jobs.append(NewJob("orientation", *day, job.subject, delay=MAX_DELAY))

    batches: dict[tuple[int, tuple[str, ...]], list[int]] = defaultdict(list)
    for index, scan in enumerate(scans):
        quantities = tuple(name for name in QUANTITIES if getattr(scan, name) is not None)
        if quantities and not scan.flags & Flag.CLOCK_WRONG:
            calibration = calibrations.at(scan.instrument, "", scan.time)
            batches[calibration.id if calibration else 0, quantities].append(index)

    rows, lines = SkyRows(settings.model_dump(mode="json")), []
    for (number, quantities), indices in batches.items():
        batch, measured = [scans[i] for i in indices], Diffuse._make(column[indices] for column in diffuse)
        lines += _classify(
            batch, quantities, calibrations.by_id.get(number), measured, bad, station.config, rows
        )
    outcome.writes = rows.writes(job.start, job.stop, (scan.instrument for scan in scans))
    outcome.summary = "; ".join(lines) if len(lines) <= 2 else f"classified {len(lines):,} scans"
    return outcome


def _classify(
    scans: Sequence[Scan],
    quantities: Sequence[str],
    calibration: Calibration | None,
    diffuse: Diffuse,
    bad: BadPeriods,
    config: Config,
    rows: SkyRows,
) -> list[str]:
    """Add to `rows` scans that share a calibration and their quantities. Returns a line for the log on each."""
    settings = config.sky
    scanner: ScannerCalibration = calibration.model if calibration else ScannerCalibration()
    layout = scanner_layout(scanner.azimuth_origin, scanner.direction)
    sun = solar_position([scan_middle(scan) for scan in scans], config.site.latitude, config.site.longitude)
    checks = check_scans(
        {q: np.array([getattr(scan, q) for scan in scans], float) * scanner.scale(q) for q in quantities},
        sun.azimuth,
        sun.elevation,
        layout=layout,
        parameters=settings,
        full_scale={q: settings.full_scale[q] * scanner.scale(q) for q in quantities},
        diffuse=diffuse,
        logged_bad=[bad.touch(scan.instrument, scan.time, scan.end) for scan in scans],
    )
    results = classify_scans(
        {quantity: check.values for quantity, check in checks.items()},
        sun.azimuth,
        sun.elevation,
        layout=layout,
        methods=settings.methods,
        parameters=settings,
    )
    suns = zip(sun.azimuth.tolist(), sun.elevation.tolist(), strict=True)
    lines, number = [], calibration.id if calibration else None
    for scan, position, answers, found, dhi in zip(
        scans, suns, by_scan(results), zip(*checks.values(), strict=True), diffuse.mean.tolist(), strict=True
    ):
        rows.add(scan.instrument, scan.time, position, answers, found, calibration=number, dhi=dhi)
        failed = f", failed QC: {named_tests(found[0].failed)}" if found[0].failed else ""
        lines.append(f"{scan.instrument} at {times.iso(scan.time)}: {headline(answers)}{failed}")
    return lines


def scan_middle(scan: Scan) -> int:
    """The time for the sun's position, which moves a degree during a sweep."""
    return (scan.time + max(scan.time, scan.end)) // 2


def scan_values(scans: Sequence[Scan], config: Config) -> Floats:
    """Each scan's luminance, or else its radiance, as (scans, 145); NaN where missing or saturated."""
    quantities = ["luminance" if scan.luminance else "radiance" for scan in scans]
    values = np.array([getattr(scan, q) for scan, q in zip(scans, quantities, strict=True)], float)
    values[values >= np.array([config.sky.full_scale[q] for q in quantities])[:, None]] = np.nan
    return values
