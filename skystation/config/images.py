"""The ``[images]`` section: what is made of a bracket. The camera's own calibration is with its instrument."""

from typing import Literal

from pydantic import Field

from skystation.model import Model


class ImageSettings(Model):
    #: Pixels across the HDR picture. A camera with a smaller circle gives a smaller one.
    size: int = Field(default=1000, ge=100, le=4000)
    #: The file that is archived for each bracket. With "none", only the results are kept.
    format: Literal["hdr", "exr", "none"] = "hdr"
    methods: tuple[Literal["robust", "nl", "rgi", "rzl", "rmse"], ...] = Field(
        default=("robust", "nl", "rgi", "rzl", "rmse"), min_length=1
    )
