"""From the ends of the paths to one fit at its minimum."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvloo._atoms.layers import Layer, Layers
from tvloo._atoms.problem import AtomFit
from tvloo._atoms.score import Influence
from tvloo._types import Floats
from tvloo.radio._engine import field
from tvloo.radio._engine.instrument import Linearised
from tvloo.radio._engine.rounds import converge, step
from tvloo.radio._engine.state import State
from tvloo.radio._engine.tuning import TUNING


class Path(NamedTuple):
    """`excess` is how much worse than the best it predicts held-out data, in standard errors."""

    state: State
    excess: float

    @property
    def kept(self) -> bool:
        return self.excess <= TUNING.worse


@dataclass(frozen=True, eq=False)
class Solved:
    """`state` has the atoms of `fit`, and the instrument that was fitted with them on `line`."""

    state: State
    line: Linearised
    fit: AtomFit
    paths: list[Path]

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.fit)

    def offset_of(self, path: Path) -> tuple[float, float]:
        """How many pixels north and east of this sky the path's lies. Only gains let it drift."""
        return offset(path.state, self.state) if self.state.data.network else (0.0, 0.0)


def finished(ends: list[State]) -> Solved:
    """The first path that predicts about as well as any goes on."""
    behind = excess(ends)
    best = ends[int(np.argmax(behind <= TUNING.better))]
    state = field.recentred(best) if best.data.network else best
    state, _, fit = converge(state, TUNING.worth / 20)
    paths = list(map(Path, ends, behind.tolist()))
    return Solved(*step(state.levelled(), fit.problem, None), paths)


def excess(ends: list[State]) -> Floats:
    """The scale has seen all the data, which flatters a score by more the more detail a sky has."""
    surprises = np.array([state.surprise for state in ends])
    totals = surprises.sum(axis=1) + [state.dof for state in ends]
    best = int(totals.argmin())
    spread = np.std(surprises[best] - 2 * np.log(ends[best].sigma)) * np.sqrt(surprises.shape[1])
    return (totals - totals[best]) / (spread or 1.0)


def offset(state: State, other: State) -> tuple[float, float]:
    """How many pixels north and east of the other's sky the first one's lies."""
    transform, far = state.data.transform, TUNING.field * state.sky.pixels / 2
    products = state.model * other.model.conj() * transform.taper(state.sky.pixels / 2)
    layer = Layer.over(0.0, (-far, far), (-far, far))
    match = transform.adjoint(products, Layers([layer])).reshape(layer.shape)
    row, column = np.add(
        np.unravel_index(match[1:-1, 1:-1].argmax(), np.subtract(layer.shape, 2)), 1
    )

    def vertex(low: float, middle: float, high: float) -> float:
        return float(np.clip((high - low) / (2 * (2 * middle - low - high) or 1.0), -1.0, 1.0))

    north = layer.rows[row] + vertex(*match[row - 1 : row + 2, column])
    return float(north), float(layer.columns[column] + vertex(*match[row, column - 1 : column + 2]))
