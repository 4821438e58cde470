"""Station phases for a fixed model, in all solution intervals at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvloo._types import Array, Floats, Ints
from tvloo.radio._prepare import labels

_NEWTON_STEPS = 3


@dataclass(frozen=True, eq=False)
class Links:
    """Each sample's interval and its two stations. Phases have the shape (intervals, stations)."""

    interval: Ints
    first: Ints
    second: Ints
    stations: int

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.interval.max()) + 1, self.stations

    @cached_property
    def present(self) -> Array:
        """Whether each station has a baseline in each interval."""
        return self.matrices(np.ones(len(self.first))).real.sum(axis=2) > 0

    def differences(self, phases: Floats) -> Floats:
        return phases[self.interval, self.first] - phases[self.interval, self.second]

    def matrices(self, values: Array) -> Array:
        """For each interval, the Hermitian matrix of the sums over each baseline."""
        place = (self.interval * self.stations + self.first) * self.stations + self.second
        size, values = self.shape[0] * self.stations**2, values * (self.first != self.second)
        sums = labels.sums(place, values, size).reshape(*self.shape, self.stations)
        return sums + sums.conj().mT

    def closure_phases(self) -> int:
        """How many independent phases no choice of the stations' can change."""
        linked = self.matrices(np.ones(len(self.first))).real > 0
        laplacian = linked.sum(axis=2)[..., None] * np.eye(self.stations) - linked
        return int(linked.sum() // 2 - np.linalg.matrix_rank(laplacian, hermitian=True).sum())


def solve_phases(links: Links, products: Array, start: Floats | None = None) -> Floats:
    """The θ that maximise Σ Re(`products` exp(-i(θ₁ - θ₂))), for products V conj(model) / σ².

    Each interval takes the better of what it reaches from `start` and from an eigenvector.
    """
    matrices = links.matrices(products)
    found = _polished(matrices, _eigenvector_phases(matrices))
    if start is None:
        return found
    other = _polished(matrices, start)
    return np.where((_merit(matrices, found) > _merit(matrices, other))[:, None], found, other)


def solve_small_phases(links: Links, products: Array, start: Floats, widths: Floats) -> Floats:
    """As `solve_phases`, but each station's are drawn toward 0 by a prior of its width.

    The prior is one more baseline, to a station whose phase is 0.
    """
    interval, station = np.nonzero(links.present)
    tied = Links(
        np.append(links.interval, interval),
        np.append(links.first, station),
        np.append(links.second, np.full(len(station), links.stations)),
        links.stations + 1,
    )
    products = np.append(products, widths[station] ** -2.0)
    phases = solve_phases(tied, products, np.pad(start, ((0, 0), (0, 1))))
    return np.angle(np.exp(1j * (phases[:, :-1] - phases[:, -1:])))


def _eigenvector_phases(matrices: Array) -> Floats:
    """By inverse iteration on the connection Laplacian, which serves each part of a split array."""
    degrees = np.abs(matrices).sum(axis=2)
    degrees = np.where(degrees > 0, degrees, 1.0)
    laplacian = (1 + 1e-9) * degrees[..., None] * np.eye(degrees.shape[1]) - matrices
    inverse = np.linalg.inv(laplacian) * degrees[:, None, :]
    # Any start serves that is orthogonal to no eigenvector.
    vector = np.exp(1j * np.arange(degrees.shape[1]) ** 2.0)[:, None] * np.ones(
        (len(degrees), 1, 1)
    )
    for _ in range(4):
        vector = inverse @ vector
        vector /= np.abs(vector).max(axis=1, keepdims=True)
    return np.angle(vector[..., 0])


def _turned(matrices: Array, phases: Floats) -> Array:
    return matrices * np.exp(-1j * (phases[:, :, None] - phases[:, None, :]))


def _merit(matrices: Array, phases: Floats) -> Floats:
    return _turned(matrices, phases).real.sum(axis=(1, 2))


def _polished(matrices: Array, phases: Floats) -> Floats:
    """Newton steps with the curvature of a perfect fit, which is never too small."""
    weights = np.abs(matrices)
    degrees = weights.sum(axis=2)
    diagonal = np.where(degrees > 0, (1 + 1e-10) * degrees, 1.0)
    inverse = np.linalg.inv(diagonal[..., None] * np.eye(phases.shape[1]) - weights)
    for _ in range(_NEWTON_STEPS):
        phases = phases + (inverse @ _turned(matrices, phases).imag.sum(axis=2)[..., None])[..., 0]
    return phases
