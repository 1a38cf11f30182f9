"""Daily DNI with its A-B curve, the clear hours, and their agreement with Reno and Hansen's minutes."""

from collections.abc import Iterator

import numpy as np
import sqlalchemy as sa

from skystation import times
from skystation.figures.clear_sky import (
    DniDay,
    ab_figure,
    agreement_figure,
    clear_hours_figure,
    dni_days_figure,
)
from skystation.processing.clearsky import minutes
from skystation.processing.clearsky.ab_model import Bounds, Curve, Pair
from skystation.processing.sun import solar_day, solar_midnight
from skystation.processing.sun_path import SunPath
from skystation.report import formatting
from skystation.report.blocks import Block, Cell, Column, Data, Plot, Remark, Table
from skystation.report.scope import Columns, Scope
from skystation.storage.bulk import fetch_columns
from skystation.storage.channels import Channel
from skystation.storage.schema.irradiance import (
    clear_day_results,
    clear_hour_results,
    dni_hours,
    irradiance_methods,
)
from skystation.storage.sky_records import span_of

_EXAMPLES = 4
_LEFT_OUT = (
    "Hours that lack too much of their DNI, counting values that failed a test of their own, are left out."
)


def clear_sky(scope: Scope) -> Iterator[Block]:
    found = False
    for channel in (each for each in scope.channels.values() if each.quantity == "dni"):
        hours = _daylight_hours(scope, channel)
        if not len(hours["time"]):
            continue
        if not found:
            yield Remark(
                "An hour is clear if no cloud hid the sun. It is judged from hourly DNI against the curve "
                "1367 E₀ A / (1 + B m) W/m², fitted to each day, where E₀ is the Earth-Sun distance factor and m "
                f"the air mass. The method is that of {formatting.LARRANETA}, whose printed rules skystation departs "
                "from by default in three ways; the settings seed, near_rule and length_rule are in the last section."
            )
        found = True
        sensor = _Sensor(scope, channel, hours)
        yield from (*sensor.days(), *sensor.calendar(), *sensor.pairs(), *sensor.agreement())
    if found:
        return
    if not scope.measures("dni"):
        yield scope.missing("no DNI was measured in this period")
    elif not scope.config.clearsky.enabled:
        yield scope.missing("[clearsky] is not enabled in the configuration")
    else:
        least = 100 * scope.config.clearsky.min_coverage
        why = f"no day with its noon in the period has a daylight hour with sound DNI for {least:g} % of its length"
        yield scope.missing(why, ("minutes", "clear-minutes", "clear-hours"))


def _daylight_hours(scope: Scope, channel: Channel) -> Columns:
    hour, mean, day = clear_hour_results.c, dni_hours.c, clear_day_results.c
    query = (
        sa.select(hour.time, hour.day, hour.dni_clear, hour.clear, mean.dni, mean.clear_minutes)
        .add_columns(day.a, day.b, day.fitted, day.method)
        .select_from(clear_hour_results)
        .join(dni_hours, sa.and_(mean.time == hour.time, mean.channel == hour.channel))
        .join(clear_day_results, sa.and_(day.time == hour.day, day.channel == hour.channel))
        .where(span_of(clear_hour_results, scope.start - times.DAY, scope.stop + times.DAY))
        .where(scope.days_within(clear_day_results), hour.channel == channel.id, hour.dni_clear > 0)
    )
    hours = fetch_columns(scope.connection, query.order_by(hour.time))
    return hours | {"day": solar_day(hours["day"], scope.config.site.longitude), "clear": hours["clear"] != 0}


class _Sensor:
    """The blocks of one DNI sensor, from its hours of daylight."""

    def __init__(self, scope: Scope, channel: Channel, hours: Columns) -> None:
        self._scope, self._channel, self._hours = scope, channel, hours
        interval = scope.interval(channel)
        self._key = formatting.slug(channel.instrument, channel.duration if interval else "")
        self._name = formatting.quoted(channel.instrument) + (f" ({interval})" if interval else "")
        _, first, place = np.unique(hours["day"], return_index=True, return_inverse=True)
        self._days = {name: hours[name][first] for name in ("day", "a", "b", "fitted")}
        self._days |= {"hours": np.bincount(place), "clear": np.bincount(place, hours["clear"]).astype(int)}
        self._days["dni"] = np.bincount(place, hours["dni"])

    def _whole_days(self) -> np.ndarray:
        """Which days lack none of the hours with the sun up at their middle."""
        site, day = self._scope.config.site, self._days["day"]
        earliest = day * times.DAY + solar_midnight(0, site.longitude) - times.HOUR // 2
        first = earliest + (self._hours["time"][0] - earliest) % times.HOUR
        starts = first[:, None] + np.arange(24) * times.HOUR
        up = SunPath(starts.ravel(), times.HOUR, site, step=times.HOUR).daylight.reshape(starts.shape) > 0
        return np.asarray((np.isin(starts, self._hours["time"]) | ~up).all(axis=1))

    def days(self) -> Iterator[Block]:
        days, whole = self._days, self._whole_days()
        rows = np.flatnonzero(whole) if whole.any() else np.arange(len(whole))
        eligible, share, chosen = len(rows), days["clear"] / days["hours"], []
        for target in np.linspace(share[rows].max(), share[rows].min(), min(_EXAMPLES, eligible)):
            chosen.append(rows[np.lexsort((-days["dni"][rows], np.abs(share[rows] - target).round(9)))[0]])
            rows = rows[rows != chosen[-1]]
        among = formatting.counted(eligible, "whole day" if whole.any() else "incomplete day")
        rule = (
            f"Of {among}, those with the highest and the lowest share of clear hours, and those nearest to two "
            "even steps between; a tie goes to the day with more DNI."
            if eligible > _EXAMPLES
            else f"The period's {among}."
        )
        yield Plot(
            f"dni-days-{self._key}",
            f"Daily DNI and clear hours from {self._name}",
            f"{rule} A day with too few clear hours, or with a fit out of bounds, carries an earlier pair. Values "
            f"that failed a test of their own are left out. After {formatting.LARRANETA}",
            dni_days_figure([self._day(row) for row in sorted(chosen, key=lambda row: -share[row])]),
        )

    def _day(self, row: int) -> DniDay:
        scope, hours = self._scope, self._hours
        day, a, b, fitted = (self._days[name][row].item() for name in ("day", "a", "b", "fitted"))
        own, site = hours["day"] == day, scope.config.site
        sun = SunPath(
            solar_midnight(day, site.longitude) + np.arange(0, times.DAY, times.MINUTE), times.MINUTE, site
        )
        return DniDay(
            f"{formatting.date(day)}: A = {a:.3f}, B = {b:.3f}{'' if fitted else ' (carried)'}",
            scope.solar_hours(hours["time"][own], day),
            hours["dni"][own],
            hours["clear"][own],
            (scope.solar_hours(sun.middle, day), Curve(sun).dni(Pair(a, b))),
            scope.day_of(self._channel, day),
        )

    def calendar(self) -> Iterator[Block]:
        hours, days = self._hours, self._days
        total, clear = len(hours["time"]), int(hours["clear"].sum())
        accounts = (
            f"{clear:,} of {formatting.counted(total, 'hour')} with the sun up for any part of them are clear "
            f"({100 * clear / total:.1f} %). {_LEFT_OUT}"
        )
        if len(days["day"]) > 1:
            start = self._scope.solar_hours(hours["time"], hours["day"])
            yield Plot(
                f"clear-hours-{self._key}",
                f"Clear hours from {self._name}",
                f"{accounts} They are white, as is the night. By the method of {formatting.LARRANETA}",
                clear_hours_figure(hours["day"].astype("datetime64[D]"), start, hours["clear"]),
            )
        month = days["day"].astype("datetime64[D]").astype("datetime64[M]").astype(str)
        rows = [self._month(name, month == name) for name in np.unique(month).tolist()]
        yield Table(
            f"clear-hours-{self._key}",
            f"Clear hours by month from {self._name}",
            f"{accounts} A and B are the medians of the days with a fit of their own.",
            [
                Column("Month"),
                *(Column(name, ",d") for name in ("Days", "Daylight hours", "Clear hours")),
                *(
                    Column("Clear (%)", ".1f"),
                    Column("Fitted days", ",d"),
                    Column("A", ".3f"),
                    Column("B", ".3f"),
                ),
            ],
            [*rows, self._month("All", month != "")] if len(rows) > 1 else rows,
        )
        columns = (days["hours"], days["clear"], days["a"], days["b"], days["fitted"] != 0)
        yield Data(
            f"clear-days-{self._key}",
            ["date", "daylight_hours", "clear_hours", "a", "b", "fitted"],
            list(
                zip(
                    map(formatting.date, days["day"].tolist()),
                    *(each.tolist() for each in columns),
                    strict=True,
                )
            ),
        )

    def _month(self, name: str, chosen: np.ndarray) -> tuple[Cell, ...]:
        days = self._days
        total, clear = (int(days[column][chosen].sum()) for column in ("hours", "clear"))
        fitted = chosen & (days["fitted"] != 0)
        medians = (float(np.median(days[column][fitted])) if fitted.any() else None for column in "ab")
        return (
            name,
            int(chosen.sum()),
            total,
            clear,
            formatting.percent(clear, total),
            int(fitted.sum()),
            *medians,
        )

    def pairs(self) -> Iterator[Block]:
        fitted = self._days["fitted"] != 0
        if not fitted.any():
            why = "no day had three clear hours and a fit within the bounds"
            yield Remark(f"No data on A and B from {self._name}: {why}.", "missing")
            return
        method = irradiance_methods.c
        used = self._scope.connection.scalars(
            sa.select(method.parameters).where(method.id == int(self._hours["method"][-1]))
        ).one()
        yield Plot(
            f"a-b-{self._key}",
            f"Daily A and B from {self._name}",
            f"{formatting.counted(int(fitted.sum()), 'day')} with a fit. Dashed lines are the bounds "
            f"outside which a fit is rejected. {formatting.left_out({'with a carried pair': int((~fitted).sum())})} "
            f"After {formatting.LARRANETA}",
            ab_figure(
                self._days["a"][fitted],
                self._days["b"][fitted],
                Bounds(a_bounds=used["a_bounds"], b_bounds=used["b_bounds"]),
            ),
        )

    def agreement(self) -> Iterator[Block]:
        table = minutes.compare(self._hours["clear"], self._hours["clear_minutes"])
        total = sum(row.hours for row in table)
        if not total:
            why = "it needs whole hours of daylight with GHI for every minute"
            yield Remark(
                f"No data for comparing {self._name} with Reno and Hansen's minutes: {why}.", "missing"
            )
            return
        others = {"that include sunrise or sunset, or lack a minute of GHI": len(self._hours["time"]) - total}
        caption = (
            f"{formatting.counted(total, 'hour')}, by the number of minutes that Reno and Hansen's method "
            "finds clear in GHI. That is another method's opinion, and not ground truth. "
            f"{formatting.left_out(others)} After Table 4 of {formatting.LARRANETA}"
        )
        name, title = f"reno-hansen-{self._key}", f"Clear hours from {self._name} against clear minutes"
        yield Plot(name, title, caption, agreement_figure(table))
        yield Table(
            name,
            title,
            caption,
            [
                *(Column("Clear minutes"), Column("Hours", ",d")),
                *(Column("Called clear (%)", ".1f"), Column("At Seville, 2014 (%)", "d")),
            ],
            [
                (f"{r.fewest} to {r.most}" if r.most else "0", r.hours, r.percent, r.paper_percent)
                for r in table
            ],
        )
