"""The "tilt" job: all the models on every measured or configured plane, as five-minute means by daylight."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from skystation.config.station import Config
from skystation.processing.statistics import bin_start
from skystation.processing.tilt import planes
from skystation.processing.tilt.evaluation import clearness
from skystation.processing.tilt.models import MODELS
from skystation.processing.tilt.planes import Band, Plane
from skystation.storage.channels import Channel
from skystation.times import HOUR, MINUTE
from skystation.workers.irradiance.stored import StoredMinutes, Table, joined, method_id, rows_where
from skystation.workers.irradiance.uv import CorrectedMinutes
from skystation.workers.job import Job, OpenStation, Outcome, Replace

_PERIOD = 5 * MINUTE


def handle(job: Job, station: OpenStation) -> Outcome:
    config, outcome, parts = station.config, Outcome(), []
    bands = (
        config.tilt.applied(planes.BROADBAND, config.qc.solar_constant),
        config.uv.applied(planes.ERYTHEMAL, config.uv.extraterrestrial),
    )
    with station.database.read() as connection:
        minutes = CorrectedMinutes(connection, config, job.start - _PERIOD, job.stop + _PERIOD)
        for band in bands:
            tables = [_model(minutes, config, band, *target) for target in _targets(minutes, config, band)]
            if tables:
                settings = {name: getattr(band, name) for name in ("extraterrestrial", "albedo", "perez")}
                if band.name == "erythemal":
                    settings["shadow_band_coefficients"] = config.uv.shadow_band_coefficients
                method = method_id(connection, config, outcome, f"tilt-{band.name}", planes.VERSION, settings)
                parts += [table | {"method": np.full(len(table["time"]), method)} for table in tables]
    rows = joined(rows_where(part, (part["time"] >= job.start) & (part["time"] < job.stop)) for part in parts)
    outcome.writes.append(Replace("tilt_results", job.start, job.stop, rows))
    return outcome


def _targets(minutes: StoredMinutes, config: Config, band: Band) -> Iterator[tuple[Channel, Plane]]:
    """Each plane to model, with the channel that measures it or else leads the horizontal components."""
    targets = [
        (channel, Plane(channel.tilt, channel.azimuth))
        for channel in minutes.channels
        if channel.quantity == band.tilted and channel.tilt is not None and channel.azimuth is not None
    ]
    wanted = sorted({Plane(plane.tilt, plane.azimuth % 360) for plane in config.tilt.planes})
    targets += [(channel, plane) for channel in minutes.partners.leading(band.components) for plane in wanted]
    for channel, plane in targets:
        if len(minutes.partners.of(channel).keys() & set(band.components)) >= 2 and channel.duration <= HOUR:
            yield channel, plane


def _any_failure(failed: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The models need components that agree, whichever of them is to blame."""
    return failed != 0


def _model(minutes: StoredMinutes, config: Config, band: Band, channel: Channel, plane: Plane) -> Table:
    """Model minute by minute and then average, so that model and measurement cover the very same minutes."""
    own = minutes.series(channel, _any_failure)
    values = minutes.beside(channel, {*band.components, "ghi", "albedo"}, _any_failure)
    sun, missing = minutes.sun(own), np.full(len(own.time), np.nan)
    result = planes.transpose(values, sun, plane, band, albedo=values.get("albedo") if band.beam else None)
    columns = {
        "measured": own.value if channel.quantity == band.tilted else missing,
        "kt_prime": clearness(values.get("ghi", missing), sun, config.qc.solar_constant),
        "zenith": sun.zenith,
        "beam": result.beam,
        "ground": result.ground,
    } | {model.replace("-", "_"): result.total(model) for model in MODELS}
    usable = np.isfinite(own.value) & np.isfinite(result.beam) & (sun.daylight > 0)
    time, index, count = np.unique(
        bin_start(own.time, own.duration, _PERIOD)[usable], return_inverse=True, return_counts=True
    )
    means = {name: np.bincount(index, column[usable]) / count for name, column in columns.items()}
    constants = {
        name: np.full(len(time), value) for name, value in (("channel", channel.id), *plane._asdict().items())
    }
    return means | constants | {"time": time, "count": count}
