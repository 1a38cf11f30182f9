"""What has newly arrived in a station's database, as lines for a terminal."""

from collections.abc import Iterator

import numpy as np
import sqlalchemy as sa

from skystation import times
from skystation.processing.sky import cie
from skystation.quantities import BROADBAND, ERYTHEMAL
from skystation.storage.channels import read_channels
from skystation.storage.database import Database
from skystation.storage.samples import read_samples
from skystation.storage.schema.sky import sky_results

_READINGS_EVERY = 2 * times.SECOND
_LOOK_BACK = 5 * times.MINUTE


def _clock(ms: int) -> str:
    return f"{times.to_datetime(ms):%H:%M:%S}"


class Ticker:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._shown = 0
        self._skies: set[tuple[int, str]] = set()

    def lines(self) -> list[str]:
        with self._database.read() as connection:
            return [*self._readings(connection), *self._sky_types(connection)]

    def _readings(self, connection: sa.Connection) -> Iterator[str]:
        now = times.now()
        found, channels = read_samples(connection, now - 3 * times.SECOND, now), read_channels(connection)
        if not len(found["time"]) or found["time"][-1] < self._shown + _READINGS_EVERY:
            return
        self._shown = int(found["time"][-1])
        latest = {
            channels[number].quantity: value
            for number, value in zip(found["channel"], found["value"], strict=True)
            if channels[number].tilt is None and np.isfinite(value)
        }
        parts = [f"{name} {latest[name]:6.1f}" for name in BROADBAND if name in latest]
        parts += [f"{name} {latest[name]:.4f}" for name in ERYTHEMAL if name in latest]
        yield f"{_clock(self._shown)}  {'  '.join(parts)} W/m²"

    def _sky_types(self, connection: sa.Connection) -> Iterator[str]:
        column = sky_results.c
        query = sa.select(column.time, column.instrument, column.method, column.sky_type).where(
            column.time >= times.now() - _LOOK_BACK,
            column.region == "whole",
            column.quantity == "luminance",
            column.sky_type.is_not(None),
        )
        skies: dict[tuple[int, str], dict[str, int]] = {}
        for time, instrument, method, sky_type in connection.execute(
            query.order_by(column.time, column.method)
        ):
            skies.setdefault((time, instrument), {})[method] = sky_type
        for (time, instrument), types in skies.items():
            if (time, instrument) not in self._skies:
                headline = types.get("robust", next(iter(types.values())))
                methods = ", ".join(f"{method} {sky_type}" for method, sky_type in types.items())
                yield f"{_clock(time)}  {instrument}: CIE sky type {headline}, {cie.group_of(headline)} ({methods})"
        self._skies = set(skies)


def view_counts(database: Database) -> dict[str, int]:
    """Rows in the four main views. It counts them all, so it is for small stations."""
    with database.read() as connection:
        views = ("readings", "minutes", "sky_types", "events")
        return {
            view: connection.execute(sa.text(f"SELECT count(*) FROM {view}")).scalar_one() for view in views
        }
