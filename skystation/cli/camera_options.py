"""The options that describe a camera, shared by the commands that read frames."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from skystation.processing.imaging.camera import CameraCalibration


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="The camera", show_default=False)


CircleOption = Annotated[
    str | None, _option("--circle", "X,Y,R", "The horizon, in pixels from the top left.")
]
Lens = Annotated[
    str | None,
    _option(
        "--lens", "NAME", "equisolid (the default), equidistant, sigma-8mm, or a file of angle and radius."
    ),
]
North = Annotated[
    float | None, _option("--north", "DEG", "Where north is, clockwise from the top. Default: 0.")
]
Mirror = Annotated[bool, _option("--mirror", None, "East is right of north, as on a map.")]
FieldOfView = Annotated[
    float | None, _option("--field", "DEG", "The field of view, if under 180. --circle is then its edge.")
]
Vignetting = Annotated[
    Path | None, _option("--vignetting", "FILE", "Rows of angle and share of light passed.")
]
ResponseOption = Annotated[Path | None, _option("--response", "FILE", "A .rsp file for JPEG frames.")]
Aperture = Annotated[
    float | None, _option("--aperture", "N", "The f-number, in place of any that the frames record.")
]
Saturation = Annotated[
    int | None, _option("--saturation", "LEVEL", "The RAW value at which the sensor clips.")
]
Scale = Annotated[float | None, _option("--scale", "X", "True luminance divided by nominal luminance.")]
Horizon = Annotated[
    str | None, _option("--horizon", "DEG", "Mask below this elevation, or a file of azimuth and elevation.")
]
Ring = Annotated[float | None, _option("--ring", "DEG", "Mask a shadow ring of this width.")]
SunOption = Annotated[
    str | None, typer.Option("--sun", metavar="AZIMUTH,ELEVATION", help="The sun, in place of time and site.")
]


def _numbers(text: str, option: str, form: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != form.count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise typer.BadParameter(f"write {text!r} as {form}", param_hint=option)
    return numbers


def sun_option(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    azimuth, elevation = _numbers(text, "--sun", "AZIMUTH,ELEVATION")
    if not (0 <= azimuth <= 360 and abs(elevation) <= 90):
        raise typer.BadParameter("the azimuth is 0 to 360 and the elevation -90 to 90", param_hint="--sun")
    return azimuth, elevation


def camera_option(base: "CameraCalibration | None" = None, **typed: Any) -> "CameraCalibration":
    """Give `base`, or the default camera, with whichever of these options were given."""
    from pydantic import ValidationError

    from skystation.formats.camera_tables import read_angle_table, read_response
    from skystation.processing.imaging.camera import LENSES, CameraCalibration

    given = {name: value for name, value in typed.items() if value is not None and value is not False}
    if "circle" in given:
        given["circle"] = _numbers(given["circle"], "--circle", "X,Y,R")
    for name in {"lens", "horizon"} & set(given):
        if given[name] not in LENSES and Path(given[name]).is_file():
            given[name] = read_angle_table(Path(given[name]))
    if "vignetting" in given:
        given["vignetting"] = read_angle_table(given["vignetting"])
    if "response" in given:
        given["response"] = read_response(given["response"])
    settings = (base or CameraCalibration()).model_dump()
    settings["masks"] |= {name: given.pop(name) for name in ("horizon", "ring") if name in given}
    try:
        return CameraCalibration.model_validate(settings | given)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        key = next(part for part in error["loc"] if part != "masks")
        raise typer.BadParameter(error["msg"].removeprefix("Value error, "), param_hint=f"--{key}") from None
