"""The UV index and the daily erythemal dose."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from skystation.figures.uv import UvDays, uv_day_figure, uv_days_figure
from skystation.processing.sun import solar_day
from skystation.quantities import ERYTHEMAL
from skystation.report import formatting
from skystation.report.blocks import Block, Cell, Column, Data, Plot, Remark, Table
from skystation.report.scope import Columns, Scope
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel
from skystation.storage.schema.irradiance import uv_results

#: The share of its daylight that a day's dose must cover for the day to count as complete.
_COMPLETE = 0.95
_SERIES = 6
_MEANING = f"A day is complete if its dose covers {100 * _COMPLETE:.0f} % of its daylight."


class _Sensor(NamedTuple):
    label: str
    channel: Channel
    days: Columns


def _sensors(scope: Scope) -> list[_Sensor]:
    day = uv_results.c
    query = sa.select(day.time, day.channel, day.dose, day.peak_uv_index, day.coverage)
    rows = fetch_columns(scope.connection, query.where(scope.days_within(uv_results)).order_by(day.time))
    rows["day"] = solar_day(rows["time"], scope.config.site.longitude)
    rows |= {"date": rows["day"].astype("datetime64[D]"), "complete": rows["coverage"] >= _COMPLETE}
    channels = [scope.channels[number] for number in np.unique(rows["channel"]).tolist()]
    channels.sort(key=lambda channel: ERYTHEMAL.index(channel.quantity))
    return [
        _Sensor(label, channel, {name: each[rows["channel"] == channel.id] for name, each in rows.items()})
        for label, channel in zip(scope.labels(channels), channels, strict=True)
    ]


def uv(scope: Scope) -> Iterator[Block]:
    sensors = _sensors(scope)
    if not sensors:
        yield (
            scope.missing("no day with its noon in the period has sound UVER by daylight", ("minutes", "uv"))
            if scope.measures(*ERYTHEMAL)
            else scope.missing("no erythemal UV was measured in this period")
        )
        return
    yield Remark(
        "UVER is erythemally weighted irradiance. The UV index is 40 m²/W times UVER, unrounded; for diffuse and "
        "tilted sensors it is only a scale. A dose of 0.1 kJ/m² is one standard erythema dose. These are the "
        "usual CIE definitions, unconfirmed against the standard."
    )
    if scope.config.uv.shadow_band_coefficients is not None:
        yield Remark(
            "Diffuse UVER under a shadow band is corrected with the site's own coefficients, in doses and tilted "
            "models. The form of that correction is unconfirmed.",
            "caution",
        )
    for part, shown in formatting.in_parts(sensors, _SERIES):
        yield from _example(scope, sensors[0], shown, part)
        every = np.unique(np.concatenate([sensor.days["day"] for sensor in shown]))
        yield Plot(
            formatting.slug("uv-days", part),
            "Daily erythemal dose and highest UV index",
            f"{formatting.counted(len(every), 'solar day')}. {_MEANING} Gaps are not filled, so an incomplete day's "
            "values are lower bounds. Night, and values that failed a test of their own, add nothing.",
            uv_days_figure({s.label: UvDays(*(s.days[name] for name in UvDays._fields)) for s in shown}),
        )
    yield _months(sensors)
    yield Data(
        "uv-days",
        ["date", "instrument", "quantity", "dose_j_m2", "peak_uv_index", "coverage"],
        [
            (formatting.date(day), sensor.channel.instrument, scope.quantity(sensor.channel), *values)
            for sensor in sensors
            for day, *values in zip(
                *(sensor.days[name].tolist() for name in ("day", "dose", "peak_uv_index", "coverage")),
                strict=True,
            )
        ],
    )


def _example(scope: Scope, leading: _Sensor, shown: Sequence[_Sensor], part: str) -> Iterator[Plot]:
    days = leading.days
    day = int(days["day"][np.lexsort((days["dose"], days["complete"]))[-1]])
    curves = {s.label: curve for s in shown if len((curve := scope.day_of(s.channel, day))[0])}
    if curves:
        kind = "complete day" if days["complete"].any() else "day"
        yield Plot(
            formatting.slug("uv-index", part),
            f"The UV index on {formatting.date(day)}",
            f"The {kind} with the highest dose on {formatting.quoted(leading.label)}, from "
            f"{formatting.counted(sum(len(hours) for hours, _ in curves.values()), 'mean')}. Values that failed a test "
            "of their own are left out.",
            uv_day_figure(curves),
        )


def _months(sensors: list[_Sensor]) -> Table:
    rows: list[tuple[Cell, ...]] = []
    for label, _, days in sensors:
        month = days["date"].astype("datetime64[M]").astype(str)
        for name in np.unique(month).tolist():
            own = month == name
            doses = days["dose"][own & days["complete"]] / 1000
            summary = (float(doses.mean()), float(doses.max())) if doses.size else (None, None)
            rows.append(
                (label, name, int(own.sum()), doses.size, *summary, float(days["peak_uv_index"][own].max()))
            )
    return Table(
        "uv-months",
        "UV by month",
        f"{_MEANING} Incomplete days are left out of the doses, and not of the UV index.",
        [
            *(Column("Sensor"), Column("Month"), Column("Days", ",d"), Column("Complete days", ",d")),
            *(Column(name, ".2f", "Daily dose (kJ/m²)") for name in ("Mean", "Highest")),
            Column("Highest UV index", ".1f"),
        ],
        rows,
    )
