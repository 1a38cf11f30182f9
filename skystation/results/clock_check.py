"""Clock checks: whether each solar day's light follows the sun of its time stamps."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Connection, Text

from skystation.arrays import Counts, Times
from skystation.config.station import Config
from skystation.processing.quality import sun_timing
from skystation.processing.quality.flags import Check
from skystation.records import Event
from skystation.results.base import Snapshot
from skystation.results.by_channel import NOON, DailyResult
from skystation.results.columns import Ids, Keys, Shown, Texts
from skystation.results.job import Outcome
from skystation.results.stored_minutes import StoredMinutes
from skystation.storage.channels import Channel, read_channels
from skystation.storage.schema.irradiance import required, result_table
from skystation.storage.upgrade import stored_site
from skystation.times import DAY, HOUR, MINUTE

#: In the order in which one of them leads a set of partners.
_QUANTITIES = ("ghi", "dni", "dhi", "uver_global")

#: One row per solar day. `shift` is the milliseconds by which the stamps seem ahead of the sun.
clock_results = result_table("clock_results", *required(BigInteger, "shift"), *required(Text, "evidence"))


class ClockRows(NamedTuple):
    time: Times
    channel: Keys
    instrument: Texts
    minutes_ahead: Annotated[Counts, Shown("min")]
    evidence: Texts
    method: Ids


def _logged_bad(failed: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Picks only what the log book calls bad. Values that fail other tests may do so because of the clock."""
    return failed & Check.LOG_BOOK.value != 0


class ClockChecks(DailyResult):
    quantities = _QUANTITIES
    version = sun_timing.VERSION
    tables = (clock_results,)
    views = ("clock_checks",)
    Rows = ClockRows
    margins = (HOUR, 0)

    def days(self, minutes: StoredMinutes, config: Config) -> Iterator[tuple[Channel, int, dict[str, Any]]]:
        for channel in minutes.partners.leading(_QUANTITIES):
            values = minutes.beside(channel, _QUANTITIES, _logged_bad)
            for check in sun_timing.check_clock(values, minutes.sun(minutes.series(channel))):
                yield channel, check.day, {"shift": check.shift, "evidence": check.evidence}

    def announce(self, connection: Connection, rows: Sequence[Mapping[str, Any]], outcome: Outcome) -> None:
        """One warning for each channel, of the days that were not suspected before."""
        suspects = [row for row in rows if row["shift"]]
        if not suspects:
            return
        stored = clock_results.c
        moments = [row["time"] for row in suspects]
        query = sa.select(stored.channel, stored.time).where(stored.time.between(min(moments), max(moments)))
        announced = set(map(tuple, connection.execute(query.where(stored.shift != 0))))
        for number, channel in read_channels(connection).items():
            new = {
                row["time"]: sun_timing.ClockCheck((row["time"] + NOON) // DAY, row["shift"], row["evidence"])
                for row in suspects
                if row["channel"] == number and (number, row["time"]) not in announced
            }
            if new:
                message = sun_timing.describe(list(new.values()), stored_site(connection))
                stop = max(new) + DAY
                outcome.events.append(
                    Event(min(new), "warning", channel.instrument, "sun-mismatch", message, stop, len(new))
                )
        outcome.summary = "; ".join(f"{event.instrument}: {event.message}" for event in outcome.events)

    def query(self, period: Snapshot) -> sa.Select[Any]:
        return super().query(period).add_columns((clock_results.c.shift // MINUTE).label("minutes_ahead"))
