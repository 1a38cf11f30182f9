"""The "bracket" job: merges a bracket, archives its picture and classifies its sky. It never touches a frame."""

import errno
from dataclasses import replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from skystation import times
from skystation.config.station import Config
from skystation.errors import InputError
from skystation.files import make_directory
from skystation.formats.as_taken import IMAGE_SIZES, as_taken, has_manual_lens
from skystation.formats.bracket import MergedBracket, merge_bracket, with_exposures
from skystation.formats.exif import read_frame_info
from skystation.formats.pictures import write_picture
from skystation.processing.imaging.camera import CameraCalibration
from skystation.processing.imaging.classify import VERSION, classify_picture
from skystation.processing.imaging.exposure import Exposure
from skystation.processing.imaging.picture import SMALLEST, SkyPicture
from skystation.processing.sky.quality import check_scans
from skystation.processing.sun import solar_position
from skystation.records import Bracket, Event, Flag, Frame
from skystation.storage import image_archive
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.notes import BadPeriods
from skystation.storage.schema.core import brackets, frames
from skystation.storage.schema.sky import merges
from skystation.storage.sky_records import read_brackets, span_of
from skystation.workers.job import Job, NewJob, OpenStation, Outcome, Replace
from skystation.workers.sky_rows import SkyRows, headline

_NO_CIRCLE = (
    "the camera's circle is not calibrated, so its brackets are kept but not merged: "
    "run `skystation calibrate camera`, and then `skystation reprocess`"
)
_PRIORITY_UNKNOWN = (
    "the camera's ISO speeds started at 200: if highlight tone priority was on, RAW luminance is half of what "
    "it should be"
)


def handle(job: Job, station: OpenStation) -> Outcome:
    span = (job.start, job.stop, job.subject)
    with station.database.read() as connection:
        keys = connection.execute(
            sa.select(brackets.c.time, brackets.c.instrument).where(span_of(brackets, *span))
        ).all()
        if len(keys) != 1:  # one job for each, so that workers share them and a failure costs only one
            return Outcome(jobs=[NewJob("bracket", time, time + 1, name) for time, name in keys])
        bracket = read_brackets(connection, *span)[0][0]
        files = connection.execute(
            sa.select(frames.c.format, frames.c.removed).where(span_of(frames, *span))
        ).all()
        merged_before = connection.scalar(sa.select(merges.c.frames).where(span_of(merges, *span))) or 0
        calibration = CalibrationHistory(connection).at(bracket.instrument, "", bracket.time)
        logged_bad = BadPeriods(connection).touch(bracket.instrument, bracket.time, bracket.end)

    # Never JPEG in place of RAW: it may have another size and scale than the calibration's.
    kind = "raw" if any(file.format == "raw" for file in files) else "jpeg"
    if not files or any(file.removed is not None for file in files if file.format == kind):
        return Outcome()
    camera = (
        calibration.model
        if calibration and calibration.parameters["kind"] == "camera"
        else CameraCalibration()
    )
    work = _Work(bracket, station.config, calibration.id if calibration else None, logged_bad)
    if camera.circle is None:
        work.refuse(_NO_CIRCLE, reported_at=bracket.time // times.DAY * times.DAY)
        return work.outcome()
    intact = work.verify([frame for frame in bracket.frames if frame.format == kind])
    if len(intact) < merged_before:  # the stored results came from more frames, and cannot be made again
        return Outcome(events=work.events)
    try:
        work.merge(intact, camera)
    except InputError as error:
        work.refuse(str(error), reported_at=bracket.time)
    return work.outcome()


class _Work:
    """What one bracket comes to, gathered step by step."""

    def __init__(self, bracket: Bracket, config: Config, calibration: int | None, logged_bad: bool) -> None:
        self._logged_bad = logged_bad
        self._bracket, self._config, self._calibration = bracket, config, calibration
        self._site = config.site.latitude, config.site.longitude
        sun = solar_position((bracket.time + max(bracket.time, bracket.end)) // 2, *self._site)
        self._sun = float(sun.azimuth), float(sun.elevation)
        self._types = SkyRows(
            config.sky.model_dump(mode="json") | {"methods": config.images.methods}, VERSION
        )
        self._problems = [bracket.problem] if bracket.problem else []
        self._headline = "not classified"
        self._row: dict[str, Any] = dict.fromkeys(("path", "format", "clipped", "luminance"))
        self._row |= {"frames": 0, "photometry": ""}
        self.events: list[Event] = []

    def refuse(self, reason: str, reported_at: int) -> None:
        self._problems.append(reason)
        self._headline = "not merged"
        self.events.append(Event(reported_at, "warning", self._bracket.instrument, "merge", reason))

    def verify(self, stored: list[Frame]) -> list[Frame]:
        """The frames that still match their checksums."""
        root = self._config.storage.images
        if not any((root / frame.path).exists() for frame in stored):  # an archive that is not mounted, say
            raise FileNotFoundError(errno.ENOENT, "none of the bracket's frames is in the archive", str(root))
        faults = [image_archive.damage(root, frame) for frame in stored]
        for fault in filter(None, faults):
            self._problems.append(fault)
            self.events.append(Event(self._bracket.time, "error", self._bracket.instrument, "archive", fault))
        intact = [frame for frame, fault in zip(stored, faults, strict=True) if not fault]
        if len(intact) < self._bracket.planned:
            self._problems.append(f"only {len(intact)} of {self._bracket.planned} frames are usable")
        return intact

    def merge(self, intact: list[Frame], camera: CameraCalibration) -> None:
        if not intact:
            raise InputError("no frame of the bracket is intact")
        if camera.aperture and has_manual_lens(self._bracket.settings):  # Only the owner knows its ring.
            intact = [replace(frame, aperture=camera.aperture) for frame in intact]
        merged = self._merged(self._as_taken(intact), camera)
        self._problems += merged.picture.problems
        picture = replace(merged.picture, site=self._site)
        if self._bracket.flags & Flag.CLOCK_WRONG:
            self._problems.append("the station's clock was wrong, so the sun's position is not known")
        else:
            picture = replace(picture, time=self._bracket.time, sun=self._sun)
            self._classify(picture)
        self._row |= {"format": intact[0].format, "frames": len(intact), "photometry": picture.photometry}
        self._row |= {"clipped": round(merged.clipped, 6), "path": self._archive(picture)}

    def _as_taken(self, intact: list[Frame]) -> list[Frame]:
        """The frames with the exposures that their files state, also where the stored ones were taken on trust."""
        bracket = as_taken(replace(self._bracket, frames=intact), self._config.storage.images)
        differences = dict(bracket.settings.get("differences", {}))
        warned_of = self._bracket.settings.get("differences", {})
        self.events += [
            Event(bracket.time, "warning", bracket.instrument, "camera_differs", sentence)
            for setting, sentence in differences.items()
            if setting not in warned_of
        ]
        reduced = differences.pop(IMAGE_SIZES[intact[0].format], None)
        self._problems += differences.values()
        if reduced:
            raise InputError(f"{reduced}, so the camera's circle does not fit these frames")
        return bracket.frames

    def _merged(self, frames: list[Frame], camera: CameraCalibration) -> MergedBracket:
        described = [read_frame_info(self._config.storage.images / frame.path) for frame in frames]
        exposures = [
            Exposure(info.path.name, frame.exposure, frame.iso, frame.aperture)
            for info, frame in zip(described, frames, strict=True)
        ]
        files_do_not_say = described[0].canon.highlight_tone_priority is None
        if self._bracket.settings.get("iso_from_200") and files_do_not_say:
            self._problems.append(_PRIORITY_UNKNOWN)
        across = max(SMALLEST, 2 * round(camera.circle[2])) if camera.circle else SMALLEST
        return merge_bracket(
            with_exposures(described, exposures), camera, min(self._config.images.size, across)
        )

    def _classify(self, picture: SkyPicture) -> None:
        bracket, settings = self._bracket, self._config.sky
        found = classify_picture(picture, self._sun, self._config.images.methods, settings)
        scan = {"luminance": found.scan}
        checks = check_scans(scan, *self._sun, parameters=settings, logged_bad=self._logged_bad)["luminance"]
        self._types.add(
            bracket.instrument, bracket.time, self._sun, found.answers, checks, calibration=self._calibration
        )
        self._row["luminance"] = [
            float(f"{value:.5g}") if np.isfinite(value) else None for value in found.scan
        ]
        self._headline = headline(found.answers)

    def _archive(self, picture: SkyPicture) -> str | None:
        if self._config.images.format == "none":
            return None
        stem = image_archive.bracket_stem(self._bracket.instrument, self._bracket.time)
        name = f"{stem}.{self._config.images.format}"
        path = self._config.storage.images / name
        make_directory(path.parent)
        write_picture(path, replace(picture, problems=tuple(self._problems)))
        return name

    def outcome(self) -> Outcome:
        time, name, problem = self._bracket.time, self._bracket.instrument, "; ".join(self._problems)
        row = self._row | {"time": time, "instrument": name, "problem": problem}
        row |= {"version": VERSION, "calibration": self._calibration}
        row |= {"sun_azimuth": round(self._sun[0], 3), "sun_elevation": round(self._sun[1], 3)}
        writes = [Replace("merges", time, time + 1, [row], {"instrument": name})]
        summary = f"{name} at {times.iso(time)}: {self._headline}" + (f" ({problem})" if problem else "")
        return Outcome(
            writes + self._types.writes(time, time + 1, [name]), events=self.events, summary=summary
        )
