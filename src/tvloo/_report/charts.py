"""Drawings as PNG, without pyplot or a screen."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from tvloo._report.page import Chart


class _Layout(NamedTuple):
    """A panel's size in inches, and where its axes lie without and with a colour bar.

    The margins are fixed, since fitting them to the labels would draw everything twice.
    """

    size: tuple[float, float]
    dpi: int
    plain: tuple[float, float, float, float]
    with_bar: tuple[float, float, float, float]


_SMALL = _Layout((4.6, 3.7), 130, (0.16, 0.14, 0.81, 0.78), (0.16, 0.14, 0.61, 0.78))
_LARGE = _Layout((6.6, 5.0), 160, (0.1, 0.1, 0.87, 0.87), (0.095, 0.1, 0.66, 0.871))

# A title with a given place spares a second pass over all the ticks.
_QUICK: Any = {"axes.titley": 1.0, "text.hinting": "none"}

Drawing = Callable[[Axes], Any]


def chart(title: str, caption: str, draw: Drawing, *, bar: bool = False) -> Chart:
    """`bar` leaves room for a colour bar."""
    return Chart(panels([(draw, bar)]), title, caption)


def leading(title: str, caption: str, draw: Drawing, *, bar: bool = False) -> Chart:
    """The large chart at the top of a page."""
    return Chart(panels([(draw, bar)], _LARGE), title, caption)


def panels(drawings: list[tuple[Drawing, bool]], layout: _Layout = _SMALL) -> bytes:
    """Drawings side by side, each with or without room for a colour bar."""
    count = len(drawings)
    # The user's own style, with LaTeX or larger type, must not break the margins.
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_QUICK)
        figure = Figure((layout.size[0] * count, layout.size[1]), dpi=layout.dpi)
        for place, (draw, bar) in enumerate(drawings):
            left, bottom, width, height = layout.with_bar if bar else layout.plain
            draw(figure.add_axes(((place + left) / count, bottom, width / count, height)))
        picture = rasterised(figure)
    picture.save(stream := io.BytesIO(), "PNG", compress_level=2)
    return stream.getvalue()


def rasterised(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
