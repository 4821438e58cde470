"""Data against their model: uv coverage, amplitudes, phases, residuals."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from tvloo._plots.style import BLUE, GREY, ORANGE, RED, dress, legend_above
from tvloo._types import Array, Floats

# More points than this only hide each other.
_MOST_POINTS = 20_000
_MOST_NAMES = 14

Series = Mapping[str, tuple[Floats, Floats]]


def draw_coverage(axes: Axes, u: Floats, v: Floats, unit: str) -> None:
    """Draw the sampled spatial frequencies and their mirror images, east to the left."""
    _dots(axes, -u, -v, GREY)
    _dots(axes, u, v, BLUE)
    axes.set_aspect("equal", adjustable="datalim")
    axes.invert_xaxis()
    dress(axes, f"u ({unit})", f"v ({unit})")


def draw_comparison(
    axes: Axes, place: Array, data: Floats, model: Floats | None, xlabel: str, ylabel: str
) -> None:
    """Draw data, and over them the model if there is one, against `place`."""
    _dots(axes, place, data, BLUE, "data")
    if model is not None:
        _dots(axes, place, model, ORANGE, "model", scale=0.6)
        legend_above(axes, markerscale=2)
    dress(axes, xlabel, ylabel)


def draw_residuals(axes: Axes, training: Floats, held_out: Floats) -> None:
    """Draw the histograms of the whitened residuals."""
    held_out = held_out[np.isfinite(held_out)]
    reach = np.quantile(np.abs(np.concatenate([training, held_out])), 0.995) or 1.0
    edges = np.linspace(-reach, reach, int(np.clip(np.sqrt(training.size), 8, 50)) + 1)
    for values, colour, label in (held_out, BLUE, "held out"), (training, ORANGE, "training"):
        axes.stairs(np.histogram(values, edges)[0], edges, color=colour, label=label, linewidth=1.5)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    dress(axes, "residual / σ", "count")


def draw_bars(axes: Axes, names: list[str], values: Floats, marked: Array, label: str) -> None:
    """Draw a bar for each name, the first on top, and the `marked` ones in red."""
    places = np.arange(len(names))
    axes.barh(places, values, color=np.where(marked, RED, BLUE).tolist())
    dress(axes, label, "")
    # The names come from files: a dollar sign in one must not start a formula.
    axes.set_yticks(places, [name[:17] for name in names], parse_math=False, fontsize=8)
    axes.set_ylim(len(names) - 0.4, -0.6)


def draw_series(
    axes: Axes,
    series: Series,
    xlabel: str,
    ylabel: str,
    errors: Mapping[str, Floats] | None = None,
    models: Series | None = None,
) -> None:
    """Draw named points in a colour each, with their error bars and their model's crosses."""
    for number, (name, (x, y)) in enumerate(series.items()):
        colour, keep = (
            f"C{number % 10}",
            slice(None, None, len(x) * len(series) // _MOST_POINTS + 1),
        )
        bars = None if errors is None else errors[name][keep]
        axes.errorbar(x[keep], y[keep], bars, fmt="o", ms=3, lw=0.7, color=colour, label=name[:12])
        if models is not None:
            axes.plot(
                *(part[keep] for part in models[name]), "x", ms=4, mew=0.7, color="#222", zorder=3
            )
    dress(axes, xlabel, ylabel)
    if len(series) <= _MOST_NAMES:
        legend = axes.legend(
            frameon=False, fontsize=8, loc=(1.0, 0.0), handletextpad=0, borderpad=0
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _dots(
    axes: Axes, x: Array, y: Array, colour: str, label: str | None = None, scale: float = 1.0
) -> None:
    # At random, since a stride could fall in step with the baselines and show only one.
    keep = np.random.default_rng(0).choice(len(x), min(len(x), _MOST_POINTS), replace=False)
    size = scale * (4.0 if len(x) < 1000 else 2.0)
    axes.plot(x[keep], y[keep], "o", ms=size, markeredgewidth=0, color=colour, label=label)
