"""Samples, minutes and the station's logs, with a row for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from numpy.typing import NDArray

from skystation import times
from skystation.quantities import UNITS
from skystation.queries.periods import Steps, stamps
from skystation.queries.scope import Names, Scope, among, chosen
from skystation.queries.values import FIELDS, sample_verdicts
from skystation.queries.verdicts import value_columns, words
from skystation.records import NO_VALUE
from skystation.storage import notes as log_book
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel
from skystation.storage.schema import core
from skystation.storage.schema.irradiance import minute_stats
from skystation.storage.schema.sky import sky_checks

_RAW_TABLES = (core.samples, core.scans, core.brackets)


def quantities(scope: Scope, names: Names) -> list[str]:
    return chosen(names, {*UNITS, *(channel.quantity for channel in scope.channels)}, "quantity")


def _channels(scope: Scope, instrument: Names, quantity: Names) -> list[Channel]:
    instruments, wanted = scope.instruments(instrument), quantities(scope, quantity)
    return [
        c
        for c in scope.channels
        if c.instrument in (instruments or [c.instrument]) and c.quantity in (wanted or [c.quantity])
    ]


def _described(channels: Sequence[Channel], numbers: NDArray[Any], *fields: str) -> dict[str, Any]:
    """Some `fields` of the channel of each row. The channels are in order of their ids."""
    place = np.searchsorted([channel.id for channel in channels], numbers)
    types = {"tilt": float, "azimuth": float, "duration": int}
    return {
        field: pd.Series([getattr(c, field) for c in channels], dtype=types.get(field, str)).array.take(place)
        for field in fields
    }


def channels(scope: Scope) -> pd.DataFrame:
    row = core.channels.c
    seconds = (sa.cast(row.duration, sa.Double) / 1000).label("seconds")
    query = sa.select(row.instrument, row.quantity, row.unit, row.tilt, row.azimuth, seconds)
    return scope.frame(query.order_by(row.id))


def extent(scope: Scope) -> tuple[int, int] | None:
    """From the first raw record to the end of the last one's minute or, for a longer mean, interval."""
    if (first := scope.first_in(_RAW_TABLES)) is None:
        return None
    lasts = [time for table in _RAW_TABLES if (time := scope.end_of(table, last=True)) is not None]
    means = sa.select(sa.func.max(core.channels.c.duration)).where(
        core.channels.c.id.in_(sa.select(core.samples.c.channel).where(core.samples.c.time == max(lasts)))
    )
    stop = max(lasts) + (scope.connection.scalar(means) or 1)
    return first, -(-stop // times.MINUTE) * times.MINUTE


def minutes(scope: Scope, instrument: Names = None, quantity: Names = None) -> pd.DataFrame:
    wanted, row = _channels(scope, instrument, quantity), minute_stats.c
    query = sa.select(*(column for column in row if column is not row.method))
    query = query.where(scope.within(minute_stats), row.channel.in_([channel.id for channel in wanted]))
    rows = fetch_columns(scope.connection, query.order_by(row.time, row.channel))
    about = _described(wanted, rows["channel"], "unit", "tilt", "azimuth", "duration")
    duration = np.asarray(about.pop("duration"))
    columns = _described(wanted, rows["channel"], "instrument", "quantity") | {"mean": rows["mean"]}
    columns |= {name: np.where(np.isnan(rows[name]), rows["mean"], rows[name]) for name in ("min", "max")}
    columns |= {
        "std": np.where((rows["count"] == 1) & (duration == 0), 0, rows["std"]),
        "count": rows["count"],
    }
    columns |= value_columns(*(rows[name] for name in FIELDS)) | about
    columns |= {"seconds": np.maximum(duration, times.MINUTE) / 1000, "flags": rows["flags"]}
    return pd.DataFrame(columns, index=stamps(rows["time"], scope.zone))


def readings(scope: Scope, instrument: Names = None, quantity: Names = None) -> pd.DataFrame:
    wanted, row, entry = _channels(scope, instrument, quantity), core.samples.c, core.calibration_log.c
    value = sa.func.coalesce(row.value, (row.raw - entry.zero) * entry.gain).label("value")
    query = sa.select(row.time, row.channel, row.raw, value, row.flags, row.calibration)
    query = query.join_from(core.samples, core.calibration_log, entry.id == row.calibration)
    query = query.where(scope.within(core.samples), row.channel.in_([channel.id for channel in wanted]))
    rows = fetch_columns(scope.connection, query.order_by(row.time, row.channel))
    about = _described(wanted, rows["channel"], "tilt", "azimuth", "duration")
    seconds, book = np.asarray(about.pop("duration")) / 1000, scope.book.by_id
    columns = _described(wanted, rows["channel"], "instrument", "quantity") | {"raw": rows["raw"]}
    columns["value"] = np.where(rows["flags"] & int(NO_VALUE), np.nan, rows["value"])
    columns["unit"] = words(rows["calibration"], lambda number: book[number].unit)
    columns["raw_unit"] = words(rows["calibration"], lambda number: book[number].raw_unit)
    columns |= value_columns(**sample_verdicts(scope, wanted, rows)) | about
    columns |= {"seconds": seconds, "flags": rows["flags"], "calibration": rows["calibration"]}
    return pd.DataFrame(columns, index=stamps(rows["time"], scope.zone))


def events(
    scope: Scope, instrument: Names = None, level: Names = None, kind: Names = None, limit: int | None = None
) -> pd.DataFrame:
    row = core.event_log.c
    query = sa.select(row.time, row.level, row.instrument, row.kind, row.message, row.stop, row.count).where(
        scope.within(core.event_log),
        among(row.level, chosen(level, ("info", "warning", "error"), "level")),
        # Events also name buses and loggers, and their kinds are open, so neither is checked.
        among(row.instrument, [instrument] if isinstance(instrument, str) else instrument or ()),
        among(row.kind, [kind] if isinstance(kind, str) else kind or ()),
    )
    return scope.frame(query.order_by(row.time.desc(), row.id.desc()).limit(limit)).iloc[::-1]


def notes(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    row, named = core.notes.c, scope.instruments(instrument)
    query = sa.select(row.time, row.id, row.stop, row.instrument, row.kind, row.text, row.author).where(
        log_book.touching(scope.start, scope.stop, named)
    )
    return scope.frame(query.order_by(row.time, row.id))


def calibrations(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    row = core.calibration_log.c
    names = ("id", "instrument", "quantity", "valid_from", "valid_until", "parameters", "unit", "raw_unit")
    query = sa.select(*(row[name] for name in (*names, "source", "note", "created", "withdrawn")))
    query = query.where(among(row.instrument, scope.instruments(instrument)))
    return scope.frame(query.order_by(row.id)).set_index("id")


def completeness(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    """One query for each day that has records, since days differ in length where clocks change."""
    named, wanted = scope.instruments(instrument), {c.id: c for c in _channels(scope, instrument, None)}
    days, position, rows = Steps.parse("day", scope.zone), scope.start, []
    stats, failed = minute_stats.c, sa.func.count(sa.case((minute_stats.c.failed != 0, 1)))
    tables = (minute_stats, core.scans, core.brackets)
    while (first := scope.during(position, scope.stop).first_in(tables)) is not None:
        begin, position = days.edges(first, first).tolist()
        day = scope.during(max(begin, scope.start), min(position, scope.stop))
        query = sa.select(stats.channel, sa.func.count(), failed).where(day.within(minute_stats))
        for number, count, bad in scope.connection.execute(
            query.group_by(stats.channel).order_by(stats.channel)
        ):
            if c := wanted.get(number):
                share = min(1.0, count * max(c.duration, times.MINUTE) / (position - begin))
                rows.append((begin, c.instrument, c.quantity, c.tilt, c.azimuth, count, bad, share))
        for table in tables[1:]:
            rows += [
                (begin, n, table.name, None, None, *counts, None) for n, *counts in _skies(day, table, named)
            ]
    types = {"time": int, "instrument": str, "quantity": str, "tilt": float, "azimuth": float}
    types |= {"count": int, "failed": int, "coverage": float}
    frame = pd.DataFrame(rows, columns=list(types)).astype(types)
    return frame.set_index(stamps(frame.pop("time"), scope.zone))


def _skies(scope: Scope, table: sa.Table, instruments: Sequence[str]) -> Sequence[Any]:
    """Each instrument with its number of scans or brackets, and of those that failed."""
    row, check = table.c, sky_checks.c
    failed = sa.exists().where(check.time == row.time, check.instrument == row.instrument, check.failed != 0)
    query = sa.select(row.instrument, sa.func.count(), sa.func.count(sa.case((failed, 1))))
    query = query.where(scope.within(table), among(row.instrument, instruments))
    return scope.connection.execute(query.group_by(row.instrument).order_by(row.instrument)).all()
