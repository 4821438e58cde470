"""Maps of the sky, with north up and east to the left."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from tvloo._plots.style import GREY, colour_bar, colours_for, dress
from tvloo._types import Floats


class Colours(NamedTuple):
    """They reach to `top` at least, and are logarithmic from `floor` if that is above 0.

    `second` is another scale for the bar: its label, and its value for 1 on the first.
    """

    label: str
    top: float = 0.0
    floor: float = 0.0
    second: tuple[str, float] | None = None


def draw_sky(axes: Axes, image: Floats, pixel: float, unit: str, colours: Colours) -> None:
    """`pixel` is in `unit`."""
    north, east = np.multiply(image.shape, pixel / 2)
    style, log = colours_for(image, colours.top), colours.floor > 0
    if log:
        # Logarithms on a linear scale: a log scale would load the slow mathtext parser.
        low, high = np.log10([colours.floor, style["vmax"]])
        image = np.log10(np.maximum(image, colours.floor))
        style |= {"cmap": "inferno", "vmin": low, "vmax": high}
    drawn = axes.imshow(image, origin="lower", extent=(east, -east, -north, north), **style)
    dress(axes, f"east ({unit})", f"north ({unit})", frame=True)
    bar = colour_bar(axes, drawn, colours.label, 0.8 if colours.second else 0.08).ax
    if log:
        _mark(bar.yaxis, drawn.get_clim(), 1.0, log)
    if colours.second:
        label, factor = colours.second
        other = bar.secondary_yaxis("left")
        other.set_ylabel(label, labelpad=2)
        other.tick_params(labelsize=9, color=GREY)
        other.spines[:].set_visible(False)
        _mark(other.yaxis, drawn.get_clim(), factor, log)


def draw_contours(axes: Axes, image: Floats, pixel: float, levels: Floats) -> None:
    """Over a map of the same image. Those below zero are dashed."""
    if len(levels) and min(image.shape) > 1:
        north, west = ((np.arange(n) - (n - 1) / 2) * pixel for n in image.shape)
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        axes.contour(-west, north, image, levels, colors="#3d9fd6", linewidths=0.6)
        axes.set(**limits)


def draw_beam(axes: Axes, major: float, minor: float, angle: float) -> None:
    """Show a beam in the lower left corner of a map; `angle` is degrees east of north."""
    sin, cos = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    (left, right), bottom = axes.get_xlim(), axes.get_ylim()[0]
    margin = 0.03 * (left - right)
    centre = (
        left - margin - np.hypot(major * sin, minor * cos) / 2,
        bottom + margin + np.hypot(major * cos, minor * sin) / 2,
    )
    axes.add_patch(Ellipse(centre, minor, major, angle=-angle, fc=GREY, ec="white", zorder=3))


def _mark(axis: Axis, span: tuple[float, float], factor: float, log: bool) -> None:
    """Ticks at round values of `factor` times what the colours stand for."""
    if log:
        low, high = np.add(span, np.log10(factor))
        values = 10 ** np.arange(np.ceil(low), high)
        places = np.log10(values / factor)
    else:
        values = np.asarray(MaxNLocator(5).tick_values(*np.multiply(span, factor)))
        places = values / factor
    inside = (span[0] <= places) & (places <= span[1])
    axis.set_ticks(places[inside], [f"{value:g}" for value in values[inside]])
