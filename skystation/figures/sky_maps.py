"""The sky as seen from below, north up and east left, with a CIE standard sky beside it."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import BoundaryNorm, Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from skystation.errors import InputError
from skystation.processing.imaging.maps import BANDS, SkyMap, model_map
from skystation.processing.sky import cie, patches

Sun = tuple[float, float]

# Viridis rises evenly in lightness and holds no red, so both it and the highlight suit colour-blind readers.
# The highlight is hatched as well as coloured.
_HIGHLIGHT = "#f76707"
_HATCH = "///"
_NO_DATA = "#e6e0d4"


def _number(value: float, _position: object = None) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.7 * count + 1.9, 5.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def _dome(axes: Axes, title: str, sun: Sun | None) -> None:
    """Draw the frame of a panel, whose coordinates are degrees from the zenith."""
    axes.set(xlim=(-101, 101), ylim=(-101, 101), aspect="equal")
    axes.set_axis_off()
    axes.set_title(title, fontsize=10)
    axes.add_patch(Circle((0, 0), 90, color=_NO_DATA, linewidth=0, zorder=-1))
    axes.add_patch(Circle((0, 0), 90, fill=False, color="0.2", linewidth=1, zorder=4))
    for name, x, y in (("N", 0, 96), ("E", -96, 0), ("S", 0, -97), ("W", 97, 0)):
        axes.text(x, y, name, ha="center", va="center")
    if sun and sun[1] >= 0:
        distance = 90 - sun[1]
        angle = np.radians(sun[0])
        place = -distance * np.sin(angle), distance * np.cos(angle)
        axes.plot(*place, marker="*", markersize=11, color="white", markeredgecolor="black", zorder=5)


def _model_title(sky_type: int) -> str:
    return f"CIE type {sky_type}\n{cie.DESCRIPTIONS[sky_type]}"


def _draw_bands(axes: Axes, sky: SkyMap, colours: Colormap, highlighted: int) -> None:
    bands = sky.bands
    shown = np.ma.masked_less(bands, 0)
    axes.imshow(
        shown, cmap=colours, vmin=-0.5, vmax=BANDS - 0.5, extent=(-90, 90, -90, 90), interpolation="nearest"
    )
    for radius in (30, 60):
        axes.add_patch(Circle((0, 0), radius, fill=False, color="white", linewidth=0.6, alpha=0.6, zorder=4))
    if highlighted >= 0 and (inside := bands[::2, ::2] == highlighted).any():
        centres = ((np.arange(0, len(bands), 2) + 0.5) / len(bands) - 0.5) * 180
        area = axes.contourf(centres, -centres, inside, [0.5, 1.5], colors="none", hatches=[_HATCH], zorder=3)
        area.set(edgecolor=_HIGHLIGHT, linewidth=0.5)


def map_figure(
    sky: SkyMap,
    *,
    sun: Sun | None = None,
    sky_type: int | None = None,
    title: str = "",
    label: str = "Luminance (cd/m²)",
    grey: bool = False,
) -> Figure:
    """Draw a sky in 16 bands, with the zenith's band hatched and a second scale relative to the zenith.

    Parameters
    ----------
    sky : SkyMap
        The result of `luminance_map` or `grey_map`.
    sun : tuple of float, optional
        The sun's azimuth and elevation in degrees.
    sky_type : int, optional
        The CIE type, from 1 to 15, to draw beside it. It needs `sun`.
    title, label : str
        The figure's title, and the quantity and unit of its scale.
    grey : bool
        Whether to draw in shades of grey.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.

    References
    ----------
    Rossini and Krenzinger (n.d.).
    """
    maps = [("Measured", sky)]
    if sun and sky_type:
        maps.append((_model_title(sky_type), model_map(sky, sky_type, sun)))
    figure, panels = _panels(len(maps), title)
    colours = colormaps["gray" if grey else "viridis"].resampled(BANDS)
    for axes, (name, each) in zip(panels, maps, strict=True):
        _draw_bands(axes, each, colours, sky.zenith_band)
        _dome(axes, name, sun)

    steps = np.arange(BANDS + 1)
    bar = figure.colorbar(
        ScalarMappable(BoundaryNorm(steps, BANDS), colours), ax=panels, shrink=0.9, pad=0.03
    )
    bar.set_ticks(steps.tolist(), labels=[_number(edge) for edge in sky.edges], fontsize=8)
    bar.set_label(label)
    if sky.zenith_band >= 0:
        bar.ax.axhspan(sky.zenith_band, sky.zenith_band + 1, fill=False, color=_HIGHLIGHT, hatch=_HATCH)
        relative = bar.ax.secondary_yaxis("left")
        relative.set_yticks(steps, labels=[f"{edge / sky.zenith:.2f}" for edge in sky.edges], fontsize=8)
        relative.set_ylabel("Relative to the zenith (its band is hatched)")
    return figure


def _draw_patches(axes: Axes, values: np.ndarray, azimuth: np.ndarray, scale: Normalize) -> None:
    wedges = []
    for middle, elevation, ring in zip(azimuth + 90, patches.ELEVATION, patches.RING, strict=True):
        half = 180 / patches.RING_SIZES[ring]
        wedge = Wedge((0, 0), 96 - elevation, middle - half, middle + half, width=12)
        wedges.append(Circle((0, 0), 6) if elevation == 90 else wedge)
    tiles = PatchCollection(wedges, cmap="viridis", norm=scale, edgecolor="white", linewidth=0.4)
    tiles.set_array(np.ma.masked_invalid(values))
    axes.add_collection(tiles)


def scan_figure(
    values: ArrayLike,
    *,
    azimuth: ArrayLike = patches.AZIMUTH,
    sun: Sun | None = None,
    sky_type: int | None = None,
    title: str = "",
    label: str = "Luminance (cd/m²)",
) -> Figure:
    """Draw a scan's 145 patches, beside a standard sky that is scaled to them by the median ratio.

    Parameters
    ----------
    values : array_like
        The readings in the unit of `label`, with NaN where one is missing.
    azimuth : array_like
        The patches' azimuths in degrees.
    sun : tuple of float, optional
        The sun's azimuth and elevation in degrees.
    sky_type : int, optional
        The CIE type, from 1 to 15, to draw beside it. It needs `sun`.
    title, label : str
        The figure's title, and the quantity and unit of its scale.

    Returns
    -------
    Figure
        A matplotlib figure, which its ``savefig`` writes to a file.
    """
    measured = np.array(values, dtype=float)
    around = np.asarray(azimuth, dtype=float)
    measured[~(np.isfinite(measured) & (measured > 0))] = np.nan
    if np.isnan(measured).all():
        raise InputError("the scan has no usable reading to draw")
    scans = [("Measured", measured)]
    if sun and sky_type:
        model = cie.relative_luminance(sky_type, around, patches.ELEVATION, *sun)
        scans.append((_model_title(sky_type), model * np.nanmedian(measured / model)))
    low, high = np.nanpercentile([scan for _, scan in scans], [0, 99])
    scale = LogNorm(low / 1.05, high * 1.05)
    figure, panels = _panels(len(scans), title)
    for axes, (name, scan) in zip(panels, scans, strict=True):
        _draw_patches(axes, scan, around, scale)
        _dome(axes, name, sun)
    bar = figure.colorbar(ScalarMappable(scale, "viridis"), ax=panels, shrink=0.9, label=label, extend="max")
    bar.set_ticks([float(f"{tick:.2g}") for tick in np.geomspace(low, high, 7)])
    bar.ax.yaxis.set_major_formatter(FuncFormatter(_number))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure
