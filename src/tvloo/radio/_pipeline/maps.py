"""Drawing an image of the sky in the units that suit it."""

import numpy as np
from matplotlib.axes import Axes

from tvloo._plots.images import draw_sky
from tvloo._types import Floats
from tvloo.radio._grid import Grid
from tvloo.radio._units import angle_unit


def draw_map(
    axes: Axes, grid: Grid, image: Floats, per: str, *, stretch: bool = False, top: float = 0.0
) -> None:
    unit, size = angle_unit(grid.radius)
    peak = max(top, np.abs(image).max())
    prefix, factor = ("", 1.0) if peak >= 0.5 else ("m", 1e3) if peak >= 5e-4 else ("µ", 1e6)
    label, unit = f"{prefix}Jy / {per}", unit.replace("uas", "µas")
    draw_sky(axes, image * factor, grid.pixel / size, unit, label, stretch, top * factor)
