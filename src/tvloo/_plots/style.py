"""The colours and the axis dressing that all charts share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from tvloo._types import Floats

BLUE = "#2a6fbb"
ORANGE = "#e0801a"
RED = "#c8372d"
GREY = "#8a929c"


def dress(axes: Axes, xlabel: str, ylabel: str, *, frame: bool = False) -> None:
    """Label the axes and thin their ticks, which take most of a chart's drawing time."""
    axes.set_xlabel(xlabel)
    axes.set_ylabel(ylabel)
    axes.locator_params(nbins=5)
    axes.tick_params(labelsize=9, color=GREY)
    axes.spines[:].set_color(GREY)
    axes.spines[["top", "right"]].set_visible(frame)


def legend_above(axes: Axes, markerscale: float = 1.0) -> None:
    """Put the legend where it hides no data, and write the ticks' exponents out to make room."""
    axes.legend(frameon=False, fontsize=9, markerscale=markerscale, ncols=3, loc=(0.0, 1.0))
    axes.yaxis.set_major_formatter("{x:g}")


def colours_for(image: Floats, top: float = 0.0) -> dict:
    """`imshow`'s keywords, for colours that reach to `top` at least."""
    low, high = float(np.nanmin(image)), float(np.nanmax(image))
    top = max(-low, high, top) or 1.0
    # Rounding in a convolution leaves tiny negative values in a non-negative image.
    if low < -1e-6 * top:
        return {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "interpolation": "nearest"}
    return {"cmap": "afmhot", "vmin": 0, "vmax": top, "interpolation": "nearest"}


def colour_bar(axes: Axes, colours: ScalarMappable, label: str, gap: float = 0.08) -> Colorbar:
    """Add a colour bar as tall as the axes. `gap` is its distance from them in inches."""
    beside = axes.transAxes + ScaledTranslation(gap, 0, axes.figure.dpi_scale_trans)
    bar = axes.figure.colorbar(
        colours,
        cax=axes.inset_axes((1, 0, 0.04, 1), transform=beside),
        ticks=MaxNLocator(5),
        format=FuncFormatter(lambda value, _: f"{value:.3g}"),
        label=label,
    )
    bar.ax.tick_params(labelsize=9, color=GREY)
    bar.ax.spines[:].set_visible(False)
    return bar
