"""The site, the period, the instruments with their calibrations, and the log book."""

from collections import defaultdict
from collections.abc import Iterator

import sqlalchemy as sa

from skystation import __version__, times
from skystation.processing.sun import solar_day
from skystation.report import formatting
from skystation.report.blocks import Block, Cell, Column, Facts, Remark, Table
from skystation.report.scope import Scope, extent
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.notes import touching
from skystation.storage.schema.core import notes, scans
from skystation.storage.schema.irradiance import clock_results


def period(scope: Scope) -> str:
    """The period as it was asked for."""
    start = "the first record" if scope.start <= times.BEGINNING else formatting.moment(scope.start)
    if scope.stop < times.END:
        return f"From {start} up to {formatting.moment(scope.stop)} UTC"
    return "The whole record" if scope.start <= times.BEGINNING else f"From {start} UTC to the last record"


def _span(ends: tuple[int, int]) -> str:
    return f"{formatting.moment(ends[0])} to {formatting.moment(ends[1])} UTC"


def summary(scope: Scope) -> Iterator[Block]:
    site = scope.config.site
    north, east = "SN"[site.latitude >= 0], "WE"[site.longitude >= 0]
    yield Facts(
        {
            "Site": site.name,
            "Position": f"{abs(site.latitude):.4f}° {north}, {abs(site.longitude):.4f}° {east}, "
            f"{site.altitude:g} m above sea level",
            "Period": period(scope),
            "First and last record": _span(scope.extent) if scope.extent else "None",
            "Days": "From one mean solar midnight to the next; a day counts if its noon is in the period",
            "Made": f"{formatting.moment(times.now())[:16]} UTC, by skystation {__version__}",
        }
    )
    if scope.extent is None:
        whole = extent(scope.connection, times.BEGINNING, times.END)
        yield Remark(
            f"This period has no records. The station's records run from {_span(whole)}."
            if whole
            else "The station has no records yet.",
            "caution",
        )
    yield from _cautions(scope)
    if signals := _signals(scope):
        yield _instruments(scope, signals)
        yield from _calibrations(scope, signals)
    yield _notes(scope)


def _cautions(scope: Scope) -> Iterator[Remark]:
    cures = {
        False: "still to be done. A running station catches up within about half an hour",
        True: "given up. “skystation status” tells why",
    }
    for given_up, cure in cures.items():
        if kinds := {kind: count for (kind, failed), count in scope.backlog.items() if failed == given_up}:
            total = sum(kinds.values())
            yield Remark(
                f"Some results may be incomplete: {formatting.counted(total, 'job')} for this period "
                f"({', '.join(sorted(kinds))}) {'is' if total == 1 else 'are'} {cure}.",
                "caution",
            )
    query = sa.select(clock_results.c.time).where(
        scope.days_within(clock_results), clock_results.c.shift != 0
    )
    if midnights := sorted(set(scope.connection.scalars(query))):
        first, last = solar_day([midnights[0], midnights[-1]], scope.config.site.longitude).tolist()
        when = (
            formatting.date(first)
            if first == last
            else f"between {formatting.date(first)} and {formatting.date(last)}"
        )
        yield Remark(
            f"On {formatting.counted(len(midnights), 'day')} ({when}) the time stamps do not follow the sun. The "
            "clock, the longitude or a sensor's levelling may be wrong. These days are not left out.",
            "caution",
        )


def _signals(scope: Scope) -> dict[tuple[str, str], list[str]]:
    """What was recorded in the period, by instrument and quantity. That of a camera or scanner is empty."""
    found = defaultdict(list)
    for channel in scope.measured:
        found[channel.instrument, channel.quantity].append(scope.quantity(channel))
    for name in scope.connection.scalars(sa.select(scans.c.instrument).where(scope.within(scans)).distinct()):
        found[name, ""].append("scans of the sky")
    for name in scope.cameras:
        found[name, ""].append("pictures of the sky")
    return dict(sorted(found.items()))


def _instruments(scope: Scope, signals: dict[tuple[str, str], list[str]]) -> Table:
    drivers = {s.instrument: each.driver for each in scope.config.instruments for s in each.signals()}
    recorded: dict[str, list[str]] = defaultdict(list)
    for (instrument, _), names in signals.items():
        recorded[instrument] += names
    return Table(
        "instruments",
        "Instruments",
        "Those with records in the period. One with no driver was imported, or is no longer configured.",
        [Column("Instrument"), Column("Driver"), Column("Records")],
        [(name, drivers.get(name, "none"), "; ".join(names)) for name, names in recorded.items()],
    )


def _calibrations(scope: Scope, signals: dict[tuple[str, str], list[str]]) -> Iterator[Block]:
    calibrations, plain = CalibrationHistory(scope.connection), 0
    first, last = scope.extent or (scope.start, scope.stop)
    rows: list[tuple[Cell, ...]] = []
    for instrument, quantity in signals:
        periods = [
            each for each in calibrations.periods(instrument, quantity) if each[0] <= last and each[1] > first
        ]
        for start, stop, entry in periods:
            parameters = entry.model.model_dump(mode="json", exclude_defaults=True, exclude={"kind"})
            kind = entry.parameters["kind"]
            if kind == "linear" and not parameters and not entry.note and len(periods) == 1:
                plain += 1
                continue
            since = "" if start <= times.BEGINNING else f"from {formatting.moment(start)}"
            until = "" if stop >= times.END else f"to {formatting.moment(stop)}"
            holds = f"{since} {until}".strip() or "throughout"
            source = ": ".join(filter(None, [entry.source, entry.note]))
            rows.append(
                (instrument, quantity, holds, kind, formatting.settings(parameters) or "defaults", source)
            )
    if rows:
        others = (
            f" Not listed: {formatting.counted(plain, 'quantity', 'quantities')} taken as read."
            if plain
            else ""
        )
        yield Table(
            "calibrations",
            "Calibrations",
            f"Those in force during the period, with the parameters that differ from their defaults.{others}",
            [*map(Column, ("Instrument", "Quantity", "Holds (UTC)", "Kind", "Parameters", "Source"))],
            rows,
        )
    elif plain:
        yield Remark("Calibrations: none was applied. Values are as the instruments or files gave them.")


def _notes(scope: Scope) -> Block:
    note = notes.c
    query = sa.select(notes).where(touching(scope.start, scope.stop))
    rows = [
        (
            formatting.moment(row.time),
            formatting.moment(row.stop) if row.stop is not None else "not ended" if row.kind == "bad" else "",
            row.instrument or "whole station",
            *(row.kind, row.text, row.author),
        )
        for row in scope.connection.execute(query.order_by(note.time, note.id))
    ]
    if not rows:
        return Remark("Log book: no notes for this period.")
    return Table(
        "log-book",
        "Log book",
        f"The operators' {formatting.counted(len(rows), 'note')} for this period, without withdrawn ones.",
        [*map(Column, ("Time (UTC)", "Until", "Instrument", "Kind", "Note", "Author"))],
        rows,
    )
