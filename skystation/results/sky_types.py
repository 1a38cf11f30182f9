"""What the sky types of scans and of pictures share: their tables, their reader and how they go out of date."""

import json
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike

from skystation.arrays import Counts, Floats, Times
from skystation.config.station import Config
from skystation.processing.sky import cie
from skystation.processing.sky.quality import ScanCheck
from skystation.processing.sky.result import SkyType, headline_rank
from skystation.processing.sun import solar_position
from skystation.results.base import OTHER_SITE, Method, Outdated, Result, Snapshot, Use, replaced_calibration
from skystation.results.columns import Degrees, OptionalCounts, OptionalVerdicts, Texts, fetch
from skystation.results.job import Replace
from skystation.storage.bulk import fetch_columns
from skystation.storage.schema.sky import sky_checks, sky_results
from skystation.storage.sky_records import in_period, span_of
from skystation.times import DAY

#: Degrees. The sun's position is stored to a thousandth.
_SAME_SUN = 0.002


class SkyTypeRows(NamedTuple):
    """A row for each scan or picture, quantity, method and region."""

    time: Times
    instrument: Texts
    quantity: Texts
    method: Texts
    region: Texts
    sky_type: OptionalCounts
    #: The bits of `ScanTest` that ran, and those that failed.
    tested: Counts
    failed: Counts
    reason: Texts
    fits: OptionalVerdicts
    misfit: Floats
    residual: Floats
    runner_up: OptionalCounts
    runner_up_residual: Floats
    gradation: OptionalCounts
    indicatrix: OptionalCounts
    symmetric_halves: OptionalVerdicts
    solar_azimuth: Degrees
    solar_elevation: Degrees


def _select_types() -> sa.Select[Any]:
    row, check = sky_results.c, sky_checks.c
    bits = (sa.func.coalesce(check[name], 0).label(name) for name in ("tested", "failed"))
    sun = (check.sun_azimuth.label("solar_azimuth"), check.sun_elevation.label("solar_elevation"))
    same_sky = [check[name] == row[name] for name in ("time", "instrument", "quantity")]
    query = sa.select(*row, *bits, *sun)
    query = query.outerjoin_from(sky_results, sky_checks, sa.and_(*same_sky, in_period(sky_checks)))
    return query.where(in_period(sky_results)).order_by(*sky_results.primary_key)


_TYPES = _select_types()


def read_sky_types(
    period: Snapshot,
    instruments: Sequence[str] = (),
    quantities: Sequence[str] = (),
    methods: Sequence[str] = (),
    regions: Sequence[str] = (),
    include_failed: bool = True,
) -> SkyTypeRows:
    """The types of scans and pictures alike. An empty choice stands for all."""
    choices = {"instrument": instruments, "quantity": quantities, "method": methods, "region": regions}
    query = _TYPES.where(*(sky_results.c[name].in_(chosen) for name, chosen in choices.items() if chosen))
    if not include_failed:
        query = query.where(query.selected_columns.failed == 0)
    return SkyTypeRows(**fetch(period.connection, query, period.bounds))


def middle_of(start: ArrayLike, end: ArrayLike) -> Any:
    """The time for the sun's position during a scan or bracket. The sun moves a degree during a sweep."""
    return (np.asarray(start) + np.maximum(start, end)) // 2


def sun_has_moved(config: Config, middle: ArrayLike, azimuth: Floats, elevation: Floats) -> Any:
    """Whether each stored position of the sun is not where the configuration's site puts it."""
    sun = solar_position(middle, config.site.latitude, config.site.longitude)
    turned = (sun.azimuth - azimuth + 180) % 360 - 180
    return (np.abs(turned) > _SAME_SUN) | (np.abs(sun.elevation - elevation) > _SAME_SUN)


class SkyResult(Result):
    """The sky types of one kind of record. Each sky's row in `sky_checks` says what made them."""

    tables = (sky_results, sky_checks)
    views = ("sky_types", "sky_quality")
    Rows = SkyTypeRows
    part = 7 * DAY
    #: The table of the raw records.
    skies: ClassVar[sa.Table]

    @abstractmethod
    def settings(self, config: Config) -> dict[str, Any]:
        """What the types depend on in the configuration, as plain JSON."""

    def method(self, config: Config) -> Method:
        """The method by which skies are classified now."""
        return Method("sky-types", self.version, self.settings(config))

    def read(self, period: Snapshot, instruments: Sequence[str] = ()) -> SkyTypeRows:
        return read_sky_types(period, instruments)

    def _checks(self, *columns: Any) -> sa.Select[Any]:
        """Selects from the checks of this kind of record, each beside its record."""
        check, sky = sky_checks.c, self.skies.c
        same_sky = (sky.time == check.time) & (sky.instrument == check.instrument)
        query = sa.select(*columns).join_from(sky_checks, self.skies, same_sky)
        return query.where(in_period(sky_checks), in_period(self.skies))

    @cached_property
    def _methods_query(self) -> sa.Select[Any]:
        check = sky_checks.c
        made_by = (check.instrument, check.version, sa.cast(check.parameters, sa.Text))
        return self._checks(*made_by, sa.func.min(check.time), sa.func.max(check.time)).group_by(*made_by)

    @cached_property
    def _suns_query(self) -> sa.Select[Any]:
        check = sky_checks.c
        return self._checks(check.time, self.skies.c.stop, check.sun_azimuth, check.sun_elevation)

    def uses(self, period: Snapshot) -> list[Use]:
        found = sorted(map(tuple, period.connection.execute(self._methods_query, period.bounds)))
        return [
            Use(Method("sky-types", version, json.loads(parameters)), first, last, instrument)
            for instrument, version, parameters, first, last in found
        ]

    def outdated(self, period: Snapshot, config: Config) -> Iterator[Outdated]:
        uses = self.uses(period)
        for use in uses:
            if reason := use.method.difference(self.method(config)):
                yield Outdated(reason, use.first, use.last)
        if not uses:
            return
        # The site is not stored with a sky, but the sun's position tells it.
        time, end, azimuth, elevation = fetch_columns(
            period.connection, self._suns_query, period.bounds
        ).values()
        moved = time[sun_has_moved(config, middle_of(time, end), azimuth, elevation)]
        if len(moved):
            yield Outdated(OTHER_SITE, int(moved.min()), int(moved.max()))


def recalibrated(period: Snapshot, table: sa.Table, device: str) -> Iterator[Outdated]:
    """A table's rows that name another calibration than the one in force. `device` is "scanner" or "camera"."""
    history = period.book
    row = table.c
    named = Counter(entry.instrument for entry in history.by_id.values() if not entry.quantity)
    for instrument in (name for name, count in named.items() if count > 1):
        for start, stop, entry in history.periods(instrument, ""):
            if entry.parameters["kind"] == device:
                during = span_of(table, max(start, period.start), min(stop, period.stop), instrument)
                query = sa.select(sa.func.min(row.time), sa.func.max(row.time))
                query = query.where(during, row.calibration.is_distinct_from(entry.id))
                first, last = period.connection.execute(query).one()
                if first is not None:
                    yield Outdated(replaced_calibration(instrument), first, last)


class ClassifiedSkies:
    """Collects the skies that a job has classified by one `method`, as rows of the two tables."""

    def __init__(self, method: Method) -> None:
        self._made_by = {"parameters": dict(method.parameters), "version": method.version}
        self._results: list[dict[str, Any]] = []
        self._checks: list[dict[str, Any]] = []

    def add(
        self,
        instrument: str,
        time: int,
        sun: tuple[float, float],
        answers: Iterable[SkyType],
        checks: Iterable[ScanCheck],
        *,
        calibration: int | None,
        dhi: float | None = None,
    ) -> None:
        """Add one sky, with a check for each quantity. `sun` is azimuth and elevation; `calibration` an id."""
        key = {"time": time, "instrument": instrument}
        for answer in answers:
            row = key | answer._asdict()
            row["symmetric_halves"] = row.pop("symmetric")
            self._results.append(row)
        shared = {"sun_azimuth": round(sun[0], 3), "sun_elevation": round(sun[1], 3), "dhi": dhi}
        for check in checks:
            row = key | check._asdict() | shared | self._made_by | {"calibration": calibration}
            for name in ("missing", "out_of_range", "near_sun"):
                row[name] = " ".join(map(str, getattr(check, name)))
            self._checks.append(row)

    def writes(self, start: int, stop: int, instruments: Iterable[str]) -> list[Replace]:
        """Replace all that these instruments have in the span."""
        match = {"instrument": sorted(set(instruments))}
        return [
            Replace(sky_results.name, start, stop, self._results, match),
            Replace(sky_checks.name, start, stop, self._checks, match),
        ]


def headline(answers: Iterable[SkyType]) -> str:
    """A sky in a few words, from the answer that `headline_rank` puts first."""
    answer = min(answers, key=lambda a: headline_rank(a.quantity, a.method, a.region))
    if answer.sky_type is None:
        return f"not classifiable: {answer.reason}"
    if answer.fits is False:
        return f"fits no standard type (nearest: {answer.sky_type})"
    return f"type {answer.sky_type} ({cie.DESCRIPTIONS[answer.sky_type]})"
