"""The gains: V = exp(a + iφ) (F x + outside), with

    a = α₁(t) + α₂(t) + o₁ + o₂ + b₁₂        φ = θ₁(t) - θ₂(t) + c₁₂

α and o are the stations' scatter and lasting offsets, and b and c the baselines' own errors.
`outside` is flux beyond the field, which only the baselines within a site see.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tvloo._operators.nuisance import Nuisance
from tvloo._types import Array, Floats
from tvloo.radio._selfcal.network import Network

# The width of the phases' prior, which is only there for the linear algebra.
_PHASE = 30.0
# The widths of the log amplitudes, at first and at the extremes.
FIRST_WIDTH, _WIDTHS = 0.1, (0.01, 0.5)
# The usual lasting offset and non-closing error. Their widths are learnt as if this many more
# values of that size had been seen, which gives the priors long tails.
_OFFSET, _NON_CLOSING, _IMAGINED = 0.035, 0.02, 2
# With more baselines than this, each one's own error matters little and would cost much.
_MOST_BASELINES = 200


class Gains(NamedTuple):
    """`phases` and `scatter` are by interval and station, `offsets` by band and station."""

    phases: Floats
    scatter: Floats
    offsets: Floats
    baselines: Array
    outside: float

    @classmethod
    def unit(cls, network: Network) -> "Gains":
        zeros, bands = np.zeros(network.links.shape), network.band.max() + 1
        baselines = np.zeros(network.baseline.max() + 1, complex)
        return cls(zeros, zeros, np.zeros((bands, zeros.shape[1])), baselines, 0.0)

    def of_stations(self, network: Network) -> Array:
        """Each sample's log factor from its two stations."""
        links, band = network.links, network.band
        sizes = (
            self.scatter[links.interval, s] + self.offsets[band, s]
            for s in (links.first, links.second)
        )
        return sum(sizes) * network.real + 1j * links.differences(self.phases)

    def of_baselines(self, network: Network) -> Array:
        turned = np.sign(network.links.second - network.links.first)
        own = self.baselines[network.baseline]
        return own.real * network.real + 1j * turned * own.imag

    def factors(self, network: Network) -> Array:
        return np.exp(self.of_stations(network) + self.of_baselines(network))

    def plus(self, other: "Gains", times: float = 1.0) -> "Gains":
        return Gains._make(a + times * b for a, b in zip(self, other, strict=True))  # type: ignore[operator]


@dataclass(frozen=True, eq=False)
class Prior:
    """`widths` are those of each station's α, and `offset_widths` of its o; 0 holds them at 0.

    Only those flagged as `learnt` ever change. `closing` is the width of b and c.
    """

    network: Network
    learnt: Array
    widths: Floats
    offset_widths: Floats
    closing: float = _NON_CLOSING
    pull: Floats | float = 0.0

    @cached_property
    def mean(self) -> Gains:
        """The penalty would raise the gains to make the image fainter, and this undoes that.

        With the image integrated out, a sample's log amplitude costs its leverage, `pull`.
        """
        push = -np.broadcast_to(self.pull, len(self.network.band))
        return self.gains(self.local.real.T @ push, self.shared.real.T @ push)

    def gains(self, local: Floats, shared: Floats) -> Gains:
        """From standard normal values."""
        unit, present = Gains.unit(self.network), self.network.links.present
        phases, scatter = np.zeros((2, *present.shape))
        phases[present], scatter[present] = np.split(local, 2)
        offsets, own = np.split(shared, [unit.offsets.size])
        b, c = np.split(own, 2) if own.size else np.zeros((2, len(unit.baselines)))
        return Gains(
            _PHASE * phases,
            scatter * self.widths,
            (self.offset_basis @ offsets.reshape(*unit.offsets.shape, 1))[..., 0],
            self.non_closing.real * b + 1j * self.non_closing.imag * c,
            0.0,
        )

    @cached_property
    def non_closing(self) -> complex:
        """The widths of b and of c."""
        width = self.closing * (self.network.baseline.max() < _MOST_BASELINES)
        return width * (self.widths.any() + 1j)

    def cost(self, gains: Gains) -> float:
        gains = gains.plus(self.mean, -1.0)
        parts = (
            (gains.scatter, self.widths),
            (gains.offsets, self.offset_widths),
            (gains.baselines.real, self.non_closing.real),
            (gains.baselines.imag, self.non_closing.imag),
        )
        return sum(float(np.sum(_over(values, width) ** 2)) for values, width in parts) / 2

    @cached_property
    def local(self) -> sparse.csr_array:
        """From standard normal θ and α of the stations present, to each sample's a + iφ."""
        links, real = self.network.links, self.network.real
        column = np.cumsum(links.present).reshape(links.shape) - 1
        first, second = (column[links.interval, s][real] for s in (links.first, links.second))
        count, one = int(links.present.sum()), np.ones(len(first))
        sizes = [self.widths[s][real] for s in (links.first, links.second)]
        entries = np.concatenate([1j * _PHASE * one, -1j * _PHASE * one, *sizes])
        places = (
            np.tile(np.flatnonzero(real), 4),
            np.r_[first, second, first + count, second + count],
        )
        return sparse.csr_array((entries, places), (len(real), 2 * count))

    @cached_property
    def offset_basis(self) -> Floats:
        """From standard normal values to each band's offsets, whose weighted mean is pinned to 0.

        Otherwise the penalty would shrink the image while all the gains rose.
        """
        network, (bands, stations) = self.network, Gains.unit(self.network).offsets.shape
        seen = np.zeros((bands, stations))
        for ends in network.links.first, network.links.second:
            seen[network.band[network.real], ends[network.real]] = 1.0
        mean = _over(seen, self.offset_widths)
        mean = _over(mean, np.linalg.norm(mean, axis=1, keepdims=True))
        basis = np.eye(stations) - mean[:, :, None] * mean[:, None, :]
        return self.offset_widths[:, None] * basis

    @cached_property
    def shared(self) -> Array:
        """From standard normal o, b and c to each sample's a + iφ."""
        network, links, basis = self.network, self.network.links, self.offset_basis
        rows = np.arange(len(network.band))
        offsets = np.zeros((len(rows), *basis.shape[:2]))
        offsets[rows, network.band] = (
            basis[network.band, links.first] + basis[network.band, links.second]
        )
        own = np.zeros((len(rows), (network.baseline.max() + 1) * bool(self.non_closing)))
        if own.size:
            own[rows, network.baseline] = 1.0
        turned = np.sign(links.second - links.first)[:, None]
        parts = (
            offsets.reshape(len(rows), -1),
            self.non_closing.real * own,
            1j * self.non_closing.imag * turned * own,
        )
        return np.hstack(parts) * network.real[:, None]

    def learn(self, gains: Gains, nuisance: Nuisance) -> "Prior":
        """MacKay's update of the widths, from the share of each α that the data determine."""
        present = self.network.links.present
        determined = np.zeros(present.shape)
        local, shared = nuisance.determined()
        determined[present] = local[present.sum() :]
        squares, counts = (gains.scatter**2).sum(axis=0), determined.sum(axis=0)
        # One imagined interval with the typical width steadies a station that has few.
        typical = np.median(_over(squares, counts)[counts > 0]) if counts.any() else FIRST_WIDTH**2
        widths = np.clip(np.sqrt((squares + typical) / (counts + 1)), *_WIDTHS)
        offsets, own = np.split(shared[:-1], [gains.offsets.size])
        # The bands of a station share its faults, so they count as one.
        mean, counts = (
            v.reshape(gains.offsets.shape).mean(axis=0) for v in (gains.offsets, offsets)
        )
        # Faults of pointing, focus or coherence lose signal and never add it, so only a loss
        # earns a wider prior.
        lasting = _steadied(np.minimum(mean, 0.0) ** 2, counts * (mean < 0), _OFFSET)
        lasting = np.clip(lasting, widths / 2, _WIDTHS[1])
        return replace(
            self,
            widths=np.where(self.learnt, widths, self.widths),
            offset_widths=np.where(self.learnt, lasting, self.offset_widths),
            closing=float(_steadied(np.sum(np.abs(gains.baselines) ** 2), own.sum(), _NON_CLOSING)),
        )


@dataclass(frozen=True, eq=False)
class Linearised:
    """The data with the present gains taken out, and what changing those would do.

    `model` is F x, and `sigma` that of the calibrated data.
    """

    prior: Prior
    gains: Gains
    model: Array
    sigma: Floats
    # The data's own phase and amplitude stand for the model's, which at first may be far off.
    bold: bool = False

    @cached_property
    def calibrated(self) -> Array:
        """What the image has to explain."""
        network = self.prior.network
        return network.vis.value / self.gains.factors(network) - self.gains.outside * network.short

    @cached_property
    def _whole(self) -> Array:
        return self.model + self.gains.outside * self.prior.network.short

    @cached_property
    def _outside_width(self) -> float:
        """No flux is taken from the field to make the outside negative."""
        network = self.prior.network
        if not network.short.any():
            return 0.0
        wanted = (
            self.gains.outside > 0
            or np.mean((self.calibrated - self.model)[network.short].real) > 0
        )
        return float(wanted * np.abs(network.vis.value[network.short]).mean())

    @cached_property
    def y(self) -> Array:
        """`calibrated` with the gains that have a prior put back, to first order."""
        gains, network = self.gains.plus(self.prior.mean, -1.0), self.prior.network
        return self.calibrated + self._whole * (
            gains.of_stations(network).real + gains.of_baselines(network)
        )

    @cached_property
    def nuisance(self) -> Nuisance:
        prior, network = self.prior, self.prior.network
        slope = (self._whole / self.sigma)[:, None]
        local = sparse.csr_array(prior.local * slope)
        if self.bold:
            count = local.shape[1] // 2
            seen = (self.calibrated + self.gains.outside * network.short) / self.sigma
            local = sparse.hstack(
                [prior.local[:, :count] * seen[:, None], local[:, count:]], format="csr"
            )
        shared = np.column_stack(
            [prior.shared * slope, self._outside_width * network.short / self.sigma]
        )
        return Nuisance(
            sparse.vstack([local.real, local.imag], format="csr"),
            np.tile(np.nonzero(network.links.present)[0], 2),
            sparse.csr_array(np.vstack([shared.real, shared.imag])),
        )

    def gains_for(self, model: Array) -> Gains:
        """The best gains for another F x, to first order."""
        residual = (self.y - model) / self.sigma
        local, shared = self.nuisance.estimate(np.concatenate([residual.real, residual.imag]))
        found = self.prior.gains(local, shared[:-1]).plus(self.prior.mean)
        outside = max(0.0, self.gains.outside + self._outside_width * float(shared[-1]))
        return found._replace(phases=self.gains.phases + found.phases, outside=outside)


def _over(values: Array, widths: Floats | float) -> Array:
    """values / widths, and 0 where the width is."""
    return values / np.where(np.greater(widths, 0), widths, np.inf)


def _steadied(squares: Floats, count: Floats, usual: float) -> Floats:
    return np.sqrt((squares + _IMAGINED * usual**2) / (count + _IMAGINED))
