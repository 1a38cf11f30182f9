"""Records per month, the yield of quality control, and the tests that failed."""

import calendar
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from skystation import times
from skystation.arrays import Counts
from skystation.figures.records import records_figure
from skystation.processing.quality import flags
from skystation.processing.sky import quality
from skystation.quantities import BROADBAND, ERYTHEMAL, UNITS
from skystation.report import formatting
from skystation.report.blocks import Block, Cell, Column, Data, Plot, Remark, Table
from skystation.report.scope import Bins, Columns, Scope
from skystation.storage.bulk import fetch_columns
from skystation.storage.schema.core import brackets, scans
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.schema.sky import sky_checks
from skystation.storage.sky_records import span_of

_OUTCOMES = ("passed", "untested", "failed")
_PANELS = 12


@dataclass
class _Series:
    instrument: str
    quantity: str
    #: What one record is.
    record: str
    #: Whether it is among those that the figure and the table of months show.
    main: bool
    #: The three outcomes in each of the scope's months, and in each of its bins.
    monthly: Counts
    binned: Counts
    #: For each test: how many records it ran on, failed and warned of.
    tests: dict[str, Counts] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3, np.int64)))

    def add(self, scope: Scope, time: Counts, outcome: NDArray[np.str_], count: Counts) -> None:
        column = (outcome[:, None] == np.array(_OUTCOMES)).argmax(axis=1)
        np.add.at(self.monthly, (scope.months.of(time), column), count)
        np.add.at(self.binned, (scope.bins.of(time), column), count)

    def add_tests(self, bits: dict[str, int], fields: list[Counts], count: Counts) -> None:
        for name, bit in bits.items():
            self.tests[name] += [count[each & bit != 0].sum() for each in fields]


def _new(scope: Scope, instrument: str, quantity: str, record: str, main: bool) -> _Series:
    monthly, binned = (np.zeros((len(bins.edges) - 1, 3), np.int64) for bins in (scope.months, scope.bins))
    return _Series(instrument, quantity, record, main, monthly, binned)


def _tallies(
    scope: Scope, table: sa.Table, keys: list[str], *where: sa.ColumnElement[bool]
) -> Iterator[Columns]:
    """For each month: the `count` of rows by `keys` and by the `time` that begins their day or hour."""
    step = times.HOUR if scope.bins.per == "hour" else times.DAY
    for start, stop in scope.month_spans():
        origin = start // step * step
        place = ((table.c.time - origin) // step).label("place")
        columns = [place, *(table.c[key] for key in keys)]
        query = sa.select(*columns, sa.func.count().label("count")).where(span_of(table, start, stop), *where)
        rows = fetch_columns(scope.connection, query.group_by(sa.literal_column("place"), *columns[1:]))
        yield rows | {"time": origin + rows["place"].astype(np.int64) * step}


def _means(scope: Scope) -> list[_Series]:
    found, order = {}, [*BROADBAND, *ERYTHEMAL, *UNITS]
    for channel in sorted(
        scope.measured, key=lambda c: ([*order, c.quantity].index(c.quantity), c.instrument)
    ):
        record = f"{times.span_text(channel.duration)} mean" if channel.duration > times.MINUTE else "minute"
        main = channel.quantity in (*BROADBAND, *ERYTHEMAL)
        found[channel.id] = _new(scope, channel.instrument, scope.quantity(channel), record, main)
    bits = {name: flags.bits([name]) for name in flags.names(-1)}
    for rows in _tallies(scope, minute_stats, ["channel", *flags.Flags._fields]):
        for number in np.unique(rows["channel"]).tolist():
            own = {name: column[rows["channel"] == number] for name, column in rows.items()}
            fields = [own[name] for name in flags.Flags._fields]
            found[number].add(scope, own["time"], flags.Flags(*fields).verdict(), own["count"])
            found[number].add_tests(bits, fields, own["count"])
    return list(found.values())


def _skies(scope: Scope) -> Iterator[_Series]:
    checks = sky_checks.c
    bits = {quality.named_tests(test): int(test) for test in quality.ScanTest}
    verdict = np.vectorize(quality.verdict, otypes=[str])
    for instrument, quantity in scope.sky_sources():
        series = _new(scope, instrument, quantity, "picture" if instrument in scope.cameras else "scan", True)
        own = (checks.instrument == instrument, checks.quantity == quantity)
        for rows in _tallies(scope, sky_checks, ["tested", "failed"], *own):
            tested, failed = rows["tested"], rows["failed"]
            series.add(scope, rows["time"], verdict(tested, failed), rows["count"])
            series.add_tests(bits, [tested, failed, 0 * failed], rows["count"])
        yield series


def records(scope: Scope) -> Iterator[Block]:
    every = [*_means(scope), *_skies(scope)]
    if not every:
        yield scope.missing("no record of this period gave a value", ("minutes", "scans", "bracket"))
        yield from _unchecked(scope)
        return
    main = [series for series in every if series.main] or every
    yield _yield(every)
    yield from _unchecked(scope)
    for part, shown in formatting.in_parts(main if len(scope.bins.edges) > 2 else [], _PANELS):
        total = sum(int(series.binned.sum()) for series in shown)
        yield Plot(
            formatting.slug("records", part),
            f"Records per {scope.bins.per}",
            f"{formatting.counted(total, 'record')} by their outcome in quality control. None is left out.",
            records_figure(
                scope.bins.edges,
                {f"{series.instrument}: {series.quantity}": series.binned for series in shown},
                per=scope.bins.per,
            ),
        )
    yield _per_month(scope.months, main)
    yield Data(
        "records-by-month-and-outcome",
        ["instrument", "quantity", "month", *_OUTCOMES],
        [
            (series.instrument, series.quantity, times.iso(start)[:7], *counts)
            for series in every
            for start, counts in zip(scope.months.edges.tolist(), series.monthly.tolist(), strict=False)
        ],
    )
    yield _tests(every)


def _unchecked(scope: Scope) -> Iterator[Remark]:
    for table, noun in ((scans, "scan"), (brackets, "bracket")):
        same = (sky_checks.c.time == table.c.time, sky_checks.c.instrument == table.c.instrument)
        query = sa.select(sa.func.count()).where(scope.within(table), ~sa.exists().where(*same))
        if count := scope.connection.scalar(query):
            yield Remark(
                f"Not counted: {formatting.counted(count, noun)} with no results. The usual causes are unfinished "
                f"work and a wrong clock{', or a camera with no “circle”' if table is brackets else ''}.",
                "caution",
            )


def _yield(every: list[_Series]) -> Table:
    rows = []
    for series in every:
        passed, untested, failed = series.monthly.sum(axis=0).tolist()
        total = passed + untested + failed
        share = formatting.percent(passed + untested, total) if passed + failed else None
        rows.append(
            (series.instrument, series.quantity, series.record, total, passed, untested, failed, share)
        )
    return Table(
        "qc-yield",
        "Yield of quality control",
        "Every record, by day and by night. The yield is the share that failed no test, and is not given where "
        "nothing was tested. A scan passes only if its radiance could be held against measured diffuse "
        f"irradiance ({formatting.GARCIA}), so pictures stay untested. The tests of irradiance are BSRN's, Yang's and "
        "skystation's own; its MESoR-style limits are unconfirmed stand-ins for MESoR's.",
        [
            *map(Column, ("Instrument", "Quantity", "Record")),
            *(Column(name, ",d") for name in ("Records", "Passed", "Untested", "Failed")),
            Column("Yield (%)", ".2f"),
        ],
        rows,
    )


def _per_month(months: Bins, main: list[_Series]) -> Table:
    starts = [times.to_datetime(start) for start in months.edges[:-1].tolist()]
    used = sorted({start.month for start in starts})
    rows: list[tuple[Cell, ...]] = []
    for series in main:
        years: dict[int, dict[int, int]] = defaultdict(dict)
        for start, count in zip(starts, series.monthly.sum(axis=1).tolist(), strict=True):
            years[start.year][start.month] = count
        name = f"{series.instrument}: {series.quantity}"
        rows += [
            (name, str(year), *(counts.get(month) for month in used), sum(counts.values()))
            for year, counts in years.items()
            if any(counts.values())
        ]
    return Table(
        "records-per-month",
        "Records in each month",
        f"Whatever their outcome, by month of UTC, after {formatting.GARCIA}. A dash is a month before the period's "
        "first record or after its last. Years with no record are left out.",
        [
            *(Column("Series"), Column("Year")),
            *(Column(calendar.month_abbr[month], ",d") for month in used),
            Column("Total", ",d"),
        ],
        rows,
    )


def _tests(every: list[_Series]) -> Block:
    rows = [
        (series.instrument, series.quantity, name, ran, failed, formatting.percent(failed, ran), warned)
        for series in every
        for name, (ran, failed, warned) in ((name, counts.tolist()) for name, counts in series.tests.items())
        if failed or warned
    ]
    if not rows:
        return Remark("No test failed or warned in this period.")
    return Table(
        "qc-tests",
        "Tests that failed or warned",
        "A record may miss several tests, and a warning does not fail it. Each test runs only within its domain, "
        "and its share is of those records. Tests that nothing missed are left out.",
        [
            *map(Column, ("Instrument", "Quantity", "Test")),
            *(
                Column("Tested", ",d"),
                Column("Failed", ",d"),
                Column("Failed (%)", ".3f"),
                Column("Warned", ",d"),
            ),
        ],
        rows,
    )
