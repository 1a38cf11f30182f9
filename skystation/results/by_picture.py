"""Results that are made from a bracket's merged picture.

A merge hands them its picture while that is still in memory and has not been rounded for its file. Their own job
reads the kept file instead, and so still works after retention has deleted the frames.
"""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.processing.sun import solar_position
from skystation.records import Bracket, Flag
from skystation.results.base import Change, Result
from skystation.results.job import Job, NewJob, OpenStation, Outcome, Replace
from skystation.results.sky_types import middle_of
from skystation.storage.notes import BadPeriods
from skystation.storage.schema.sky import merges
from skystation.storage.sky_records import read_brackets, span_of

if TYPE_CHECKING:
    from skystation.processing.imaging.picture import SkyPicture


@dataclass
class MergeRow:
    """What became of a bracket: a row of `merges`."""

    time: int
    instrument: str
    version: int
    calibration: int | None
    sun_azimuth: float = 0.0
    sun_elevation: float = 0.0
    path: str | None = None
    format: str | None = None
    frames: int = 0
    photometry: str = ""
    clipped: float | None = None
    problem: str = ""
    luminance: list[float | None] | None = None


class MergedSky:
    """A bracket, with what its picture's results need to know. They may fill in columns of its `row`."""

    def __init__(self, connection: Connection, config: Config, bracket: Bracket, row: MergeRow) -> None:
        self.bracket = bracket
        self.row = row
        self.logged_bad = BadPeriods(connection).touch(bracket.instrument, bracket.time, bracket.end)
        #: False if the station's clock was wrong, so that the sun's position is not known.
        self.dated = not bracket.flags & Flag.CLOCK_WRONG
        sun = solar_position(
            middle_of(bracket.time, bracket.end), config.site.latitude, config.site.longitude
        )
        #: Azimuth and elevation.
        self.sun = float(sun.azimuth), float(sun.elevation)
        row.sun_azimuth, row.sun_elevation = (round(angle, 3) for angle in self.sun)

    def write(self) -> Replace:
        """Stores the `row`."""
        row = self.row
        return Replace(merges.name, row.time, row.time + 1, [asdict(row)], {"instrument": row.instrument})


class PictureResult(Result):
    records = "brackets"
    inputs = ("bracket",)
    proviso = ", where their frames or pictures were kept"

    @abstractmethod
    def analyse(self, sky: MergedSky, picture: "SkyPicture | None", config: Config) -> Outcome:
        """The rows of one bracket. Without a picture whose sun is known, the outcome only removes old ones."""

    @abstractmethod
    def is_current(self, connection: Connection, sky: MergedSky, config: Config) -> bool:
        """Whether the bracket's stored rows are what this configuration and release would make."""

    def jobs_after(self, change: Change) -> list[NewJob]:
        """Jobs for kept pictures that cannot be merged again. Current rows stay, as the file is less exact."""
        return [
            NewJob(self.kind, sky.row.time, sky.row.time + 1, sky.row.instrument)
            for sky in _kept_skies(change.connection, change.config, change.job)
            if not self.is_current(change.connection, sky, change.config)
        ]

    def make(self, job: Job, station: OpenStation) -> Outcome:
        from skystation.formats.pictures import read_picture

        config = station.config
        with station.database.read() as connection:
            skies = _kept_skies(connection, config, job)
        outcome = Outcome()
        for sky in skies:
            picture = read_picture(config.storage.images / str(sky.row.path)) if sky.dated else None
            outcome.add(self.analyse(sky, picture, config))
            outcome.writes.append(sky.write())
        return outcome


def _kept_skies(connection: Connection, config: Config, job: Job) -> list[MergedSky]:
    """The job's brackets whose pictures are in the archive."""
    span = (job.start, job.stop, job.subject)
    query = sa.select(merges).where(span_of(merges, *span), merges.c.path.is_not(None))
    rows = {(row.time, row.instrument): MergeRow(**row._asdict()) for row in connection.execute(query)}
    return [
        MergedSky(connection, config, bracket, rows[bracket.time, bracket.instrument])
        for bracket, _ in read_brackets(connection, *span)
        if (bracket.time, bracket.instrument) in rows
    ]
