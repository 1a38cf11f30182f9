"""The UV index and the daily erythemal dose."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skystation import times
from skystation.figures.uv import UvDays, uv_day_figure, uv_days_figure
from skystation.processing.civil_date import solar_day_of
from skystation.processing.sun import solar_day
from skystation.quantities import ERYTHEMAL
from skystation.queries import results
from skystation.queries.core.rows import rows_where
from skystation.report import formatting
from skystation.report.blocks import Cell, Data, Plot, Remark, ReportBlock, ReportTable, TableColumn
from skystation.report.period import ReportPeriod
from skystation.results.uv import UvDayRows
from skystation.storage.channels import Channel

#: The share of its daylight that a day's dose must cover for the day to count as complete.
_COMPLETE = 0.95
_SERIES = 6
_MEANING = f"A day is complete if its dose covers {100 * _COMPLETE:.0f} % of its daylight."


class _Sensor(NamedTuple):
    label: str
    channel: Channel
    rows: UvDayRows
    #: Each row's date, and whether its day is complete.
    date: NDArray[np.datetime64]
    complete: NDArray[np.bool_]


def _sensors(period: ReportPeriod) -> Iterator[_Sensor]:
    rows = results.read_uv_days(period.scope)
    channels = [period.channels[number] for number in np.unique(rows.channel).tolist()]
    channels.sort(key=lambda channel: ERYTHEMAL.index(channel.quantity))
    for label, channel in zip(period.labels(channels), channels, strict=True):
        own = rows_where(rows, rows.channel == channel.id)
        date = period.dates(solar_day(own.time + times.DAY // 2, period.config.site.longitude))
        yield _Sensor(label, channel, own, date, own.coverage >= _COMPLETE)


def uv(period: ReportPeriod) -> Iterator[ReportBlock]:
    sensors = list(_sensors(period))
    if not sensors:
        yield (
            period.missing("no day with its noon in the period has sound UVER by daylight", ("minutes", "uv"))
            if period.measures(*ERYTHEMAL)
            else period.missing("no erythemal UV was measured in this period")
        )
        return
    yield Remark(
        "UVER is erythemally weighted irradiance. The UV index is 40 m²/W times UVER, unrounded; for diffuse and "
        "tilted sensors it is only a scale. A dose of 0.1 kJ/m² is one standard erythema dose. These are the "
        "usual CIE definitions, unconfirmed against the standard."
    )
    if period.config.uv.shadow_band_coefficients is not None:
        yield Remark(
            "Diffuse UVER under a shadow band is corrected with the site's own coefficients, in doses and tilted "
            "models. The form of that correction is unconfirmed.",
            "caution",
        )
    for part, shown in formatting.in_parts(sensors, _SERIES):
        yield from _example(period, sensors[0], shown, part)
        every = np.unique(np.concatenate([sensor.date for sensor in shown]))
        yield Plot(
            formatting.slug("uv-days", part),
            "Daily erythemal dose and highest UV index",
            f"{formatting.counted(len(every), 'solar day')}. {_MEANING} Gaps are not filled, so an incomplete day's "
            "values are lower bounds. Night, and values that failed a test of their own, add nothing.",
            uv_days_figure(
                {s.label: UvDays(s.date, s.rows.dose, s.rows.peak_uv_index, s.complete) for s in shown}
            ),
        )
    yield _months(sensors)
    yield Data(
        "uv-days",
        ["date", "instrument", "quantity", "dose_j_m2", "peak_uv_index", "coverage"],
        [
            (str(date), channel.instrument, period.quantity(channel), *map(float, values))
            for _, channel, rows, dates, _ in sensors
            for date, *values in zip(dates, rows.dose, rows.peak_uv_index, rows.coverage, strict=True)
        ],
    )


def _example(period: ReportPeriod, leading: _Sensor, shown: Sequence[_Sensor], part: str) -> Iterator[Plot]:
    highest = np.lexsort((leading.rows.dose, leading.complete))[-1]
    day = solar_day_of(leading.date[highest].item(), period.config.site)
    curves = {s.label: curve for s in shown if len((curve := period.day_of(s.channel, day))[0])}
    if curves:
        kind = "complete day" if leading.complete.any() else "day"
        yield Plot(
            formatting.slug("uv-index", part),
            f"The UV index on {leading.date[highest]}",
            f"The {kind} with the highest dose on {formatting.quoted(leading.label)}, from "
            f"{formatting.counted(sum(len(hours) for hours, _ in curves.values()), 'mean')}. Values that failed a test "
            "of their own are left out.",
            uv_day_figure(curves),
        )


def _months(sensors: list[_Sensor]) -> ReportTable:
    rows: list[tuple[Cell, ...]] = []
    for label, _, days, dates, complete in sensors:
        month = dates.astype("datetime64[M]").astype(str)
        for name in np.unique(month).tolist():
            own = month == name
            doses = days.dose[own & complete] / 1000
            summary = (float(doses.mean()), float(doses.max())) if doses.size else (None, None)
            rows.append(
                (label, name, int(own.sum()), doses.size, *summary, float(days.peak_uv_index[own].max()))
            )
    return ReportTable(
        "uv-months",
        "UV by month",
        f"{_MEANING} Incomplete days are left out of the doses, and not of the UV index.",
        [
            *(
                TableColumn("Sensor"),
                TableColumn("Month"),
                TableColumn("Days", ",d"),
                TableColumn("Complete days", ",d"),
            ),
            *(TableColumn(name, ".2f", "Daily dose (kJ/m²)") for name in ("Mean", "Highest")),
            TableColumn("Highest UV index", ".1f"),
        ],
        rows,
    )
