"""What the visibilities say about their noise and their phases, without any image."""

from typing import NamedTuple

import numpy as np

from tvloo._remedies import Message, Remedy
from tvloo._types import Array, Floats, Ints
from tvloo.radio._prepare import labels
from tvloo.radio._visibilities import Visibilities

# The medians of |z| for standard normal z with two components and with one.
_RAYLEIGH_MEDIAN, _HALF_NORMAL_MEDIAN = 1.17741, 0.67449
_FEWEST_PAIRS, _SIGNIFICANT = 10, 4.5
_MOST_STATIONS, _MOST_EPOCHS = 16, 2000


def scatter(vis: Visibilities) -> float | None:
    """The noise over the stated sigma, from successive samples in a scan; None if none are."""
    if vis.time is None or vis.station1 is None:
        return None
    names, low, high, value = _oriented(vis)
    track, _ = labels.group(vis.scans(), low * len(names) + high, _bands(vis))
    order = np.lexsort((vis.time, track))
    earlier, later = order[:-1], order[1:]
    paired = (track[earlier] == track[later]) & (vis.time[earlier] < vis.time[later])
    if paired.sum() < _FEWEST_PAIRS:
        return None
    return _median_step(value, vis.sigma, earlier[paired], later[paired]) / _RAYLEIGH_MEDIAN


def amplitude_scatter(vis: Visibilities) -> float:
    """A rougher `scatter` for any data, from the amplitudes of neighbours in the uv plane."""
    from scipy.spatial import KDTree

    if len(vis) < _FEWEST_PAIRS:
        return np.inf
    points = np.column_stack([vis.u, vis.v])
    probes = np.arange(0, len(vis), len(vis) // 5000 + 1)
    near = KDTree(points).query(points[probes], k=2)[1]
    other = np.where(near[:, 0] == probes, near[:, 1], near[:, 0])
    return _median_step(np.abs(vis.value), vis.sigma, probes, other) / _HALF_NORMAL_MEDIAN


def scale_note(scatter: float | None, rescaled: bool) -> list[str]:
    """A sentence if the stated sigma is mis-scaled, which is no fault of the data."""
    if scatter is None or 0.5 <= scatter <= 2:
        return []
    if rescaled:
        return [
            f"The measured scatter is {scatter:.3g} times the stated sigma. The fit has learnt the "
            "noise's true size, and chi2 and the LOO error count against that."
        ]
    return [
        Message(
            f"The measured scatter is {scatter:.3g} times the stated sigma, so chi2 and the LOO "
            "error are not expected to be near 1. The scale of sigma does not change the image, "
            "except by its balance with ",
            Remedy("systematic"),
            ".",
        )
    ]


class Steadiness(NamedTuple):
    """The mean cosine of the phase change from one epoch to the next: 1 steady, 0 random."""

    baselines: float
    closures: float
    epochs: Ints
    triangles: int
    # In standard deviations: how near to 0 the closure phases are, or how steady the amplitudes.
    other_signs: float

    @property
    def station_based(self) -> bool:
        """Whether the phases jump in a way that cancels round triangles.

        Errors at the stations do that. So does a source far from the phase centre.
        """
        return self.closures > 0.4 and self.baselines < self.closures - 0.3


def phase_jumps(vis: Visibilities) -> Steadiness | None:
    """The evidence of station-based phase jumps between scans or between samples, if any."""
    if vis.time is None or vis.station1 is None:
        return None
    for stamps in vis.scans(), vis.time:
        found = steadiness(vis, np.unique(stamps, return_inverse=True)[1])
        if found and found.station_based:
            return found
    return None


def holds_signal(vis: Visibilities) -> bool:
    """Whether the data are more than noise, by signs that no gain or scale of sigma can give.

    Closure phases may hold steady or lie near 0, and amplitudes may hold steady. Data with too few
    triangles to tell must stand above their stated noise.
    """
    tested = False
    for stamps in vis.scans(), labels.times(vis):
        if found := steadiness(vis, np.unique(stamps, return_inverse=True)[1]):
            tested = True
            if max(found.closures * np.sqrt(2 * found.triangles), found.other_signs) > _SIGNIFICANT:
                return True
    return not tested and bool(np.median(np.abs(vis.value / vis.sigma) ** 2) > 8)


def coherent_power(vis: Visibilities) -> tuple[float, float] | None:
    """The mean square of a signal that lasts through each scan, whatever its phase, and its error.

    It comes from products of different times on one baseline, to which noise adds nothing.
    """
    if vis.time is None or vis.station1 is None:
        return None
    names, low, high, value = _oriented(vis)
    track = labels.group(vis._file, vis.scans(), low * len(names) + high)[0]
    moment, leader = labels.group(track, vis.time)

    def paired(values: Array) -> Floats:
        sums, whole = labels.sums(moment, values), labels.sums(track, values)
        return np.abs(whole) ** 2 - np.bincount(track[leader], np.abs(sums) ** 2)

    weight = (vis.sigma.min() / vis.sigma) ** 2
    products, pairs = paired(weight * value), paired(weight)
    if np.count_nonzero(np.bincount(track[leader]) > 1) < _FEWEST_PAIRS:
        return None
    return float(products.sum() / pairs.sum()), float(np.linalg.norm(products) / pairs.sum())


def steadiness(vis: Visibilities, epochs: Ints) -> Steadiness | None:
    """Measured in the fullest channel, on the busiest stations; None with too few triangles."""
    names, low, high, value = _oriented(vis)
    busiest = np.argsort(-np.bincount(np.concatenate([low, high]), minlength=len(names)))
    rank = np.argsort(busiest)
    band = _bands(vis)
    used = (band == np.bincount(band).argmax()) & (
        np.maximum(rank[low], rank[high]) < _MOST_STATIONS
    )
    epoch = np.unique(epochs[used], return_inverse=True)[1]
    used[used] = epoch < _MOST_EPOCHS
    epoch = epoch[epoch < _MOST_EPOCHS]
    if not epoch.size:
        return None
    size = min(len(names), _MOST_STATIONS)
    sums = np.zeros((epoch.max() + 1, size, size), complex)
    weights = (vis.sigma.min() / vis.sigma[used]) ** 2
    np.add.at(sums, (epoch, rank[low[used]], rank[high[used]]), weights * value[used])
    sums += sums.conj().transpose(0, 2, 1)
    present = ((sums[1:] != 0) & (sums[:-1] != 0)).astype(float)
    steps = present * np.exp(1j * (np.angle(sums[1:]) - np.angle(sums[:-1])))
    # The trace of a cube visits each triangle of stations six times.
    triangles = np.einsum("tab,tba->", present @ present, present)
    if triangles < 6 * _FEWEST_PAIRS:
        return None
    closures = np.einsum("tab,tba->", steps @ steps, steps).real / triangles
    turns = np.exp(1j * np.angle(sums)) * (sums != 0)
    closed = np.einsum("tab,tba->", np.abs(turns) @ np.abs(turns), np.abs(turns))
    near_zero = np.einsum("tab,tba->", turns @ turns, turns).real / np.sqrt(3 * closed)
    # For noise, tanh of the step in the log amplitude is uniform between -1 and 1.
    power = np.abs(sums[::2][: len(present[::2])]) ** 2, np.abs(sums[1::2]) ** 2
    both = present[::2] > 0
    uneven = np.abs(power[0] - power[1])[both] / (power[0] + power[1])[both]
    steady = np.sum(0.5 - uneven) / np.sqrt(max(len(uneven), 1) / 6)
    return Steadiness(
        float(steps.real.sum() / present.sum()),
        float(closures),
        epochs,
        round(triangles / 6),
        float(max(near_zero, steady)),
    )


def _oriented(vis: Visibilities) -> tuple[Array, Ints, Ints, Array]:
    """The station names, and each sample's stations and value with the lower station first."""
    names, first, second = labels.stations(vis)
    value = np.where(first < second, vis.value, vis.value.conj())
    return names, np.minimum(first, second), np.maximum(first, second), value


def _bands(vis: Visibilities) -> Ints:
    # Averaging in frequency gives each sample a mean frequency of its own.
    frequency = np.zeros(len(vis)) if vis._spread.any() else np.nan_to_num(vis.frequency)
    return labels.group(vis._window, vis._channel, frequency)[0]


def _median_step(values: Array, sigma: Floats, one: Ints, other: Ints) -> float:
    steps = np.abs(values[one] - values[other]) / np.hypot(sigma[one], sigma[other])
    return float(np.median(steps))
