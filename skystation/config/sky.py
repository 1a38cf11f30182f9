"""The ``[sky]`` section: how scans are checked and classified."""

from typing import Literal

from pydantic import Field

from skystation.model import Name
from skystation.processing.sky.parameters import SkyParameters


class SkySettings(SkyParameters):
    methods: tuple[Literal["robust", "nl", "rgi", "rzl"], ...] = Field(
        default=("robust", "nl", "rgi", "rzl"), min_length=1
    )
    #: The instrument whose ``dhi`` scans are checked against. By default, the mean of all that measure it.
    diffuse_instrument: Name | None = None
