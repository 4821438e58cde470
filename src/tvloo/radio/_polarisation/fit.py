"""The polarised sky and the leakages, from one linear solve.

The source has no circular polarisation, and Stokes I is known. The rows are then linear in Q and
U, and nearly so in the feeds' terms. Each solve is linearised about the last one, and what the full
matrices add to that is moved to the data until it settles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tvloo._types import Array, Bools, Floats, Ints
from tvloo.radio._coverage import within_site
from tvloo.radio._engine.noise import Noise, NoiseModel
from tvloo.radio._engine.state import State
from tvloo.radio._polarisation.basis import Basis, Seen
from tvloo.radio._polarisation.cross_hands import CrossHands
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._polarisation.linear import Design, Posterior
from tvloo.radio._polarisation.prior import WIDEST_BY_BAND, Prior, Unknowns, likeliest, posterior
from tvloo.radio._visibilities import Visibilities

# The noise floor that the first solve assumes, as a share of Stokes I.
_FIRST_FLOOR = 0.005
# Each pass shrinks what is left of the terms of higher order about tenfold.
_PASSES = 3
# Below this mean leverage, the noise is learnt without the time that each row's own would take.
_FEW_UNKNOWNS = 0.03


@dataclass(frozen=True, eq=False)
class Scene:
    """What Stokes I gives the rows. `stokes` has each one's visibility of it, and its stated σ.

    `dense` has the cells' visibilities of what is `seen`, and then of the flux beyond the field.
    """

    seen: Seen
    dense: Array
    stokes: Visibilities
    noise: NoiseModel
    level: float

    @classmethod
    def of(cls, data: CrossHands, state: State) -> Self:
        weight: Array = np.bincount(data.cell, (state.noise.level * data.sigma) ** -2.0)
        basis = Basis.of(state.sky, data.u, data.v, weight)
        columns, short = basis.columns(data.u, data.v), _short(data.u, data.v, data)
        total = columns[:, : len(state.sky.atoms.flux)].sum(axis=1) + short * state.outside
        # Even if the field holds all the flux, a site's own baselines may see more polarisation.
        seen = Seen.of(basis, columns, weight)
        dense = np.column_stack([seen.reduced(columns), short * abs(total[short]).max(initial=0)])
        stokes = Visibilities(data.u[data.cell], data.v[data.cell], total[data.cell], data.sigma)
        noise = replace(state.data.noise, floor=True)
        return cls(seen, np.ascontiguousarray(dense), stokes, noise, state.noise.level)


@dataclass(frozen=True, eq=False)
class CrossFit:
    """`x` has the fractions of Q in the scene's columns, those of U, and then the feeds' terms.

    `y` is the data less what the linear `design` leaves out.
    """

    data: CrossHands
    scene: Scene
    feeds: Feeds
    design: Design
    noise: Noise
    prior: Prior
    gram: Floats
    posterior: Posterior
    x: Floats
    y: Array

    @cached_property
    def sigma(self) -> Floats:
        return self.noise.sigma(self.scene.stokes, np.abs(self.scene.stokes.value))

    @cached_property
    def residuals(self) -> Array:
        return self.y - self.design.forward(self.x)

    @cached_property
    def _hat(self) -> tuple[Floats, Array]:
        """The fit follows a change r of a whitened datum by h r + k r*."""
        power, square = self.design.moments(self.posterior.root)
        return power / (2 * self.sigma**2), square / (2 * self.sigma**2)

    @property
    def leverage(self) -> Floats:
        """The mean of those of a row's two parts."""
        return np.minimum(self._hat[0], 1 - 1e-9)

    @property
    def held_out(self) -> Array:
        """Each row's whitened residual, had the sky and the leakages been fitted without it."""
        left, crossed, own = 1 - self.leverage, self._hat[1], self.residuals / self.sigma
        volume = np.maximum(left**2 - np.abs(crossed) ** 2, 1e-18)
        return (left * own + crossed * own.conj()) / volume

    @property
    def evidence(self) -> float:
        """The log marginal likelihood, but for a constant that depends on the number of rows."""
        weight = self.sigma**-2
        alone = float(np.log(weight).sum() - weight @ np.abs(self.y) ** 2 / 2)
        return alone + self.posterior.evidence(self.design.adjoint(weight * self.y))

    @property
    def terms(self) -> Array:
        """As `feed` takes them, by band and station. There is one band unless they differ."""
        return self.terms_of(self.x)

    def terms_of(self, x: Floats) -> Array:
        return _by_band(x[self.design.count :], self.unknowns) @ [1, 1j]

    @property
    def term_errors(self) -> Floats:
        """The rms of those of the real and the imaginary part, if Stokes I were exact."""
        roots = _by_band(self.posterior.root[self.design.count :], self.unknowns)
        return np.sqrt(np.sum(roots**2, axis=(-2, -1)) / 2)

    @property
    def leakages(self) -> Array:
        """D of each hand, once its gain is taken out of M."""
        terms = self.terms
        return terms[..., :2] / (1 + terms[..., 2:].sum(axis=-1, keepdims=True) * [1, -1])

    @property
    def unknowns(self) -> Unknowns:
        return _unknowns(self.data, self.scene, self.feeds)

    def fractions(self, x: Floats) -> Array:
        """The complex fractions of what is seen, from the first axis of unknowns like `x`."""
        q, u = x[: self.design.count].reshape(2, -1, *x.shape[1:])[:, :-1]
        return q + 1j * u

    def sky(self, u: Floats, v: Floats) -> Array:
        """A row each for the visibilities of Q and U at other samples."""
        beyond = _short(u, v, self.data) * self.scene.dense[:, -1].real.max()
        halves, seen = self.x[: self.design.count].reshape(2, -1), self.scene.seen
        field = halves[:, :-1] @ seen.directions.T @ seen.basis.columns(u, v).T
        return field + halves[:, -1:] * beyond

    def learnt_noise(self) -> Noise:
        squares, stokes = np.abs(self.residuals) ** 2, self.scene.stokes
        share = len(self.x) / (2 * len(squares))
        room = 2 * (1 - (self.leverage if share > _FEW_UNKNOWNS else np.full(len(squares), share)))
        return self.scene.noise.learn(stokes, np.abs(stokes.value), squares, room, self.noise, True)

    def about(self) -> tuple[Array, Array]:
        """The terms of each row's two feeds, and its visibilities of I, Q and U."""
        return _about(self.x, self.design, self.data, self.scene, self.unknowns)


def first_fit(data: CrossHands, scene: Scene, feeds: Feeds, noise: Noise | None = None) -> CrossFit:
    """To first order, and with room for the bands to differ, which judges the data's phases."""
    noise, prior = noise or Noise(scene.level, _FIRST_FLOOR), Prior(by_band=WIDEST_BY_BAND)
    return solved(data, scene, feeds, noise, prior, [], None)


def solved(
    data: CrossHands,
    scene: Scene,
    feeds: Feeds,
    noise: Noise,
    prior: Prior,
    free: Sequence[str],
    last: CrossFit | None,
) -> CrossFit:
    """With the `free` fields of the prior chosen anew. With no `last` fit it is of first order."""
    unknowns, response, total = _unknowns(data, scene, feeds), data.response(feeds), scene.stokes
    if last is None:
        terms = np.zeros((*data.ends.shape, unknowns.kinds), complex)
        sky = np.outer([1, 0, 0], total.value)
    else:
        terms, sky = last.about()
        sky[0] = total.value
    entries, places = (
        response.slopes(terms, sky).reshape(len(total), -1),
        columns(data.ends, unknowns),
    )
    size, factors = unknowns.each, response.factors(terms)[1:]
    design = shared = Design(scene.dense, data.cell, factors, places, entries, size)
    if data.band.any() and (prior.by_band or "by_band" in free):
        places, extra = places + size * data.band[:, None], size * (1 + int(data.band.max()))
        design = replace(shared, places=places, extra=extra)
    else:
        prior = prior._replace(by_band=0.0)
    weight = noise.sigma(total, np.abs(total.value)) ** -2.0
    gram, y = design.gram(weight), data.value
    if last is not None:
        y = y - (response.factors(terms) * sky).sum(axis=0) + (factors * sky[1:]).sum(axis=0)
        own = np.stack([terms.real, terms.imag], axis=-1).swapaxes(0, 1)
        y = y + (entries * own.reshape(entries.shape)).sum(axis=1)
    prior = likeliest(prior, free, unknowns, gram, design.adjoint(weight * y))
    found, design = posterior(prior, unknowns, gram), design if prior.by_band else shared
    x = found.mean(design.adjoint(weight * y))
    for _ in range(0 if last is None else _PASSES):
        terms, sky = _about(x, design, data, scene, unknowns)
        y = data.value - (response.factors(terms) * sky).sum(axis=0) + design.forward(x)
        x = found.mean(design.adjoint(weight * y))
    return CrossFit(data, scene, feeds, design, noise, prior, gram, found, x, y)


def columns(ends: Ints, unknowns: Unknowns) -> Ints:
    """For each row, the places of its two feeds' terms among those of all stations."""
    each = 2 * unknowns.kinds
    return (each * ends.T[..., None] + np.arange(each)).reshape(-1, 2 * each)


def _short(u: Floats, v: Floats, data: CrossHands) -> Bools:
    """Which of these points lie within a site of the data's array."""
    u, v = np.append(u, np.hypot(data.u, data.v).max()), np.append(v, 0.0)
    return within_site(Visibilities(u, v, np.zeros(len(u)), np.ones(len(u))))[:-1]


def _unknowns(data: CrossHands, scene: Scene, feeds: Feeds) -> Unknowns:
    # Gains that differ between linear hands look like Q, so they are solved too.
    return Unknowns(scene.seen, len(feeds.names), 3 if data.linear else 2)


def _by_band(own: Floats, unknowns: Unknowns) -> Floats:
    return own.reshape(-1, unknowns.stations, unknowns.kinds, 2, *own.shape[1:])


def _about(
    x: Floats, design: Design, data: CrossHands, scene: Scene, unknowns: Unknowns
) -> tuple[Array, Array]:
    terms = _by_band(x[design.count :], unknowns) @ [1, 1j]
    sky = np.vstack([scene.stokes.value, design.halves(x)])
    return terms[data.band * (len(terms) > 1), data.ends], sky
