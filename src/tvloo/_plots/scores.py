"""The leave-one-out error over the two weights, from a table with a row for each fit.

The fits may lie on a grid or be scattered, and a weight may be zero.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import FixedLocator

from tvloo._plots.style import BLUE, ORANGE, RED, colour_bar, dress, legend_above
from tvloo._types import Array, Floats

_LEVELS = [0, 0.1, 0.3, 1, 3, 10, 30]


def draw_surface(axes: Axes, table: Array, l1: float, tv: float) -> None:
    """Colour each fit by its error above the chosen fit's, and star the choice."""
    table = _comparable(table)
    chosen = _chosen(table, l1, tv)
    across, up = _decades(table["l1"]), _decades(table["tv"])
    finite = np.isfinite(table["error"])
    scale = table["stderr"][chosen]
    excess = np.full(len(table), np.inf)
    if finite.any() and 0 < scale < np.inf:
        excess[finite] = (table["error"][finite] - table["error"][finite].min()) / scale
    excess = np.minimum(excess, 0.999 * _LEVELS[-1])
    colours: dict[str, Any] = {"cmap": "viridis_r", "norm": BoundaryNorm(_LEVELS, 256)}
    points = np.unique(np.column_stack([across, up]), axis=0)
    if np.linalg.matrix_rank(points - points[0], tol=1e-6) == 2:
        axes.tricontourf(across, up, excess, levels=_LEVELS, alpha=0.45, **colours)
    drawn = axes.scatter(across, up, c=excess, s=46, edgecolors="#333", linewidths=0.6, **colours)
    axes.plot(across[chosen], up[chosen], "*", markersize=17, color=RED, markeredgecolor="white")
    bar = colour_bar(axes, drawn, "standard errors above the minimum")
    bar.set_ticks(_LEVELS, labels=[*map(str, _LEVELS[:-1]), "more"])
    dress(axes, "l1", "tv")
    axes.use_sticky_edges = False
    axes.margins(0.07)
    _label_decades(axes.xaxis, table["l1"])
    _label_decades(axes.yaxis, table["tv"])


def draw_cut(axes: Axes, table: Array, l1: float, tv: float, along: str, name: str = "LOO") -> None:
    """Draw the LOO and training errors against the weight `along`.

    The lines join the fits that share the chosen fit's other weight. A search leaves few of those,
    so each remaining place shows the nearest fit as a hollow mark. `name` is the error's.
    """
    table = _comparable(table)
    chosen = _chosen(table, l1, tv)
    other = "tv" if along == "l1" else "l1"
    place = _decades(table[along])
    finite = np.isfinite(table["error"]) & np.isfinite(table["stderr"])
    aside = np.abs(_decades(table[other]) - _decades(table[other])[chosen])
    nearest_first = np.flatnonzero(finite)[np.argsort(aside[finite])]
    cut = nearest_first[np.unique(place[nearest_first], return_index=True)[1]]
    on, off = cut[aside[cut] == 0], cut[aside[cut] > 0]
    error, stderr, chi2 = table["error"], table["stderr"], table["chi2"]
    axes.plot(place[on], chi2[on], "s--", ms=4, color=ORANGE, label="training")
    axes.errorbar(place[on], error[on], stderr[on], fmt="o-", ms=4, color=BLUE, label=name)
    if off.size:
        hollow: dict[str, Any] = {"ms": 4.5, "markerfacecolor": "white", "linestyle": "none"}
        axes.plot(place[off], chi2[off], marker="s", color=ORANGE, **hollow)
        hollow |= {"marker": "o", "color": BLUE, "elinewidth": 0.7, "label": f"other {other}"}
        axes.errorbar(place[off], error[off], stderr[off], **hollow)
    axes.axvline(place[chosen], color=RED, linewidth=1, linestyle=":")
    if finite[chosen] and table["error"][chosen] > 0:
        # Over-smoothed fits are worse by orders of magnitude, and would flatten the minimum.
        ceiling = 2.5 * table["error"][chosen] + table["stderr"][chosen]
        if axes.get_ylim()[1] > ceiling:
            axes.set_ylim(max(0.0, np.nanmin(chi2[cut]) - 0.1 * ceiling), ceiling)
    dress(axes, f"{along}, at {other} = {table[other][chosen]:.4g}", "mean squared residual")
    _label_decades(axes.xaxis, table[along])
    legend_above(axes)


def _comparable(table: Array) -> Array:
    """After a rough search, the one exact fit is scored in another way than the rest."""
    return table[table["rough"]] if table["rough"].any() else table


def _chosen(table: Array, l1: float, tv: float) -> int:
    return int(np.argmin(np.abs(table["l1"] - l1) + np.abs(table["tv"] - tv)))


def _decades(weights: Floats) -> Floats:
    """log10 of the weights, with zero placed a decade below the smallest of the others."""
    positive = weights[weights > 0]
    floor = positive.min() / 10 if positive.size else 1.0
    return np.log10(np.maximum(weights, floor))


def _label_decades(axis: Axis, weights: Floats) -> None:
    # Plain labels on a linear axis: a log axis would load the slow mathtext parser.
    labels = {}
    positive = weights[weights > 0]
    if positive.size:
        low, high = np.log10([positive.min(), positive.max()])
        decades = np.arange(np.ceil(low), np.floor(high) + 1)
        places = decades[:: -(-len(decades) // 5)] if len(decades) > 1 else np.unique([low, high])
        labels = {
            place: f"{10**place:.3g}".replace("e+0", "e").replace("e-0", "e-") for place in places
        }
    if positive.size < weights.size:
        labels[_decades(weights).min()] = "0"
    axis.set_major_locator(FixedLocator(list(labels)))
    axis.set_ticklabels(list(labels.values()))
