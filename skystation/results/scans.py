"""The sky types of scans, with their quality tests."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skystation import times
from skystation.arrays import Floats, Times
from skystation.config.station import Config
from skystation.processing.sky import parameters
from skystation.processing.sky.classify import classify_scans
from skystation.processing.sky.irradiance import COMPONENTS
from skystation.processing.sky.layout import scanner_layout
from skystation.processing.sky.quality import Diffuse, check_scans, named_tests
from skystation.processing.sky.result import QUANTITIES, by_scan
from skystation.processing.sky.scanner import ScannerCalibration
from skystation.processing.sun import solar_position
from skystation.records import Flag, Scan
from skystation.results.base import Change, Outdated, Snapshot
from skystation.results.job import Job, NewJob, OpenStation, Outcome
from skystation.results.minutes import whole_minutes
from skystation.results.sky_types import ClassifiedSkies, SkyResult, headline, middle_of, recalibrated
from skystation.storage.calibrations import Calibration, CalibrationHistory
from skystation.storage.notes import BadPeriods
from skystation.storage.samples import next_time
from skystation.storage.schema import core
from skystation.storage.schema.sky import sky_checks
from skystation.storage.sky import diffuse_during, scans_running_at
from skystation.storage.sky_records import read_scans


class ScanSkyTypes(SkyResult):
    records = "scans"
    inputs = ("minutes",)
    quantities = COMPONENTS
    version = parameters.VERSION
    skies = core.scans

    def settings(self, config: Config) -> dict[str, Any]:
        return config.sky.model_dump(mode="json")

    def outdated(self, period: Snapshot, config: Config) -> Iterator[Outdated]:
        yield from super().outdated(period, config)
        yield from recalibrated(period, sky_checks, "scanner")

    def jobs_after(self, change: Change) -> list[NewJob]:
        """Scans are tested against the diffuse irradiance, so they are judged again when that changes."""
        if set(COMPONENTS).isdisjoint(change.quantities):
            return []
        # A scan of this span may be stored while the minutes are made, so a scan of any time counts.
        if next_time(change.connection, core.scans, times.BEGINNING, times.END) is None:
            return []
        return [NewJob(self.kind, *whole_minutes(change.start, change.stop))]

    def make(self, job: Job, station: OpenStation) -> Outcome:
        """Check and classify the scans that start in the job's span."""
        config = station.config
        with station.database.read() as connection:
            # A job for all instruments means that irradiance changed, which touches a scan already under way.
            earlier = [] if job.subject else scans_running_at(connection, job.start)
            outcome = Outcome(jobs=[NewJob(self.kind, time, time + 1, name) for name, time in earlier])
            scans = read_scans(connection, job.start, job.stop, job.subject)
            if not scans:
                return outcome
            calibrations = CalibrationHistory(connection)
            bad = BadPeriods(connection)
            diffuse = diffuse_during(connection, scans, config.sky.diffuse_instrument)
            outcome.jobs += self.follow_on(Change(connection, config, job, scans[0].time, scans[-1].time + 1))

        batches: dict[tuple[int, tuple[str, ...]], list[int]] = defaultdict(list)
        for index, scan in enumerate(scans):
            quantities = tuple(name for name in QUANTITIES if getattr(scan, name) is not None)
            if quantities and not scan.flags & Flag.CLOCK_WRONG:
                calibration = calibrations.at(scan.instrument, "", scan.time)
                batches[calibration.id if calibration else 0, quantities].append(index)

        rows = ClassifiedSkies(self.method(config))
        lines = []
        for (number, quantities), indices in batches.items():
            batch = [scans[index] for index in indices]
            measured = Diffuse._make(column[indices] for column in diffuse)
            lines += _classify(batch, quantities, calibrations.by_id.get(number), measured, bad, config, rows)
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
    rows: ClassifiedSkies,
) -> list[str]:
    """Add to `rows` scans that share a calibration and their quantities. Returns a line for the log on each."""
    settings = config.sky
    scanner: ScannerCalibration = calibration.model if calibration else ScannerCalibration()
    layout = scanner_layout(scanner.azimuth_origin, scanner.direction)
    sun = solar_position(scan_middles(scans), config.site.latitude, config.site.longitude)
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
    number = calibration.id if calibration else None
    lines = []
    for scan, position, answers, found, dhi in zip(
        scans, suns, by_scan(results), zip(*checks.values(), strict=True), diffuse.mean.tolist(), strict=True
    ):
        rows.add(scan.instrument, scan.time, position, answers, found, calibration=number, dhi=dhi)
        failed = f", failed QC: {named_tests(found[0].failed)}" if found[0].failed else ""
        lines.append(f"{scan.instrument} at {times.iso(scan.time)}: {headline(answers)}{failed}")
    return lines


def scan_middles(scans: Sequence[Scan]) -> Times:
    """The time for the sun's position in each scan."""
    return np.asarray(middle_of([scan.time for scan in scans], [scan.end for scan in scans]))


def scan_values(scans: Sequence[Scan], config: Config) -> Floats:
    """Each scan's luminance, or else its radiance, as (scans, 145); NaN where missing or saturated."""
    quantities = ["luminance" if scan.luminance else "radiance" for scan in scans]
    values = np.array([getattr(scan, q) for scan, q in zip(scans, quantities, strict=True)], float)
    values[values >= np.array([config.sky.full_scale[q] for q in quantities])[:, None]] = np.nan
    return values
