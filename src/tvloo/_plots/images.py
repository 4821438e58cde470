"""Signals, images, volumes and maps of the sky."""

import numpy as np
from matplotlib.axes import Axes

from tvloo._plots.style import BLUE, colour_bar, colours_for, dress
from tvloo._types import Floats


def draw_image(axes: Axes, x: Floats) -> None:
    """Draw a signal as steps, an image as it is, and a volume as slices side by side."""
    if x.ndim == 1:
        axes.plot(x, drawstyle="steps-mid", color=BLUE)
        dress(axes, "index", "x")
        return
    plane = x if x.ndim == 2 else _slices(x.reshape(-1, *x.shape[-2:]))
    elongated = max(plane.shape) > 8 * min(plane.shape)
    drawn = axes.imshow(plane, aspect="auto" if elongated else "equal", **colours_for(plane))
    colour_bar(axes, drawn, "x")
    if x.ndim == 2:
        dress(axes, "column", "row", frame=True)
        axes.locator_params(integer=True)
    else:
        dress(axes, "slices along the first axis, in reading order", "", frame=True)
        axes.set(xticks=[], yticks=[])


def draw_picture(axes: Axes, values: Floats, span: tuple[float, float], upward: bool) -> None:
    """Draw a grey or RGB picture, from black to white over `span`."""
    levels = np.clip((values - span[0]) / (span[1] - span[0] or 1.0), 0, 1)
    axes.imshow(levels, cmap="gray", vmin=0, vmax=1, origin="lower" if upward else "upper")
    dress(axes, "column", "row", frame=True)


def _slices(volume: Floats, most: int = 16) -> Floats:
    """Up to `most` evenly spaced slices on one sheet, with blank gutters."""
    count = min(len(volume), most)
    across = int(np.ceil(np.sqrt(count)))
    height, width = volume.shape[1] + 1, volume.shape[2] + 1
    sheet = np.full((-(-count // across) * height - 1, across * width - 1), np.nan)
    for place, index in enumerate(np.linspace(0, len(volume) - 1, count).round().astype(int)):
        top, left = place // across * height, place % across * width
        sheet[top : top + height - 1, left : left + width - 1] = volume[index]
    return sheet
