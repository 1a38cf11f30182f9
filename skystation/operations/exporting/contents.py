"""The rows of each kind of export, a part at a time, and what must be said about them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from skystation import times
from skystation.model import Site
from skystation.operations.exporting.request import ExportRequest, Table
from skystation.processing.sky.result import QUANTITIES
from skystation.processing.tilt.models import MODELS
from skystation.queries import provenance, records, results, skies
from skystation.queries.frames import block_frame
from skystation.queries.scope import Scope, chosen
from skystation.queries.series import MIN_COVERAGE, Block, Request, SeriesTable
from skystation.queries.values import first_times, sample_spans
from skystation.storage.channels import Channel
from skystation.storage.schema import core, irradiance
from skystation.storage.schema.sky import merges, sky_checks
from skystation.times import DAY

_SKY_UNIT = "cd/m² for luminance, W/(m² sr) for radiance"
_UNITS = {
    **dict.fromkeys(
        ("solar_zenith", "solar_azimuth", "solar_elevation", "azimuth_origin", "tilt", "azimuth"), "°"
    ),
    **dict.fromkeys(("dni_extra", "dni", "dni_clear", "beam", "ground", *MODELS), "W/m²"),
    **dict.fromkeys(skies.PATCHES, _SKY_UNIT),
    **{"seconds": "s", "dose": "J/m²", "coverage": "1"},
}


class Contents(ABC):
    """What all exports have. `facts` go into the description, and `warnings` to the user."""

    #: The kinds of job that make these rows.
    jobs: tuple[str, ...] = ("minutes",)

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.facts: dict[str, Any] = {}
        self.warnings: list[str] = []

    @abstractmethod
    def frames(self) -> Iterator[pd.DataFrame]:
        """None of them is empty."""

    def unit(self, column: str) -> str | None:
        return "1" if column.endswith("_coverage") else _UNITS.get(column)

    def _calibrations(self, channels: list[Channel]) -> dict[int, list[int]]:
        """Note the calibrations behind these channels, and return their ids by channel."""
        used = {channel: provenance.calibrations_used(self.scope, channel) for channel in channels}
        numbers = {number for found in used.values() for number in found}
        self.facts["calibrations"] = provenance.describe_calibrations(self.scope, numbers)
        if stale := sorted(
            {channel.instrument for channel, found in used.items() if not all(found.values())}
        ):
            self.warnings.append(
                f"values of {', '.join(stale)} were made with a calibration that has since been replaced: "
                "`skystation reprocess` brings them up to date"
            )
        return {channel.id: list(found) for channel, found in used.items()}


class Measurements(Contents):
    """A row for each time and a column for each series."""

    def __init__(self, scope: Scope, request: ExportRequest, site: Site) -> None:
        super().__init__(scope)
        least = MIN_COVERAGE if request.min_coverage is None else request.min_coverage
        failed: Any = "drop" if request.drop_failed else "flag"
        wanted = records.quantities(scope, request.quantities)
        self.table = table = SeriesTable(
            scope,
            Request(wanted, request.instruments, None, request.resolution, failed, least, verdicts=True),
        )
        table.columns = [column for column in table.columns if table.has_values(column)]
        self._site, self._least = site, least
        used = self._calibrations([channel for column in table.columns for channel in column.channels])
        self.facts["columns"] = {
            column.name: column.describe()
            | {"calibrations": sorted({number for channel in column.channels for number in used[channel.id]})}
            for column in table.columns
        }
        for column in table.columns:
            if table.steps and column.source.duration > table.steps.length:
                length = times.span_text(column.source.duration)
                self.facts["columns"][column.name]["comment"] = f"each value is a mean over the next {length}"
        self.facts["resolution"] = table.steps.iso() if table.steps else "raw"
        self.facts["methods"] = provenance.methods(scope, irradiance.minute_stats)
        if any(map(table.is_averaged, table.columns)):
            self.facts["min_coverage"] = least
            self.facts["failed_values"] = f"left out of means, and a mean needs a coverage of {least:g}"

    def blocks(self, *, skip_gaps: bool = False) -> Iterator[Block]:
        thin = 0
        for block in self.table.blocks(skip_gaps=skip_gaps):
            if len(block.time):
                means = (values for values in block.columns.values() if values.coverage is not None)
                thin += sum(int(np.sum(np.isnan(v.value) & (np.asarray(v.coverage) > 0))) for v in means)
                yield block
        if thin:
            self.warnings.append(
                f"{thin:,} means are empty, as under {self._least:.0%} of their interval has sound values: "
                "--min-coverage lowers that"
            )

    def frames(self) -> Iterator[pd.DataFrame]:
        for block in self.blocks(skip_gaps=True):
            held = [
                v.known if v.coverage is None else v.known | (v.coverage > 0) for v in block.columns.values()
            ]
            if (keep := np.any(held, axis=0)).any():
                yield block_frame(self.table, block, qc=True, sun_at=self._site)[keep]


class _Source(NamedTuple):
    read: Callable[[Scope, ExportRequest], pd.DataFrame]
    #: The tables whose rows show where there is something to read, and how much time to read at once.
    tables: tuple[sa.Table, ...]
    at_once: int
    #: The table that says which methods made the rows, and the kinds of job that write it.
    made_by: sa.Table
    jobs: tuple[str, ...]


def _scans(scope: Scope, request: ExportRequest) -> pd.DataFrame:
    wanted = chosen(request.quantities, QUANTITIES, "quantity of the sky") or QUANTITIES
    return pd.concat([skies.scans(scope, request.instruments, name) for name in wanted]).sort_index(
        kind="stable"
    )


def _rows_of(table: sa.Table, read: Callable[..., pd.DataFrame], at_once: int, *jobs: str) -> _Source:
    def read_asked(scope: Scope, request: ExportRequest) -> pd.DataFrame:
        return read(scope, request.instruments, *([request.quantities] if request.quantities else []))

    made_by = table if "method" in table.c else irradiance.minute_stats
    return _Source(read_asked, (table,), at_once, made_by, ("minutes", *jobs))


def _sky_types(scope: Scope, request: ExportRequest) -> pd.DataFrame:
    return skies.sky_types(scope, request.instruments, request.quantities)


_SOURCES: dict[str, _Source] = {
    Table.MINUTES: _rows_of(irradiance.minute_stats, records.minutes, 3 * DAY),
    Table.READINGS: _rows_of(core.samples, records.readings, 0),
    Table.SCANS: _Source(_scans, (core.scans, merges), 7 * DAY, sky_checks, ("scans", "bracket")),
    Table.SKY_TYPES: _Source(_sky_types, (sky_checks,), 7 * DAY, sky_checks, ("scans", "bracket")),
    Table.CLEAR_HOURS: _rows_of(irradiance.clear_hour_results, results.clear_hours, 366 * DAY, "clear-hours"),
    Table.TILTED: _rows_of(irradiance.tilt_results, results.tilted, 14 * DAY, "tilt"),
    Table.UV_DAYS: _rows_of(irradiance.uv_results, results.uv_days, 0, "uv"),
}


class Records(Contents):
    """One of the tables with a row for each record."""

    def __init__(self, scope: Scope, request: ExportRequest) -> None:
        super().__init__(scope)
        self._request, self._source = request, _SOURCES[request.table]
        self.jobs, named = self._source.jobs, scope.instruments(request.instruments)
        self.facts["methods"] = provenance.methods(scope, self._source.made_by)
        if self._source.made_by is sky_checks:
            numbers = provenance.sky_calibrations(scope, named)
            self.facts["calibrations"] = provenance.describe_calibrations(scope, numbers)
            self.facts["time"] = "UTC, at the start of each scan or bracket"
        else:  # a model's result also rests on the other instruments
            every = request.table == Table.TILTED or not named
            own = {c.id: c for c in scope.channels if every or c.instrument in named}
            self._calibrations([own[number] for number in first_times(scope, irradiance.minute_stats, own)])
        if request.table == Table.SCANS:
            self.facts["patches"] = {
                "comment": "for azimuth_origin 180 and direction clockwise; the rows say where a scanner differs",
                **skies.patches()[["azimuth", "elevation", "solid_angle"]].round(6).to_dict("list"),
            }

    def unit(self, column: str) -> str | None:
        if column == "measured":
            return "W/m²" if self._request.table == Table.TILTED else "1"
        return super().unit(column)

    def frames(self) -> Iterator[pd.DataFrame]:
        for part in self._parts():
            frame = self._source.read(part, self._request)
            if self._request.drop_failed and "qc" in frame:
                frame = frame[frame["qc"] != "failed"]
            if len(frame):
                yield frame

    def _parts(self) -> Iterator[Scope]:
        scope, position = self.scope, self.scope.start
        if self._request.table == Table.READINGS:
            yield from sample_spans(scope)
        elif not self._source.at_once:
            yield scope
        else:
            while (first := scope.during(position, scope.stop).first_in(self._source.tables)) is not None:
                position = min(first + self._source.at_once, scope.stop)
                yield scope.during(first, position)
