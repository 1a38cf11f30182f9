"""A day's irradiance and UV as curves, with the points that quality control flagged."""

import numpy as np

from skystation.processing.quality.flags import names
from skystation.quantities import BROADBAND, ERYTHEMAL
from skystation.queries.core import measurements
from skystation.queries.core.completeness import spacing_of
from skystation.queries.core.measurements import CheckedValues
from skystation.queries.scope import Scope
from skystation.storage.channels import Channel
from skystation.times import MINUTE, SECOND
from skystation.web.replies import Curve, Flagged

DRAWN = (*BROADBAND, *ERYTHEMAL)
MOST_CURVES = 40
_MOST_POINTS = 1440


def read_curves(day: Scope, as_samples: bool) -> list[Curve]:
    """The day's minutes, or its samples with their minutes' flags. It stops at one more than `MOST_CURVES`."""
    channels = day.channels if as_samples else measurements.measured_channels(day)
    drawn = sorted((c for c in channels if c.quantity in DRAWN), key=lambda c: DRAWN.index(c.quantity))
    drawn = drawn[: MOST_CURVES + 1]
    read = measurements.sample_values if as_samples else measurements.minute_values
    return [
        _curve(day, channel, values, channel.duration if as_samples else max(channel.duration, MINUTE))
        for channel, values in zip(drawn, read(day, drawn), strict=True)
        if len(values.time)
    ]


def _curve(day: Scope, channel: Channel, values: CheckedValues, interval: int) -> Curve:
    """`interval` is the milliseconds that each value is a mean of."""
    every = 1 if interval >= MINUTE else len(values.time) // _MOST_POINTS + 1
    time, value, failed, warned = (column[::every] for column in values)
    spacing = max(interval, spacing_of(day, channel))
    if not interval and len(time) > 1:
        spacing = max(spacing, int(np.median(np.diff(time))))
    return Curve(
        instrument=channel.instrument,
        quantity=channel.quantity,
        unit=channel.unit,
        tilt=channel.tilt,
        azimuth=channel.azimuth,
        interval=interval / SECOND,
        spacing=spacing / SECOND,
        seconds=((time - day.start) / SECOND).tolist(),
        values=value.round(5 if channel.quantity in ERYTHEMAL else 2).tolist(),
        flagged=[
            Flagged(outcome=outcome, tests=names(bits), points=np.flatnonzero(column == bits).tolist())
            for outcome, column in (("failed", failed), ("warned", np.where(failed, 0, warned)))
            for bits in np.unique(column[column != 0]).tolist()
        ],
    )
