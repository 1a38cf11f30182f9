"""Tilted planes one at a time, so that years of many planes are never in memory together."""

from typing import NamedTuple

import sqlalchemy as sa

from skystation.processing.tilt.models import MODELS
from skystation.queries.scope import Scope
from skystation.results.tilt import MODEL_COLUMNS, TiltRows, read_tilted, tilt_results
from skystation.storage.channels import Channel


class StoredPlane(NamedTuple):
    tilt: float
    azimuth: float
    #: The tilted sensor, or the leading horizontal one if the plane is only modelled.
    channel: Channel
    #: The number of rows, and each model's mean over them in W/m².
    stored: int
    means: dict[str, float]


def list_planes(scope: Scope) -> list[StoredPlane]:
    """The planes that have rows in the period, by tilt and azimuth."""
    row = tilt_results.c
    keys = (row.tilt, row.azimuth, row.channel)
    query = sa.select(*keys, sa.func.count(), *(sa.func.avg(row[MODEL_COLUMNS[model]]) for model in MODELS))
    query = query.where(scope.within(tilt_results)).group_by(*keys).order_by(*keys)
    channels = {channel.id: channel for channel in scope.channels}
    return [
        StoredPlane(tilt, azimuth, channels[number], count, dict(zip(MODELS, means, strict=True)))
        for tilt, azimuth, number, count, *means in scope.connection.execute(query)
    ]


def read_plane(scope: Scope, plane: StoredPlane, max_zenith: float) -> TiltRows:
    """A plane's rows with the sun less than `max_zenith` degrees from the zenith."""
    row = tilt_results.c
    own = (row.channel == plane.channel.id, row.tilt == plane.tilt, row.azimuth == plane.azimuth)
    return read_tilted(scope, conditions=[*own, row.zenith < max_zenith])
