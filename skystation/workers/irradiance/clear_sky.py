"""The "clear-minutes" and "clear-hours" jobs.

The first works a month at a time: Reno and Hansen's minutes, and the hourly means of DNI. The second always
spans the whole record, since each day starts from the one before and the first from the envelope of all.
So its results do not depend on the order in which data came. It judges only the days whose inputs changed.
"""

import hashlib
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.processing.clearsky import hours, minutes
from skystation.processing.clearsky.ab_model import Pair, envelope
from skystation.processing.statistics import Series
from skystation.processing.sun import solar_midnight
from skystation.storage.bulk import fetch_columns
from skystation.storage.schema.irradiance import clear_day_results, dni_hours
from skystation.times import BEGINNING, DAY, END, HOUR, MINUTE
from skystation.workers.irradiance.follow_on import months_over
from skystation.workers.irradiance.stored import StoredMinutes, joined, method_id, rows_where
from skystation.workers.job import Job, NewJob, OpenStation, Outcome, Replace


def handle_minutes(job: Job, station: OpenStation) -> Outcome:
    config, outcome = station.config, Outcome()
    months = months_over(job.start, job.stop)
    start, stop = months[0][0], months[-1][1]
    site, algorithm = config.site, config.qc.sun
    with station.database.read() as connection:
        settings = {"min_coverage": config.clearsky.min_coverage}
        method = method_id(connection, config, outcome, "clear-minutes", minutes.VERSION, settings)
        stored = StoredMinutes(connection, config, start - HOUR, stop + HOUR)
        verdicts, minute_rows, hour_rows = {}, [], []
        for channel in (c for c in stored.channels if c.quantity == "ghi"):
            ghi = stored.series(channel)
            clear = minutes.clear_minutes(ghi.where((ghi.time >= start) & (ghi.time < stop)), site, algorithm)
            verdicts[channel] = clear
            table = {
                "time": clear.time,
                "channel": np.full(len(clear.time), channel.id),
                "clear": clear.value.astype(int),
            }
            minute_rows.append(rows_where(table, stored.sun(clear).daylight > 0))
        for channel in (c for c in stored.channels if c.quantity == "dni"):
            means = hours.hourly_means(stored.series(channel), config.clearsky)
            time, _, dni = means.where((means.time >= start) & (means.time < stop))
            partner = stored.partners.of(channel).get("ghi")
            counts = np.full(len(time), np.nan)
            if partner:
                counts = minutes.minutes_per_hour(time, verdicts[partner], site, algorithm)
            whole = np.array([None if np.isnan(count) else int(count) for count in counts], dtype=object)
            hour_rows.append(
                {"time": time, "channel": np.full(len(time), channel.id), "dni": dni, "clear_minutes": whole}
            )
    for name, parts in (("clear_minute_results", minute_rows), ("dni_hours", hour_rows)):
        outcome.writes.append(
            Replace(name, start, stop, {**joined(parts), "method": method} if parts else [])
        )
    if hour_rows:
        outcome.jobs.append(NewJob("clear-hours", BEGINNING, END, delay=MINUTE))
    return outcome


def handle_hours(job: Job, station: OpenStation) -> Outcome:
    config, outcome = station.config, Outcome()
    with station.database.read() as connection:
        settings = config.clearsky.model_dump(mode="json", exclude={"enabled"})
        method = method_id(connection, config, outcome, "clear-hours", hours.VERSION, settings)
        either = sa.union(sa.select(dni_hours.c.channel), sa.select(clear_day_results.c.channel))
        for channel in connection.scalars(either).all():
            outcome.writes += _judge_channel(connection, config, channel, method)
    return outcome


def _judge_channel(connection: Connection, config: Config, channel: int, method: int) -> list[Replace]:
    site, parameters, algorithm = config.site, config.clearsky, config.qc.sun
    hour, day = dni_hours.c, clear_day_results.c
    read = fetch_columns(
        connection, sa.select(hour.time, hour.dni).where(hour.channel == channel).order_by(hour.time)
    )
    means = Series(read["time"], np.full(len(read["time"]), HOUR), read["dni"])
    query = sa.select(day.time, day.inputs, day.a, day.b).where(day.channel == channel)
    stored = {row.time: row for row in connection.execute(query)}

    pair = start = envelope(means, site, parameters, algorithm)
    changed: dict[int, tuple[hours.Day, str] | None] = {}
    for measured in hours.measured_days(means, site):
        time = solar_midnight(measured.day, site.longitude)
        given = np.array([method, *pair, *(start if parameters.seed == "envelope" else ())])
        arrays = (given, measured.time, measured.dni, np.nan_to_num(measured.before, nan=np.inf))
        inputs = hashlib.blake2b(b"".join(array.tobytes() for array in arrays), digest_size=8).hexdigest()
        old = stored.pop(time, None)
        if old and old.inputs == inputs:
            pair = Pair(old.a, old.b)
        else:
            result = hours.judge_day(measured, pair, start, site, parameters, algorithm)
            pair, changed[time] = result.pair, (result, inputs)

    # Days that are gone are cleared first: after the site was corrected, their hours belong to other days.
    writes = []
    for time, new in (dict.fromkeys(stored) | changed).items():
        day_rows, hour_rows = _rows(time, {"channel": channel, "method": method}, *new) if new else ([], {})
        writes.append(Replace("clear_day_results", time, time + 1, day_rows, {"channel": channel}))
        span = (time - HOUR // 2, time + DAY - HOUR // 2)
        writes.append(Replace("clear_hour_results", *span, hour_rows, {"channel": channel}))
    return writes


def _rows(
    time: int, common: dict[str, int], day: hours.Day, inputs: str
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    return (
        [{**common, "time": time, **day.pair._asdict(), "fitted": int(day.fitted), "inputs": inputs}],
        {**common, "time": day.time, "day": time, "dni_clear": day.dni_clear, "clear": day.clear.astype(int)},
    )
