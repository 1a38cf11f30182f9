"""Records per month, the yield of quality control, and the tests that failed."""

import calendar
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from skystation import times
from skystation.arrays import Counts
from skystation.figures.records import records_figure
from skystation.processing.quality import flags
from skystation.processing.sky import quality
from skystation.quantities import BROADBAND, ERYTHEMAL, UNITS
from skystation.queries.core.tallies import Tally, minute_tallies, sky_tally
from skystation.report import formatting
from skystation.report.blocks import Cell, Data, Plot, Remark, ReportBlock, ReportTable, TableColumn
from skystation.report.period import Bins, ReportPeriod

_OUTCOMES = ("passed", "untested", "failed")
_PANELS = 12


class _Series:
    """The counts of one channel, or of one quantity of an instrument's skies."""

    def __init__(self, period: ReportPeriod, instrument: str, quantity: str, record: str, main: bool) -> None:
        self._period = period
        self.instrument = instrument
        self.quantity = quantity
        #: What one record is.
        self.record = record
        #: Whether it is among those that the figure and the table of months show.
        self.main = main
        #: The three outcomes in each of the period's months, and in each of its bins.
        self.monthly = np.zeros((len(period.months.edges) - 1, 3), np.int64)
        self.binned = np.zeros((len(period.bins.edges) - 1, 3), np.int64)
        #: For each test: how many records it ran on, failed and warned of.
        self.tests: dict[str, Counts] = defaultdict(lambda: np.zeros(3, np.int64))

    def add(self, tally: Tally, outcome: NDArray[np.str_], bits: dict[str, int]) -> None:
        """Add a tally, given each row's outcome and each test's bit."""
        column = (outcome[:, None] == np.array(_OUTCOMES)).argmax(axis=1)
        np.add.at(self.monthly, (self._period.months.of(tally.time), column), tally.records)
        np.add.at(self.binned, (self._period.bins.of(tally.time), column), tally.records)
        for name, bit in bits.items():
            fields = (tally.tested, tally.failed, tally.warned)
            self.tests[name] += [tally.records[field & bit != 0].sum() for field in fields]


def _step(period: ReportPeriod) -> int:
    return times.HOUR if period.bins.per == "hour" else times.DAY


def _means(period: ReportPeriod) -> list[_Series]:
    found = {}
    order = [*BROADBAND, *ERYTHEMAL, *UNITS]
    for channel in sorted(
        period.measured, key=lambda c: ([*order, c.quantity].index(c.quantity), c.instrument)
    ):
        record = f"{times.span_text(channel.duration)} mean" if channel.duration > times.MINUTE else "minute"
        main = channel.quantity in (*BROADBAND, *ERYTHEMAL)
        found[channel.id] = _Series(period, channel.instrument, period.quantity(channel), record, main)
    bits = {name: flags.bits([name]) for name in flags.names(-1)}
    for month in period.by_month():
        for number, tally in minute_tallies(month, _step(period)).items():
            fields = np.array([tally.tested, tally.failed, tally.warned])
            found[number].add(tally, flags.Flags(*fields).verdict(), bits)
    return list(found.values())


def _skies(period: ReportPeriod) -> Iterator[_Series]:
    bits = {quality.named_tests(test): int(test) for test in quality.ScanTest}
    verdict = np.vectorize(quality.verdict, otypes=[str])
    for instrument, quantity in period.sky_sources():
        series = _Series(
            period, instrument, quantity, "picture" if instrument in period.cameras else "scan", True
        )
        for month in period.by_month():
            tally = sky_tally(month, _step(period), instrument, quantity)
            series.add(tally, verdict(tally.tested, tally.failed), bits)
        yield series


def records(period: ReportPeriod) -> Iterator[ReportBlock]:
    every = [*_means(period), *_skies(period)]
    if not every:
        yield period.missing("no record of this period gave a value", ("minutes", "scans", "bracket"))
        yield from _unchecked(period)
        return
    main = [series for series in every if series.main] or every
    yield _yield(every)
    yield from _unchecked(period)
    for part, shown in formatting.in_parts(main if len(period.bins.edges) > 2 else [], _PANELS):
        total = sum(int(series.binned.sum()) for series in shown)
        yield Plot(
            formatting.slug("records", part),
            f"Records per {period.bins.per}",
            f"{formatting.counted(total, 'record')} by their outcome in quality control. None is left out.",
            records_figure(
                period.bins.edges,
                {f"{series.instrument}: {series.quantity}": series.binned for series in shown},
                per=period.bins.per,
            ),
        )
    yield _per_month(period.months, main)
    yield Data(
        "records-by-month-and-outcome",
        ["instrument", "quantity", "month", *_OUTCOMES],
        [
            (series.instrument, series.quantity, times.iso(start)[:7], *counts)
            for series in every
            for start, counts in zip(period.months.edges.tolist(), series.monthly.tolist(), strict=False)
        ],
    )
    yield _tests(every)


def _unchecked(period: ReportPeriod) -> Iterator[Remark]:
    for device, noun in (("scanner", "scan"), ("camera", "bracket")):
        if count := sum(each.taken - each.checked for each in period.sky_counts if each.device == device):
            yield Remark(
                f"Not counted: {formatting.counted(count, noun)} with no results. The usual causes are unfinished "
                f"work and a wrong clock{', or a camera with no “circle”' if device == 'camera' else ''}.",
                "caution",
            )


def _yield(every: list[_Series]) -> ReportTable:
    rows = []
    for series in every:
        passed, untested, failed = series.monthly.sum(axis=0).tolist()
        total = passed + untested + failed
        share = formatting.percent(passed + untested, total) if passed + failed else None
        rows.append(
            (series.instrument, series.quantity, series.record, total, passed, untested, failed, share)
        )
    return ReportTable(
        "qc-yield",
        "Yield of quality control",
        "Every record, by day and by night. The yield is the share that failed no test, and is not given where "
        "nothing was tested. A scan passes only if its radiance could be held against measured diffuse "
        f"irradiance ({formatting.GARCIA}), so pictures stay untested. The tests of irradiance are BSRN's, Yang's and "
        "skystation's own; its MESoR-style limits are unconfirmed stand-ins for MESoR's.",
        [
            *map(TableColumn, ("Instrument", "Quantity", "Record")),
            *(TableColumn(name, ",d") for name in ("Records", "Passed", "Untested", "Failed")),
            TableColumn("Yield (%)", ".2f"),
        ],
        rows,
    )


def _per_month(months: Bins, main: list[_Series]) -> ReportTable:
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
    return ReportTable(
        "records-per-month",
        "Records in each month",
        f"Whatever their outcome, by month of UTC, after {formatting.GARCIA}. A dash is a month before the period's "
        "first record or after its last. Years with no record are left out.",
        [
            *(TableColumn("Series"), TableColumn("Year")),
            *(TableColumn(calendar.month_abbr[month], ",d") for month in used),
            TableColumn("Total", ",d"),
        ],
        rows,
    )


def _tests(every: list[_Series]) -> ReportBlock:
    rows = [
        (series.instrument, series.quantity, name, ran, failed, formatting.percent(failed, ran), warned)
        for series in every
        for name, (ran, failed, warned) in ((name, counts.tolist()) for name, counts in series.tests.items())
        if failed or warned
    ]
    if not rows:
        return Remark("No test failed or warned in this period.")
    return ReportTable(
        "qc-tests",
        "Tests that failed or warned",
        "A record may miss several tests, and a warning does not fail it. Each test runs only within its domain, "
        "and its share is of those records. Tests that nothing missed are left out.",
        [
            *map(TableColumn, ("Instrument", "Quantity", "Test")),
            *(
                TableColumn("Tested", ",d"),
                TableColumn("Failed", ",d"),
                TableColumn("Failed (%)", ".3f"),
                TableColumn("Warned", ",d"),
            ),
        ],
        rows,
    )
