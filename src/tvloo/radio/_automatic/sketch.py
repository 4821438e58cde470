"""The rounds of the adaptive penalty.

Each round is one convex fit. Its image gives the next round's scale, its degrees of freedom the
next tv, and its held-out residuals the noise.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tvloo._problem import Problem
from tvloo._runs.run import Run
from tvloo._selection.evidence import next_tv, trial_from
from tvloo._selection.trial import Trial, Weights
from tvloo._types import Array, Floats
from tvloo.radio._automatic.noise import Noise, NoiseModel, squared_misses
from tvloo.radio._automatic.scale import (
    extent,
    fringe,
    halo,
    interior,
    map_noise,
    scale_of,
    within_site,
)
from tvloo.radio._grid import Grid, regrid
from tvloo.radio._imaging import pose
from tvloo.radio._visibilities import Visibilities

# The first rounds have a flat scale. The floor is learnt once the image has taken shape.
FLAT_ROUNDS, _FLOOR_FROM = 2, 3
_FIRST_ROUNDS = 5, 10
# The l1 term empties the sky below this many times the map's noise: in a small field and in a
# wide one, whose many beams would hold blobs of noise.
_THRESHOLDS, _FRINGES = (1.0, 2.0), (7.0, 14.0)
# Free gains make the map noisier around a core, but take faint emission from a resolved source.
# The threshold is this many times as high for the two, and the latter also gets a halo.
_WITH_GAINS = 1.5, 0.6
_ALL_SEEN = 0.92, 0.98


@dataclass(frozen=True, eq=False)
class Sketch:
    """An image, and what the next round needs.

    `plain` are the data about the grid's centre, before `noise`. `variance` is the noise's over
    that of `vis`. `gain` is by how much a flat scale's image predicts better than none, in χ².
    """

    grid: Grid
    plain: Visibilities
    image: Floats
    noise: Noise
    tv: float = 0.0
    variance: float = 1.0
    rounds: int = 0
    gain: float = 0.0
    free_gains: bool = False

    @cached_property
    def vis(self) -> Visibilities:
        return self.noise.apply(self.plain)

    @cached_property
    def map_noise(self) -> float:
        return map_noise(self.vis, self.variance)

    @cached_property
    def scale(self) -> Floats:
        if self.rounds < FLAT_ROUNDS:
            return np.ones(self.grid.shape)
        scale = scale_of(self.image, self.grid, self.vis, self.map_noise)
        return (
            scale + self._extent * halo(self.image, self.grid, self.vis)
            if self.free_gains
            else scale
        )

    @cached_property
    def _extent(self) -> float:
        """From 0 to 1, how far the source is resolved and has flux that no baseline sees."""
        seen = np.abs(self.model()[~within_site(self.vis)]).max() / (self.image.sum() or 1.0)
        return extent(self.image, self.grid, self.vis) * float(np.interp(seen, _ALL_SEEN, (1, 0)))

    def model(self) -> Array:
        return self.grid.operator(self.plain).forward(self.image.ravel())

    def moved(self, grid: Grid, plain: Visibilities) -> "Sketch":
        """On other pixels, for data that may be averaged otherwise."""
        noise = self.noise if len(plain) == len(self.plain) else Noise(self.noise.floor)
        image, finer = regrid(self.image, self.grid, grid), self.grid.pixel / grid.pixel
        return replace(
            self, grid=grid, plain=plain, image=image, noise=noise, tv=self.tv * finer**4
        )

    def problem(self, scale: Floats | None = None, **options: Any) -> Problem:
        """The next round's. The options are `Problem`'s."""
        mask = interior(self.grid) & options.pop("mask", True)
        scale = self.scale if scale is None else scale
        return pose(self.vis, self.grid, penalty="squared", mask=mask, scale=scale, **options)

    def weights(self, problem: Problem) -> Weights:
        """The next round's. The first has heavy ones, under which few pixels are free."""
        pull = float(np.abs(problem._model.correlation).max())
        if not self.rounds:
            return 0.02 * pull, float(problem._model.operator.gram_diagonal.mean()) / 30
        side = math.sqrt(math.prod(self.grid.shape)) * self.grid.pixel / fringe(self.plain)
        threshold = float(np.interp(side, _FRINGES, _THRESHOLDS)) / self.map_noise
        if self.free_gains:
            threshold *= float(np.interp(self._extent, (0, 1), _WITH_GAINS))
        return min(threshold * self.variance * float(np.min(problem._scale)), 0.1 * pull), self.tv


@dataclass(frozen=True)
class Sketcher:
    """Makes rounds. `options` are `Problem`'s, for any grid."""

    noise: NoiseModel
    run: Run
    options: dict[str, Any]

    def strict(self) -> "Sketcher":
        return replace(self, noise=self.noise.strict())

    def begin(self, grid: Grid, plain: Visibilities) -> Sketch:
        return self.refine(Sketch(grid, plain, np.zeros(grid.shape), Noise()), *_FIRST_ROUNDS)

    def refine(self, sketch: Sketch, fewest: int, most: int, **options: Any) -> Sketch:
        """Rounds until tv and the noise have settled."""
        rows, columns = sketch.grid.shape
        with self.run.journal.progress(f"Sketching on {columns} x {rows} pixels") as progress:
            for done in range(1, most + 1):
                last, sketch = sketch, self.round(sketch, {**self.options, **options})
                if progress is not None:
                    progress(done, max(done, fewest))
                if done >= fewest and _settled(last, sketch):
                    break
        return sketch

    def round(self, sketch: Sketch, options: dict[str, Any]) -> Sketch:
        problem = sketch.problem(**options)
        trial = trial_from(
            problem, sketch.weights(problem), sketch.image, self.run.checkpoint("rounds")
        )
        return self._learn(sketch, problem, trial)

    def _learn(self, sketch: Sketch, problem: Problem, trial: Trial) -> Sketch:
        misses = squared_misses(trial.fit.residuals, trial.score.residuals, sketch.vis.sigma)
        noise = sketch.noise
        if sketch.rounds:
            noise = self.noise.learn(sketch.plain, misses, noise, sketch.rounds >= _FLOOR_FROM)
        before, after = (n.variance(sketch.plain, misses) for n in (sketch.noise, noise))
        gain = sketch.gain
        if sketch.rounds < FLAT_ROUNDS:
            empty = 2 * problem._model.energy
            gain = (empty - problem.rows * trial.score.error) / before
        tv = next_tv(problem, trial, before) * after / before
        return Sketch(
            sketch.grid, sketch.plain, trial.fit.x, noise, tv, after, sketch.rounds + 1, gain
        )


def _settled(last: Sketch, sketch: Sketch) -> bool:
    changes = (
        sketch.tv * last.variance / (last.tv * sketch.variance),
        sketch.map_noise / last.map_noise,
    )
    return abs(math.log(changes[0])) < 0.35 and abs(math.log(changes[1])) < 0.07
