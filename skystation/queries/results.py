"""What the workers derive from irradiance: UV doses, clear sky and tilted planes."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

from skystation.processing.tilt.models import MODELS
from skystation.quantities import ERYTHEMAL
from skystation.queries.scope import Names, Scope, among, chosen
from skystation.storage.schema.core import channels
from skystation.storage.schema.irradiance import (
    clear_day_results,
    clear_hour_results,
    clear_minute_results,
    dni_hours,
    tilt_results,
    uv_results,
)
from skystation.times import DAY, HOUR


def _select(scope: Scope, table: sa.Table, instrument: Names, *columns: Any) -> sa.Select[Any]:
    return (
        sa.select(table.c.time, channels.c.instrument, *columns)
        .join_from(table, channels, channels.c.id == table.c.channel)
        .where(scope.within(table), among(channels.c.instrument, scope.instruments(instrument)))
        .order_by(*table.primary_key)
    )


def _by_noon(scope: Scope) -> Scope:
    """A solar day is stored by its midnight, which may lie on the date before. It belongs where its noon is."""
    return scope.during(scope.start - 12 * HOUR, scope.stop - 12 * HOUR)


def uv_days(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    row, channel = uv_results.c, channels.c
    columns = (row.date, channel.quantity, channel.tilt, channel.azimuth, row.dose, row.peak_uv_index)
    return scope.frame(_select(_by_noon(scope), uv_results, instrument, *columns, row.coverage, row.measured))


def clear_minutes(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    clear = (clear_minute_results.c.clear != 0).label("clear")
    return scope.frame(_select(scope, clear_minute_results, instrument, clear))


def clear_hours(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    row, hour, day = clear_hour_results.c, dni_hours.c, clear_day_results.c
    verdict = (hour.dni, row.dni_clear, (row.clear != 0).label("clear"))
    fit = (day.a, day.b, (day.fitted != 0).label("fitted"))
    query = _select(scope, clear_hour_results, instrument, *verdict, *fit, hour.clear_minutes)
    query = query.join(dni_hours, (hour.time == row.time) & (hour.channel == row.channel))
    query = query.join(clear_day_results, (day.time == row.day) & (day.channel == row.channel))
    days = scope.during(scope.start - 2 * DAY, scope.stop + DAY)
    return scope.frame(query.where(scope.within(dni_hours), days.within(clear_day_results)))


def clear_days(scope: Scope, instrument: Names = None) -> pd.DataFrame:
    day, hour = clear_day_results.c, clear_hour_results.c
    own = (hour.time >= day.time - HOUR, hour.time < day.time + DAY, hour.day == day.time)
    hours = sa.select(sa.func.count()).where(*own, hour.channel == day.channel)
    counts = (
        hours.scalar_subquery().label("hours"),
        hours.where(hour.clear != 0).scalar_subquery().label("clear_hours"),
    )
    fit = (day.a, day.b, (day.fitted != 0).label("fitted"))
    frame = scope.frame(_select(_by_noon(scope), clear_day_results, instrument, *fit, *counts))
    noon = frame.index.tz_convert("UTC") + pd.Timedelta(hours=12)
    frame.insert(1, "date", noon.strftime("%Y-%m-%d").array)
    return frame


def tilted(scope: Scope, instrument: Names = None, band: Names = None) -> pd.DataFrame:
    row = tilt_results.c
    kind = sa.case((channels.c.quantity.in_(ERYTHEMAL), "erythemal"), else_="broadband")
    models = (row[model.replace("-", "_")].label(model) for model in MODELS)
    plane = (kind.label("band"), row.tilt, row.azimuth, row.measured)
    parts = (row.beam, row.ground, row.zenith.label("solar_zenith"), row.kt_prime, row["count"])
    query = _select(scope, tilt_results, instrument, *plane, *models, *parts)
    return scope.frame(query.where(among(kind, chosen(band, ("broadband", "erythemal"), "band"))))
