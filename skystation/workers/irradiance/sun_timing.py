"""The "clock" job: does each solar day's light follow the sun of its stamps?"""

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from skystation.processing.quality import sun_timing
from skystation.processing.quality.flags import Check
from skystation.processing.sun import solar_midnight
from skystation.records import Event
from skystation.storage.schema.irradiance import clock_results
from skystation.times import DAY, HOUR
from skystation.workers.irradiance.follow_on import solar_days_over
from skystation.workers.irradiance.stored import StoredMinutes, method_id
from skystation.workers.job import Job, OpenStation, Outcome, Replace

_QUANTITIES = ("ghi", "dni", "dhi", "uver_global")


def _logged_bad(failed: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Values that fail other tests stay, for a wrong clock is what makes them fail."""
    return failed & Check.LOG_BOOK.value != 0


def handle(job: Job, station: OpenStation) -> Outcome:
    config, outcome, rows = station.config, Outcome(), []
    longitude = config.site.longitude
    start, stop = solar_days_over(job.start, job.stop, longitude)
    with station.database.read() as connection:
        method = method_id(connection, config, outcome, "clock", sun_timing.VERSION, {})
        row = clock_results.c
        suspected = sa.select(row.channel, row.time).where(row.time >= start, row.time < stop, row.shift != 0)
        announced = {tuple(pair) for pair in connection.execute(suspected)}
        minutes = StoredMinutes(connection, config, start - HOUR, stop)
        for channel in minutes.partners.leading(_QUANTITIES):
            values = minutes.beside(channel, _QUANTITIES, _logged_bad)
            found = sun_timing.check_clock(values, minutes.sun(minutes.series(channel)))
            days = {
                t: check for check in found if start <= (t := solar_midnight(check.day, longitude)) < stop
            }
            rows += [
                {
                    "time": t,
                    "channel": channel.id,
                    "shift": check.shift,
                    "evidence": check.evidence,
                    "method": method,
                }
                for t, check in days.items()
            ]
            if new := {
                t: check for t, check in days.items() if check.shift and (channel.id, t) not in announced
            }:
                message = sun_timing.describe(list(new.values()))
                event = Event(
                    min(new), "warning", channel.instrument, "sun-mismatch", message, max(new) + DAY, len(new)
                )
                outcome.events.append(event)
    outcome.writes.append(Replace(clock_results.name, start, stop, rows))
    outcome.summary = "; ".join(f"{event.instrument}: {event.message}" for event in outcome.events)
    return outcome
