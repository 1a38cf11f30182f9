"""Clear hours: each day's clear-sky curve of DNI, and the hours that follow it.

The job always spans the whole record, since each day starts from the one before, and the first from the envelope
of all. So its results do not depend on the order in which data came. It judges only the days whose inputs changed.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import BigInteger, Connection, Double, Integer, Text

from skystation.arrays import Counts, Floats, Times
from skystation.config.station import Config
from skystation.processing.clearsky import hours
from skystation.processing.clearsky.ab_model import Pair, envelope
from skystation.processing.statistics import Series
from skystation.processing.sun import solar_midnight
from skystation.results.base import Change, Snapshot
from skystation.results.by_channel import ChannelResult, by_noon, read_rows
from skystation.results.clear_minutes import dni_hours
from skystation.results.columns import Ids, Irradiances, Keys, OptionalCounts, Texts, Verdicts
from skystation.results.job import Job, NewJob, OpenStation, Outcome, Replace
from skystation.storage.bulk import fetch_columns
from skystation.storage.schema.irradiance import required, result_table
from skystation.storage.sky_records import span_of
from skystation.times import BEGINNING, DAY, END, HOUR, MINUTE

#: One row per solar day. `inputs` is a digest of all that the day's result depends on.
clear_day_results = result_table(
    "clear_day_results",
    *required(Double, "a", "b"),
    *required(Integer, "fitted"),
    *required(Text, "inputs"),
)

#: `day` is the `time` of the hour's row in `clear_day_results`.
clear_hour_results = result_table(
    "clear_hour_results",
    *required(BigInteger, "day"),
    *required(Double, "dni_clear"),
    *required(Integer, "clear"),
)


class ClearHourRows(NamedTuple):
    time: Times
    channel: Keys
    #: The solar midnight that begins the hour's day.
    day: Keys
    instrument: Texts
    dni: Irradiances
    dni_clear: Irradiances
    clear: Verdicts
    a: Floats
    b: Floats
    fitted: Verdicts
    clear_minutes: OptionalCounts
    method: Ids


class ClearDayRows(NamedTuple):
    time: Times
    channel: Keys
    instrument: Texts
    a: Floats
    b: Floats
    fitted: Verdicts
    hours: Counts
    clear_hours: Counts


class ClearHours(ChannelResult):
    inputs = ("clear-minutes",)
    quantities = ("ghi", "dni")
    version = hours.VERSION
    tables = (clear_hour_results, clear_day_results)
    views = ("clear_hours", "clear_sky_comparison")
    Rows = ClearHourRows
    part = 366 * DAY

    def enabled(self, config: Config) -> bool:
        return config.clearsky.enabled

    def settings(self, config: Config) -> dict[str, Any]:
        return config.clearsky.model_dump(mode="json", exclude={"enabled"})

    def jobs_after(self, change: Change) -> list[NewJob]:
        return [NewJob(self.kind, BEGINNING, END, delay=MINUTE)]

    def make(self, job: Job, station: OpenStation) -> Outcome:
        outcome = Outcome()
        with station.database.read() as connection:
            method = self.method_id(connection, station.config, outcome)
            either = sa.union(sa.select(dni_hours.c.channel), sa.select(clear_day_results.c.channel))
            for channel in connection.scalars(either).all():
                outcome.writes += _judge_channel(connection, station.config, channel, method)
        return outcome

    def query(self, period: Snapshot) -> sa.Select[Any]:
        hour, mean, day = clear_hour_results.c, dni_hours.c, clear_day_results.c
        return (
            super()
            .query(period)
            .add_columns(mean.dni, mean.clear_minutes, day.a, day.b, day.fitted)
            .select_from(clear_hour_results)
            .join(dni_hours, (mean.time == hour.time) & (mean.channel == hour.channel))
            .join(clear_day_results, (day.time == hour.day) & (day.channel == hour.channel))
            # These bounds drop no row. They keep PostgreSQL from reading the whole of the joined tables.
            .where(span_of(dni_hours, period.start, period.stop))
            .where(span_of(clear_day_results, period.start - 2 * DAY, period.stop + DAY))
        )


def read_clear_days(period: Snapshot, instruments: Sequence[str] = ()) -> ClearDayRows:
    """The curve and the numbers of hours of each solar day whose noon is in the period."""
    day, hour = clear_day_results.c, clear_hour_results.c
    own = (hour.time >= day.time - HOUR, hour.time < day.time + DAY, hour.day == day.time)
    judged = sa.select(sa.func.count()).where(*own, hour.channel == day.channel)
    query = sa.select(day.time, day.channel, day.a, day.b, day.fitted).add_columns(
        judged.scalar_subquery().label("hours"),
        judged.where(hour.clear != 0).scalar_subquery().label("clear_hours"),
    )
    query = query.where(by_noon(clear_day_results, period))
    rows: ClearDayRows = read_rows(period, ClearDayRows, clear_day_results, query, instruments)
    return rows


def _judge_channel(connection: Connection, config: Config, channel: int, method: int) -> list[Replace]:
    site = config.site
    hour, day = dni_hours.c, clear_day_results.c
    read = fetch_columns(
        connection, sa.select(hour.time, hour.dni).where(hour.channel == channel).order_by(hour.time)
    )
    means = Series(read["time"], np.full(len(read["time"]), HOUR), read["dni"])
    query = sa.select(day.time, day.inputs, day.a, day.b).where(day.channel == channel)
    stored = {row.time: row for row in connection.execute(query)}

    pair = first_pair = envelope(means, site, config.clearsky, config.qc.sun)
    seed = first_pair if config.clearsky.seed == "envelope" else ()
    writes = []
    for measured in hours.measured_days(means, site):
        time = solar_midnight(measured.day, site.longitude)
        given = np.array([method, *pair, *seed])
        arrays = (given, measured.time, measured.dni, np.nan_to_num(measured.before, nan=np.inf))
        inputs = hashlib.blake2b(b"".join(array.tobytes() for array in arrays), digest_size=8).hexdigest()
        old = stored.pop(time, None)
        if old and old.inputs == inputs:
            pair = Pair(old.a, old.b)
            continue
        judged = hours.judge_day(measured, pair, first_pair, site, config.clearsky, config.qc.sun)
        pair = judged.pair
        keys = {"channel": channel, "method": method}
        day_row = {**keys, "time": time, **pair._asdict(), "fitted": int(judged.fitted), "inputs": inputs}
        hour_rows = {**keys, "time": judged.time, "day": time, "dni_clear": judged.dni_clear}
        writes += _replace_day(time, channel, [day_row], hour_rows | {"clear": judged.clear.astype(int)})

    # Days that are gone are cleared first: after the site was corrected, their hours belong to other days.
    return [write for time in stored for write in _replace_day(time, channel, [], {})] + writes


def _replace_day(
    time: int, channel: int, day_rows: list[dict[str, Any]], hour_rows: dict[str, Any]
) -> list[Replace]:
    first_hour = time - HOUR // 2
    return [
        Replace(clear_day_results.name, time, time + 1, day_rows, {"channel": channel}),
        Replace(clear_hour_results.name, first_hour, first_hour + DAY, hour_rows, {"channel": channel}),
    ]
