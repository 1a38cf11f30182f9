"""What is known about a camera. The acquiring process imports this module, so it stays light."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from skystation.model import Model

LENSES = ("equisolid", "equidistant", "sigma-8mm")

#: Rows of an angle in degrees and what was measured there.
Table = tuple[tuple[float, float], ...]
#: Coefficients from the highest power down.
Polynomial = Annotated[tuple[float, ...], Field(min_length=2, max_length=16)]


def _check_angles(table: Table, least: int, limit: float) -> None:
    if not least <= len(table) <= 1000:
        raise ValueError(f"the table needs {least} to 1000 rows")
    if table[0][0] < 0 or table[-1][0] > limit or any(a[0] >= b[0] for a, b in pairwise(table)):
        raise ValueError(f"the angles must rise from row to row, between 0 and {limit:g} degrees")


class Masks(Model):
    """Parts of the picture that are not sky. They stay in the HDR file and are left out of every result."""

    #: Elevation in degrees below which nothing counts, or a skyline as rows of azimuth and elevation.
    horizon: float | Table = 0.0
    #: Degrees around the sun.
    sun: float = Field(default=6.0, ge=0, le=45)
    #: Width in degrees of a shadow ring, which hides the sun's path of the day; 0 for none.
    ring: float = Field(default=0.0, ge=0, le=45)

    @field_validator("horizon")
    @classmethod
    def _skyline(cls, horizon: float | Table) -> float | Table:
        if isinstance(horizon, float):
            elevations = [horizon]
        else:
            _check_angles(horizon, 2, 360)
            elevations = [elevation for _, elevation in horizon]
        if not 0 <= min(elevations) <= max(elevations) < 90:
            raise ValueError("the horizon's elevation is at least 0 and under 90 degrees")
        return horizon


class CameraCalibration(Model):
    """The geometry and photometry of a fisheye camera that faces the zenith.

    Pixels count from the top left corner of the frame as the sensor saw it, whatever its EXIF orientation
    says, so the centre of a 1000-pixel square is (500, 500).
    """

    kind: Literal["camera"] = "camera"
    #: Centre x, centre y and radius of the horizon in pixels. With a `field` under 180°, of the field's edge.
    circle: tuple[float, float, float] | None = None
    #: One of `LENSES`, or rows of zenith angle and image radius (in any unit) to fit a curve to.
    lens: str | Table = "equisolid"
    #: Where north lies in the frame, in degrees clockwise from the top.
    north: float = Field(default=0.0, ge=-360, le=360)
    #: False: east is left of north, as a camera looking up sees it. True: right of it, as on a map.
    mirror: bool = False
    #: Degrees of sky across the picture. A lens that sees more than the sky is used to 180.
    field: float = Field(default=180.0, ge=20, le=180)
    #: Rows of zenith angle and the share of light that the lens passes there, 1 at the centre.
    vignetting: Table | None = None
    #: The RAW value at which the sensor clips, black level included. Left out, it is sought in the frames.
    saturation: int | None = Field(default=None, gt=0, le=65535)
    #: The f-number, for a lens that does not report it.
    aperture: float | None = Field(default=None, ge=0.5, le=128)
    #: True luminance divided by the nominal one that ISO speed, aperture and shutter give.
    scale: float | None = Field(default=None, gt=0)
    masks: Masks = Masks()
    #: For JPEG frames: light as a polynomial of the pixel value (0 to 1), for red, green and blue, as in a
    #: Radiance ``.rsp`` file. Left out, it is recovered from each bracket.
    response: tuple[Polynomial, Polynomial, Polynomial] | None = None

    @field_validator("circle")
    @classmethod
    def _circle(cls, circle: tuple[float, float, float] | None) -> tuple[float, float, float] | None:
        if circle and (min(circle[:2]) < 0 or circle[2] < 8 or max(circle) > 50_000):
            raise ValueError("the circle is x, y and a radius of at least 8, in pixels from the top left")
        return circle

    @field_validator("lens")
    @classmethod
    def _lens(cls, lens: str | Table) -> str | Table:
        if isinstance(lens, str):
            if lens not in LENSES:
                raise ValueError(f"{lens!r} is not a known lens: use {', '.join(LENSES)}, or a table")
            return lens
        _check_angles(lens, 3, 135)
        if lens[0][1] < 0 or any(a[1] >= b[1] for a, b in pairwise(lens)):
            raise ValueError("the radius must grow with the angle")
        return lens

    @field_validator("vignetting")
    @classmethod
    def _vignetting(cls, table: Table | None) -> Table | None:
        if table is not None:
            _check_angles(table, 2, 135)
            if not all(0.01 <= share <= 1.5 for _, share in table):
                raise ValueError("the share of light passed is 1 at the centre, and between 0.01 and 1.5")
        return table
