"""The noise floor and the outliers, from held-out residuals."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvloo._types import Array, Bools, Floats
from tvloo.radio._visibilities import Visibilities

# The floors that are tried, in per cent of the amplitude where sigma has its true size.
_FLOORS = (0.0, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0)
# A floor must raise the log-likelihood by this much to be believed.
_WORTH = 3.0
# The median of χ² with two degrees of freedom.
_MEDIAN = 2 * np.log(2)
# An outlier is at least this far out in χ², and is not to be expected once in a hundred data sets.
_GROSS = 25.0
# An outlier must also stand out among this many data of like baseline length.
_PEERS = 25
# Noise-free data are taken to have this much, as a share of their amplitude.
_LEAST = 1e-3


@dataclass(frozen=True, eq=False)
class Noise:
    """`floor` is a share of the amplitude that is added to the stated sigma.

    `weights` are below 1 for outliers.
    """

    floor: float = 0.0
    weights: Floats | float = 1.0

    def sigma(self, vis: Visibilities) -> Floats:
        return np.hypot(vis.sigma, self.floor * np.abs(vis.value) * _measured(vis)) / np.sqrt(
            self.weights
        )

    def apply(self, vis: Visibilities) -> Visibilities:
        return replace(vis, sigma=self.sigma(vis))

    def variance(self, vis: Visibilities, misses: Floats) -> float:
        """The noise's variance over this model's."""
        squares = np.maximum(misses, np.abs(_LEAST * vis.value) ** 2 / 2)
        return float(np.mean(squares / self.sigma(vis) ** 2) / 2) or 1.0


@dataclass(frozen=True)
class NoiseModel:
    """What may be learnt. `scatter` is the measured noise over the stated sigma, if known.

    A miss below the share `slight` of the amplitude is no outlier, however small the noise is.
    """

    floor: bool
    outliers: bool
    scatter: float | None
    slight: float = 0.05
    most_floor: float = _FLOORS[-1]

    def strict(self) -> "NoiseModel":
        """For a field that may be too small: what lies beyond it must not pass for noise."""
        return replace(self, slight=0.25, most_floor=0.5)

    def learn(self, vis: Visibilities, misses: Floats, last: Noise, floor: bool) -> Noise:
        """`floor` says whether the image is yet good enough to learn that from."""
        found = last.floor
        if floor and self.floor:
            # Outliers are another matter, and must not pass for a floor.
            sound = robust_weights(vis, misses, Noise(found).sigma(vis), self.slight) == 1
            found = _likeliest_floor(vis._take(sound), misses[sound], self.scatter, self.most_floor)
        if not self.outliers:
            return Noise(found)
        return Noise(found, robust_weights(vis, misses, Noise(found).sigma(vis), self.slight))


def squared_misses(residuals: Array, held_out: Array, sigma: Floats) -> Floats:
    """Each datum's squared miss in Jy², which is 2 σ² on average whatever its leverage."""
    return np.abs((residuals.conj() * held_out).real) * sigma**2


def _likeliest_floor(
    vis: Visibilities, misses: Floats, scatter: float | None, most: float
) -> float:
    """The floor under which `misses` are likeliest, with the scale of all sigmas fitted too."""
    if np.median(misses) < np.median(np.abs(_LEAST * vis.value) ** 2) / 4:
        return 0.0
    # Stated sigmas can be wrong by any factor, and a floor counts beside them as they stand.
    typical = float(np.sqrt(np.median(misses / vis.sigma**2) / _MEDIAN))
    unit = max(scatter or typical, 0.01 * typical) or 1.0
    floors = [float(f"{floor / 100 / unit:.2g}") for floor in _FLOORS if floor <= most]

    def cost(floor: float) -> float:
        variance = Noise(floor).sigma(vis) ** 2
        ratio = float(np.mean(misses / variance)) / 2
        # The data are no better than their scatter shows.
        level = max(ratio, 0.7 * (scatter or 0.0) ** 2) or 1.0
        return len(vis) * (np.log(level) + ratio / level) + np.log(variance).sum()

    costs = np.array([cost(floor) for floor in floors])
    return floors[costs.argmin()] if costs.min() < costs[0] - _WORTH else 0.0


def robust_weights(vis: Visibilities, misses: Floats, sigma: Floats, slight: float) -> Floats:
    """1 for each datum, but less for those whose miss is grossly larger than the others'."""
    ratios, order = misses / sigma**2, np.argsort(np.hypot(vis.u, vis.v))
    limit = max(_GROSS, 2 * np.log(100 * len(vis)))
    typical = np.full(len(vis), np.median(ratios) or np.inf)
    suspects = np.flatnonzero((ratios * _MEDIAN > limit * typical)[order])
    # Emission beyond the field spoils all the shortest baselines, which makes none an outlier.
    peers = sliding_window_view(np.pad(ratios[order], _PEERS // 2, "symmetric"), _PEERS)[suspects]
    typical[order[suspects]] = np.maximum(typical[0], np.median(peers, axis=1))
    squares = ratios * _MEDIAN / typical
    gross = (squares > limit) & (misses > np.abs(slight * vis.value) ** 2)
    return np.where(gross & _measured(vis), (limit / 2 / np.maximum(squares, limit)) ** 2, 1.0)


def _measured(vis: Visibilities) -> Bools:
    """False for a flux that the user gave, which has no floor and is no outlier."""
    return (vis.u != 0) | (vis.v != 0)
