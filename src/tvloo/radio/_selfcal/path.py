"""Gauss-Newton on the image and the gains together, in rounds like those of the adaptive penalty.

Each step is one convex fit with the gains projected out, so its score knows that they were fitted.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tvloo._problem import Problem
from tvloo._selection.evidence import SOLVER, next_tv, start_at
from tvloo._selection.trial import Trial, Weights
from tvloo._solvers.fit import Fit, fit_from
from tvloo._types import Array, Floats
from tvloo._validation.loo import loo
from tvloo.radio._automatic.noise import Noise, NoiseModel
from tvloo.radio._automatic.scale import interior
from tvloo.radio._automatic.sketch import FLAT_ROUNDS, Sketch
from tvloo.radio._grid import Grid, regrid
from tvloo.radio._selfcal.gains import Gains, Linearised, Prior
from tvloo.radio._selfcal.phases import solve_phases

# The stations' widths are learnt from the first of these rounds on, and the noise from the second.
_WIDTHS_FROM, OPENING_ROUNDS = 2, 4
# The noise that is added, as a share of the amplitude: at first, and after it has halved enough.
_ADDED_NOISE = 0.1, 0.005
# For this many rounds the data's own values set the effect of a phase: see `Linearised.bold`.
_BOLD_ROUNDS = 2
_FIRST_DOF, _LONGEST_STEP = 10.0, 10.0
# A step that lowers the objective by less than this ends a round.
_WORTH = 0.5
# Free gains let a smoother image take up more flux, so tv is this share of the usual.
_SHARPER = 0.6


@dataclass(frozen=True, eq=False)
class State:
    """The image and the gains, with what the next round needs.

    The noise is `level` times `noise`'s. `variance` is the misfit's over that, and `error` the
    last held-out error with its standard error.
    """

    prior: Prior
    grid: Grid
    image: Floats
    gains: Gains
    noise: Noise
    level: float
    tv: float = 0.0
    variance: float = 1.0
    rounds: int = 0
    error: tuple[float, float] = (math.inf, 0.0)

    @cached_property
    def sigma(self) -> Floats:
        """Of the data as observed. At first a generous floor keeps the image from their detail."""
        vis, network = self.prior.network.vis, self.prior.network
        added = (
            max(_ADDED_NOISE[0] / 2**self.rounds, _ADDED_NOISE[1])
            * np.abs(vis.value)
            * network.real
        )
        return np.hypot(self.level * self.noise.sigma(vis), added / np.sqrt(self.noise.weights))

    @cached_property
    def model(self) -> Array:
        return self.grid.operator(self.prior.network.vis).forward(self.image.ravel())

    @cached_property
    def linearised(self) -> Linearised:
        sigma = self.sigma / np.abs(self.gains.factors(self.prior.network))
        return Linearised(self.prior, self.gains, self.model, sigma, self.rounds < _BOLD_ROUNDS)

    @cached_property
    def sketch(self) -> Sketch:
        """The image with the calibrated data, for all that does not care about gains."""
        line = self.linearised
        vis = replace(self.prior.network.vis, value=line.calibrated, sigma=line.sigma)
        return Sketch(
            self.grid,
            vis,
            self.image,
            Noise(),
            self.tv,
            self.variance,
            FLAT_ROUNDS,
            free_gains=True,
        )

    def problem(self, plain: Problem) -> Problem:
        """`plain` has the pixels and the scale."""
        line = self.linearised
        return plain._with_nuisance(line.y, line.sigma, line.nuisance)

    def phased(self) -> "State":
        """With the best phases for this image."""
        network, gains = self.prior.network, self.gains
        model = (self.model + gains.outside * network.short) * gains.factors(network)
        model *= np.exp(-1j * network.links.differences(gains.phases))
        products = network.vis.value * model.conj() / self.sigma**2
        found = replace(
            self, gains=gains._replace(phases=solve_phases(network.links, products, gains.phases))
        )
        vars(found).update(model=self.model, sigma=self.sigma)
        return found

    def moved(self, grid: Grid) -> "State":
        """On other pixels. The phases take up the move of the centre."""
        image, finer = regrid(self.image, self.grid, grid), self.grid.pixel / grid.pixel
        return replace(self, grid=grid, image=image, tv=self.tv * finer**4).phased()

    def settled(self, image: Floats) -> "State":
        """With an image from this state's problem, and the gains that were fitted with it."""
        gains = self.linearised.gains_for(replace(self, image=image).model)
        return replace(self, image=image, gains=gains)

    def misfit(self) -> float:
        """The objective, but for the image's penalty."""
        network = self.prior.network
        model = self.gains.factors(network) * (self.model + self.gains.outside * network.short)
        return float(
            np.sum(np.abs((network.vis.value - model) / self.sigma) ** 2)
        ) / 2 + self.prior.cost(self.gains)


def gaussian(grid: Grid, width: float) -> Floats:
    """Of peak 1 and this FWHM."""
    east, north = grid.offsets()
    return np.exp(-math.log(16) * (east**2 + north[:, None] ** 2) / width**2) * interior(grid)


def first_state(prior: Prior, grid: Grid, image: Floats) -> State:
    """`image` is given the flux that the shorter baselines suggest."""
    network, vis = prior.network, prior.network.vis
    model, amplitude = np.abs(grid.operator(vis).forward(image.ravel())), np.abs(vis.value)
    long = ~network.short
    image = image * (amplitude[long] @ model[long]) / (model[long] @ model[long])
    gains = Gains.unit(network)
    if network.short.any():
        total = float(np.median(amplitude[network.short]))
        image = image * min(1.0, total / image.sum())
        gains = gains._replace(outside=max(0.0, total - float(image.sum())))
    return State(prior, grid, image, gains, Noise(), network.scatter).phased()


def one_round(
    state: State,
    noise: NoiseModel | None,
    scale: Floats | None = None,
    steps: int = 3,
    **options: Any,
) -> State:
    """Steps at fixed weights and scale, then new weights, widths and noise.

    With no `noise` model, the widths and the noise stay. The options are `Problem`'s.
    """
    sketch = state.sketch
    plain = sketch.problem(scale=scale, nonnegative=True, **options)
    if not state.tv:
        roughness = plain._model.penalty.value(plain._variables(state.image), 0, 1)
        state = replace(state, tv=_FIRST_DOF / roughness)
    weights = sketch.weights(plain)[0], state.tv
    return _learn(*converge(state, plain, weights, steps, _WORTH * state.variance), noise)


class Step(NamedTuple):
    """The state after a step, and the problem that was solved for it."""

    state: State
    line: Linearised
    problem: Problem
    fit: Fit


def converge(state: State, plain: Problem, weights: Weights, steps: int, worth: float) -> Step:
    """Up to `steps`, while they lower the objective by `worth`."""
    for _ in range(steps):
        line, problem = state.linearised, state.problem(plain)
        fit = fit_from(problem, *weights, SOLVER, 1e-5, start_at(problem, state.image))
        state, gain = _descend(state, fit.x, plain, weights)
        if gain < worth:
            break
    return Step(state, line, problem, fit)


def _descend(state: State, image: Floats, plain: Problem, weights: Weights) -> tuple[State, float]:
    """Toward `image` and its gains as far as the true objective falls, and by how much it did."""

    def objective(state: State) -> float:
        return state.misfit() + plain._model.penalty.value(plain._variables(state.image), *weights)

    before = objective(state)
    gains = state.settled(image).gains
    for share in 1.0, 0.5, 0.2, 0.05:
        between = state.image + share * (image - state.image)
        trial = replace(
            state, image=between, gains=state.gains.plus(gains.plus(state.gains, -1.0), share)
        ).phased()
        if (gain := before - objective(trial)) > 0:
            return trial, gain
    return state, 0.0


def _learn(
    state: State, line: Linearised, problem: Problem, fit: Fit, model: NoiseModel | None
) -> State:
    network, score = state.prior.network, loo(fit)
    vis, count = network.vis, len(network.vis)
    # What the gains and the image leave free of each datum's two rows.
    pairs = np.arange(2 * count).reshape(2, -1).T
    left = np.trace(line.nuisance.precision(pairs), axis1=1, axis2=2) - score.leverage[pairs].sum(
        axis=1
    )
    squares = np.abs(fit.residuals) ** 2
    variance = float(squares.sum() / max(left.sum(), 1.0))
    noise, level, prior = state.noise, state.level, state.prior
    if model and state.rounds >= _WIDTHS_FROM:
        prior = prior.learn(state.gains, line.nuisance)
    prior = replace(prior, pull=score.leverage[pairs].sum(axis=1))
    after = max(variance, 1.0) if state.rounds < OPENING_ROUNDS else variance
    tv = next_tv(problem, Trial(fit, score), after * _SHARPER, _LONGEST_STEP)
    if model and state.rounds >= OPENING_ROUNDS:
        telling = (left > 0.3) & network.real
        misses = 2 * np.where(telling, squares / np.maximum(left, 0.3), variance) * state.sigma**2
        misses = np.where(telling, misses, misses * noise.weights)
        noise = model.learn(vis, misses, noise, True)
        level = math.sqrt(noise.variance(vis, misses))
        tv, after = tv / variance, 1.0
    error = score.error, score.stderr
    return replace(
        state,
        prior=prior,
        noise=noise,
        level=level,
        tv=tv,
        variance=after,
        rounds=state.rounds + 1,
        error=error,
    )


def recentred(state: State) -> State:
    """With the bright part of the image in the middle of its field."""
    bright = np.sqrt(np.maximum(state.image - 0.02 * state.image.max(), 0.0))
    if not bright.any():
        return state
    steps = (
        round(float(bright.sum(axis=1 - axis) @ offsets / bright.sum()) / state.grid.pixel)
        for axis, offsets in zip((1, 0), state.grid.offsets(), strict=True)
    )
    east, north = np.add(state.grid.shift, np.multiply(list(steps), state.grid.pixel)).tolist()
    return (
        state
        if (east, north) == state.grid.shift
        else state.moved(replace(state.grid, shift=(east, north)))
    )
