"""Example skies: their gradation and indicatrix, and their maps."""

from collections.abc import Iterator

import numpy as np

from skystation.figures.sky_functions import functions_figure
from skystation.figures.sky_maps import map_figure, scan_figure
from skystation.processing.imaging import grad_ind
from skystation.processing.imaging.maps import luminance_map
from skystation.processing.imaging.sampling import sky_grid, zenith_luminance
from skystation.processing.sky import cie
from skystation.processing.sky.result import MeasuredFunction
from skystation.processing.sky.rgi import Curves
from skystation.report import formatting
from skystation.report.blocks import Data, Plot, Remark, ReportBlock
from skystation.report.examples import RULE, Example, examples
from skystation.report.period import ReportPeriod

_UNITS = {"nominal": "cd/m², uncalibrated", "relative": "arbitrary unit"}
_NO_PICTURE = "Where a picture is not in the image archive, its 145 patches stand in for its pixels."
_MAPS = (
    "These are the example skies of the previous section, seen from below. A star is the sun, and "
    "beige is what was left out. Misfit is the mean absolute deviation of ln(measured / model)."
)


def _none(period: ReportPeriod) -> Remark:
    return (
        period.missing("every sky failed quality control or has no type")
        if period.skies
        else period.no_skies()
    )


def _functions(sky: Example) -> tuple[MeasuredFunction, MeasuredFunction] | None:
    """The gradation and the indicatrix as ``rgi`` reads them; None if too little of the sky is usable."""
    if sky.picture is None:
        return Curves(sky.layout, np.array(sky.sun[:1]), np.array(sky.sun[1:])).functions(sky.values[None])
    grid = sky_grid(sky.picture, sky.sun)
    return grad_ind.functions(grid / np.float32(zenith_luminance(sky.picture, grid)), sky.sun)


def _name(sky: Example) -> str:
    return f"{formatting.moment(sky.time)[:16]}, type {sky.sky_type}"


def functions(period: ReportPeriod) -> Iterator[ReportBlock]:
    by_instrument = list(examples(period))
    yield Remark(RULE) if by_instrument else _none(period)
    for chosen in by_instrument:
        source = chosen[0].source
        drawn = {_name(sky): found for sky in chosen if (found := _functions(sky))}
        if lacking := [_name(sky) for sky in chosen if _name(sky) not in drawn]:
            why = "the zenith, or too many of the points to be read, have no usable value"
            yield Remark(
                f"No data from {formatting.quoted(source.instrument)} for {'; '.join(lacking)}: {why}.",
                "missing",
            )
        if not drawn:
            continue
        camera = source.instrument in period.cameras
        name = formatting.slug("gradation-indicatrix", source.instrument)
        patches = f" {_NO_PICTURE}" if camera and any(sky.picture is None for sky in chosen) else ""
        yield Plot(
            name,
            f"Gradation and indicatrix from {formatting.quoted(source.instrument)}",
            f"Relative {source.quantity} of {formatting.skies(len(drawn))} as rgi reads it, among the standard groups: "
            "the gradation along cones round the sun, and the indicatrix along almucantars. Times are UTC, and "
            f"types are by {source.method}, which need not agree with rgi. Points near the sun, masked or out of "
            f"range are left out.{patches} After {formatting.RAMIREZ if camera else formatting.GARCIA}.",
            functions_figure(drawn),
        )
        yield Data(
            name,
            ["sky", "function", "side", "angle", "relative_value"],
            [
                (sky, kind, side, angle, value)
                for sky, both in drawn.items()
                for kind, each in zip(("gradation", "indicatrix"), both, strict=True)
                for side, angles, values in zip(("left", "right"), each.angle, each.value, strict=True)
                for angle, value in zip(angles.tolist(), values.tolist(), strict=True)
                if np.isfinite(value)
            ],
        )


def maps(period: ReportPeriod) -> Iterator[ReportBlock]:
    chosen = [sky for skies in examples(period) for sky in skies]
    yield Remark(_MAPS) if chosen else _none(period)
    yield from (_map(period, sky) for sky in chosen)


def _map(period: ReportPeriod, sky: Example) -> Plot:
    instrument, quantity, method = sky.source
    unit = "W/(m² sr)" if quantity == "radiance" else _UNITS.get(sky.photometry, "cd/m²")
    label = f"{quantity.capitalize()} ({unit})"
    group = cie.group_of(sky.sky_type)
    if sky.picture:
        figure = map_figure(luminance_map(sky.picture), sun=sky.sun, sky_type=sky.sky_type, label=label)
        shown = (
            f"Sixteen equal bands after {formatting.ROSSINI}, beside the standard sky with the same zenith. The last "
            "band takes all that is brighter, and white rings are 30° and 60° from the zenith."
        )
    else:
        figure = scan_figure(
            sky.values, azimuth=sky.layout.azimuth, sun=sky.sun, sky_type=sky.sky_type, label=label
        )
        shown = (
            f"The {np.isfinite(sky.values).sum()} usable patches of 145 on a logarithmic scale, beside the "
            f"standard sky scaled by their median ratio, after {formatting.GARCIA}."
        )
        shown += f" {_NO_PICTURE}" if instrument in period.cameras else ""
    figure.set_size_inches(10.2, 4.5)
    fit = "" if sky.fits else ", which is too much for it to count as fitting"
    return Plot(
        formatting.slug("map", instrument, group),
        f"{'A' if group == 'clear' else 'An'} {group} sky from {formatting.quoted(instrument)}",
        f"{formatting.moment(sky.time)} UTC, with the sun {sky.sun[1]:.0f}° high. {shown} It is type {sky.sky_type} by "
        f"{method}, with a misfit of {sky.misfit:.2f}{fit}, and was chosen from {formatting.skies(sky.among)}.",
        figure,
    )
