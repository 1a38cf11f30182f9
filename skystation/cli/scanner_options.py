"""The options that say where a scanner's numbered patches point, shared by the commands that read scans."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from skystation.processing.sky.layout import Layout

_PANEL = "Numbered patches (EKO files, and columns p1 to p145)"

AzimuthOrigin = Annotated[
    float, typer.Option(min=0, max=360, metavar="DEG", help="Azimuth of patch 1.", rich_help_panel=_PANEL)
]
DirectionOption = Annotated[
    Literal["clockwise", "counterclockwise"],
    typer.Option(help="How the lowest ring runs on the compass.", rich_help_panel=_PANEL),
]


def layout_option(azimuth_origin: float, direction: Literal["clockwise", "counterclockwise"]) -> "Layout":
    from skystation.processing.sky.layout import scanner_layout

    if not 0 <= azimuth_origin <= 360:
        raise typer.BadParameter("it is not a number", param_hint="--azimuth-origin")
    return scanner_layout(azimuth_origin, direction)
