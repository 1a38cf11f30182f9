"""The "uv" job: each solar day's erythemal dose on each plane."""

import numpy as np
from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.processing import uv
from skystation.processing.civil_date import civil_date
from skystation.processing.quality.flags import at_fault
from skystation.processing.shadow_band import site_factor
from skystation.processing.statistics import Series
from skystation.processing.sun import solar_midnight
from skystation.quantities import ERYTHEMAL
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.channels import Channel
from skystation.times import HOUR
from skystation.workers.irradiance.follow_on import solar_days_over
from skystation.workers.irradiance.stored import Screen, StoredMinutes, method_id
from skystation.workers.job import Job, OpenStation, Outcome, Replace


class CorrectedMinutes(StoredMinutes):
    """Stored minutes in which diffuse UVER under a shadow band has the site's own correction, if it has one."""

    def __init__(self, connection: Connection, config: Config, start: int, stop: int) -> None:
        super().__init__(connection, config, start, stop)
        self._calibrations = CalibrationHistory(connection)

    def series(self, channel: Channel, screen: Screen = at_fault) -> Series:
        series, settings = super().series(channel, screen), self._config.uv
        if channel.quantity != "uver_diffuse" or settings.shadow_band_coefficients is None:
            return series
        partner = self.partners.of(channel).get("uver_global")
        if partner is None:
            return series
        sun, geometric = self.sun(series), np.full(len(series.time), np.nan)
        for start, stop, entry in self._calibrations.periods(channel.instrument, channel.quantity):
            if band := getattr(entry.model, "shadow_band", None):
                during = (series.time >= start) & (series.time < stop)
                geometric[during] = band.factor(sun.middle[during], sun.site)
        reading, total = series.value / geometric, super().series(partner, screen).matched(series)
        extra = settings.extraterrestrial * sun.distance_factor
        factor = site_factor(settings.shadow_band_coefficients, geometric, total, reading, sun.zenith, extra)
        return series._replace(value=np.where(np.isnan(geometric), series.value, reading * factor))


def handle(job: Job, station: OpenStation) -> Outcome:
    config, outcome, rows = station.config, Outcome(), []
    site = config.site
    start, stop = solar_days_over(job.start, job.stop, site.longitude)
    with station.database.read() as connection:
        used = {"max_pause", "shadow_band_coefficients", "extraterrestrial"}
        method = method_id(
            connection, config, outcome, "uv", uv.VERSION, config.uv.model_dump(mode="json", include=used)
        )
        minutes = CorrectedMinutes(connection, config, start - 2 * HOUR, stop + 2 * HOUR)
        for channel in (c for c in minutes.channels if c.quantity in ERYTHEMAL):
            for dose in uv.daily_doses(minutes.series(channel), site, config.uv.max_pause, config.qc.sun):
                row = dose._asdict()
                time = solar_midnight(row.pop("day"), site.longitude)
                date = civil_date(dose.day, site).isoformat()
                if start <= time < stop:
                    rows.append(row | {"time": time, "date": date, "channel": channel.id, "method": method})
    outcome.writes.append(Replace("uv_results", start, stop, rows))
    return outcome
