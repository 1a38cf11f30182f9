"""How often each sky type and group occurs, and how often the sky's halves agree."""

from collections.abc import Iterator, Sequence

import numpy as np

from skystation.figures.sky_types import frequency_figure, season_figure, symmetry_figure
from skystation.processing.sky import cie, comparison
from skystation.queries.core.rows import rows_where
from skystation.queries.core.sky_types import Source, TypeSeries
from skystation.report import formatting
from skystation.report.blocks import Cell, Plot, Remark, ReportBlock, ReportTable, TableColumn
from skystation.report.period import ReportPeriod

_METHODS = (
    "The CIE standard general sky has 15 types: 1 to 5 are overcast, 6 to 10 intermediate and 11 to 15 clear. "
    "The methods are nl (normalised luminance), rgi (relative gradation and indicatrix) and rzl (relative to the "
    f"zenith), after {formatting.GARCIA}; rmse, for pictures, after {formatting.RAMIREZ}; "
    "and skystation's own, robust. "
    "They have been checked on synthetic skies, and not on real skies of known type."
)


def _kept(series: TypeSeries, *regions: str) -> TypeSeries:
    """The skies that did not fail quality control, and have a type in each of the regions."""
    keep = (series.failed == 0) & np.all([getattr(series, region) > 0 for region in regions], axis=0)
    return rows_where(series, keep)


def _accounts(period: ReportPeriod, sources: Sequence[Source], lacking: str, *regions: str) -> str:
    """Sentences that say how many skies there are, and how many were left out."""
    every = [period.skies[source] for source in sources]
    total = len(np.unique(np.concatenate([series.time for series in every])))
    failed = len(np.unique(np.concatenate([series.time[series.failed != 0] for series in every])))
    reasons = {"that failed quality control": failed}
    for source, series in zip(sources, every, strict=True):
        reasons[f"for which {source.method} {lacking}"] = total - failed - len(_kept(series, *regions).time)
    return f"{formatting.skies(total)} in all. {formatting.left_out(reasons)}"


def frequencies(period: ReportPeriod) -> Iterator[ReportBlock]:
    if not period.skies:
        yield period.no_skies()
        return
    yield Remark(_METHODS)
    drawn = set()
    for (instrument, quantity), sources in period.sky_sources().items():
        subject = f"the {quantity} of {formatting.quoted(instrument)}"
        accounts = _accounts(period, sources, "found no type", "whole")
        counts = {s.method: comparison.frequencies(_kept(period.skies[s], "whole").whole) for s in sources}
        if not np.any(list(counts.values())):
            yield Remark(f"No data from {subject}. {accounts}", "missing")
            continue
        if misfits := np.count_nonzero(period.fits(sources[0]).fits == 0):
            accounts += f" Counted under the nearest type: {misfits:,} that no standard type fits."
        yield Plot(
            formatting.slug("sky-types", instrument, quantity),
            f"Sky types from {subject}",
            f"Each method's share of whole skies (a) by type and (b) by group. {accounts} After {formatting.RAMIREZ}.",
            frequency_figure(counts),
        )
        yield _frequency_table(instrument, quantity, counts, accounts)
        if instrument not in drawn:
            drawn.add(instrument)
            yield from _seasons(period, sources[0])


def _frequency_table(
    instrument: str, quantity: str, counts: dict[str, np.ndarray], accounts: str
) -> ReportTable:
    names = [(str(number), text) for number, text in cie.DESCRIPTIONS.items()]
    names += [(f"{5 * place + 1}–{5 * place + 5}", group) for place, group in enumerate(cie.GROUPS)]
    rows: list[list[Cell]] = [[*name] for name in (*names, ("All", ""))]
    columns = [TableColumn("Type"), TableColumn("Sky")]
    for method, each in counts.items():
        columns += [TableColumn("Skies", ",d", method), TableColumn("%", ".1f", method)]
        for row, count in zip(rows, [*each, *comparison.by_group(each), each.sum()], strict=True):
            row += [int(count), formatting.percent(count, each.sum())]
    return ReportTable(
        formatting.slug("sky-types", instrument, quantity),
        f"Frequencies of sky types from the {quantity} of {formatting.quoted(instrument)}",
        f"Whole skies by type and by group. {accounts} After {formatting.RAMIREZ}.",
        columns,
        rows,
        frozenset((row, column) for row in range(15, 19) for column in range(len(columns))),
    )


def _seasons(period: ReportPeriod, source: Source) -> Iterator[Plot]:
    kept = _kept(period.skies[source], "whole")
    bins = period.bins
    counts = np.zeros((len(bins.edges) - 1, 3), int)
    np.add.at(counts, (bins.of(kept.time), (kept.whole - 1) // 5), 1)
    if np.count_nonzero(counts.any(axis=1)) > 1:
        yield Plot(
            formatting.slug("sky-groups", source.instrument),
            f"The three groups by {bins.per}, from {formatting.quoted(source.instrument)}",
            f"The {formatting.skies(int(counts.sum()))} that did not fail quality control and have a type "
            f"from {source.quantity} by {source.method}. A blank {bins.per} has none.",
            season_figure(bins.edges, counts),
        )


def symmetry(period: ReportPeriod) -> Iterator[ReportBlock]:
    regions = ("whole", "left", "right")
    kept = {source: _kept(series, *regions) for source, series in period.skies.items()}
    if not any(len(series.time) for series in kept.values()):
        why = "no sky has a type for both of its halves without having failed quality control"
        yield period.missing(why) if kept else period.no_skies()
        return
    yield Remark(
        "A sky is symmetric if its halves, left and right of the sun's meridian, are given one type."
    )
    drawn = set()
    for (instrument, quantity), sources in period.sky_sources().items():
        skies = {s.method: (kept[s].whole, kept[s].left, kept[s].right) for s in sources}
        if instrument in drawn or not any(len(whole) for whole, _, _ in skies.values()):
            continue
        drawn.add(instrument)
        yield Plot(
            formatting.slug("symmetry", instrument),
            f"Symmetry in the {quantity} of {formatting.quoted(instrument)}",
            "(a) How far apart the halves' types are. (b) The symmetric share of each type; a cross is none, and "
            f"a gap is a type that did not occur. {_accounts(period, sources, 'lacks a type', *regions)} "
            f"After {formatting.GARCIA}.",
            symmetry_figure(skies),
        )
    rows = []
    for source, series in kept.items():
        same, judged = comparison.symmetry(series.whole, series.left, series.right)
        shares = map(formatting.percent, (same.sum(), *same), (judged.sum(), *judged))
        rows.append((f"{source.instrument}, {source.quantity}", source.method, int(judged.sum()), *shares))
    yield ReportTable(
        "symmetry",
        "Symmetric skies",
        "Of the skies that did not fail quality control and have a type for the whole and for both halves. A "
        f"dash is a type that did not occur. After {formatting.GARCIA}.",
        [
            *(
                TableColumn("Series"),
                TableColumn("Method"),
                TableColumn("Skies", ",d"),
                TableColumn("Symmetric (%)", ".1f"),
            ),
            *(
                TableColumn(str(number), ".0f", "Symmetric (%), by type of the whole sky")
                for number in cie.TYPES
            ),
        ],
        rows,
    )
