"""Whole figures for interactive use. They belong to pyplot, so that `plt.show()` shows them."""

from matplotlib.figure import Figure

from tvloo._plots.images import draw_image
from tvloo._plots.scores import draw_cut, draw_surface
from tvloo._types import Array, Floats


def image_figure(x: Floats) -> Figure:
    """A figure of a signal, an image or a volume."""
    figure = _figure(5.6, 4.6)
    draw_image(figure.subplots(), x)
    return figure


def selection_figure(x: Floats, table: Array, l1: float, tv: float, name: str) -> Figure:
    """A figure of the chosen image, the error over both weights, and its two cuts."""
    figure = _figure(10.5, 8.4)
    (image, surface), (along_l1, along_tv) = figure.subplots(2, 2)
    draw_image(image, x)
    image.set_title(f"l1 = {l1:.4g}, tv = {tv:.4g}")
    draw_surface(surface, table, l1, tv)
    draw_cut(along_l1, table, l1, tv, "l1", name)
    draw_cut(along_tv, table, l1, tv, "tv", name)
    return figure


def _figure(width: float, height: float) -> Figure:
    # Imported here because the report draws without pyplot, which is slow to load.
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")
