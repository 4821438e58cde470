"""Over what time and which bands the station phases hold steady, and removing their wander."""

import numpy as np

from tvloo._types import Array, Floats, Ints
from tvloo.radio._averaging import TIMES
from tvloo.radio._prepare import labels
from tvloo.radio._prepare.average import time_bins
from tvloo.radio._signs.phases import Links, solve_phases
from tvloo.radio._units import parse_duration
from tvloo.radio._visibilities import Visibilities

# The interval that holds one time stamp.
SAMPLE = "sample"
# Phases may scatter about their mean by this variance beyond their noise, in rad², which costs
# the average 1% of its amplitude.
_WANDER = 0.02
# Gains do not last longer than this many seconds, even in a track without gaps.
_LONGEST_SCAN = 1200.0
# The share of the samples, the strongest, on which wander is measured.
_STRONGEST = 0.5
# Below this signal-to-noise ratio, noise scatters the phases clearly more than the amplitudes.
_WEAK = 4.0
# Noise scatters a sample's amplitude by at least this share of its variance, as with no signal.
_RAYLEIGH_VARIANCE = 2 - np.pi / 2
# Weak samples must scatter more than their noise by so many standard errors.
_SIGNIFICANT = 4.0


def epochs(vis: Visibilities, interval: str | float) -> Ints:
    """Each sample's interval in time, counted from 0."""
    scans, span = vis.scans(), interval if seconds(interval) else None
    return labels.group(scans, time_bins(labels.times(vis), scans, span))[0]


def seconds(interval: str | float | None) -> float:
    word = str(interval).strip().lower()
    named = {"scan": np.inf, "scans": np.inf, SAMPLE: 0.0, "none": 0.0}
    return named[word] if word in named else parse_duration(interval)


def bands(vis: Visibilities) -> Ints:
    """Which samples share gains: a file's IFs do, unless their phases disagree."""
    files, windows = vis._file, labels.group(vis._file, vis._window)[0]
    if windows.max() == files.max():
        return windows
    moments = epochs(vis, SAMPLE)
    apart = wander(vis, labels.group(moments, files)[0]) - wander(
        vis, labels.group(moments, windows)[0]
    )
    return windows if apart > _WANDER else labels.group(files)[0]


def steady_interval(vis: Visibilities, band: Ints) -> str:
    """The longest interval over which the phases do not wander."""
    scans, times = vis.scans(), labels.times(vis)
    first = np.full(scans.max() + 1, np.inf)
    np.minimum.at(first, scans, times)
    shortest = wander(vis, labels.group(epochs(vis, SAMPLE), band)[0])
    for interval in TIMES[int(np.quantile(times - first[scans], 0.9) > _LONGEST_SCAN) :]:
        if wander(vis, labels.group(epochs(vis, interval), band)[0]) - shortest <= _WANDER:
            return interval
    return SAMPLE


def wander(vis: Visibilities, groups: Ints) -> float:
    """How much more the phases of strong samples scatter in `groups` than their amplitudes do.

    Noise scatters both alike, so this needs no sigma. That fails if even those samples are weak.
    """
    index, value = _by_baseline(vis, groups)
    count, amplitude = np.bincount(index), np.abs(value)
    mean = np.bincount(index, amplitude) / count
    power = np.bincount(index, amplitude**2) / count - mean**2
    coherent = np.abs(labels.sums(index, value)) / count
    ratio = mean / (np.bincount(index, vis.sigma) / count)
    several = (count > 1) & (mean > 0)
    if not several.any():
        return 0.0
    used = several & (ratio >= np.quantile(ratio[several], 1 - _STRONGEST))
    excess = (2 * (mean - coherent) * mean - power)[used] / mean[used] ** 2
    unbiased = count[used] / (count[used] - 1)
    found = float(np.average(excess * unbiased, weights=count[used]))
    if np.average(power[used] / mean[used] ** 2 * unbiased, weights=count[used]) > _WEAK**-2:
        return min(found, _weak_wander(vis, index, value))
    return found


def _weak_wander(vis: Visibilities, index: Ints, value: Array) -> float:
    """The share of the power that is surely lost in the averages of `index`, beyond the noise.

    Successive samples show the noise, unless the phases jump between them. The amplitudes then
    set a limit to it.
    """
    weight, order = vis.sigma**-2.0, np.lexsort((labels.times(vis), index))
    total, freedom = np.bincount(index, weight), len(index) - index.max() - 1

    def variance(values: Array) -> float:
        mean = labels.sums(index, weight * values) / total
        return float(weight @ np.abs(values - mean[index]) ** 2 / freedom)

    same = np.diff(index[order]) == 0
    steps = np.abs(np.diff(value[order])) ** 2 / (1 / weight[order][1:] + 1 / weight[order][:-1])
    noise = min(float(steps[same].mean()), 2 * variance(np.abs(value)) / _RAYLEIGH_VARIANCE)
    lost = variance(value) - noise * (1 + _SIGNIFICANT / np.sqrt(2 * freedom))
    return (
        lost / max(float(np.mean(weight * np.abs(value) ** 2)) - noise, lost) if lost > 0 else 0.0
    )


def wandering_phases(vis: Visibilities, links: Links, spans: Ints) -> Floats:
    """The station phases in each of `links`' intervals, against each baseline's mean in `spans`.

    No image is needed for them, and they change no closure phase.
    """
    index, value = _by_baseline(vis, spans)
    flipped, weight = links.first > links.second, vis.sigma**-2.0
    # The phases are as yet unknown, so the first model is each span's fullest interval.
    counts = np.bincount(links.interval)[links.interval] + links.interval / len(vis) / 2
    fullest = np.zeros(spans.max() + 1)
    np.maximum.at(fullest, spans, counts)
    share = weight * (counts == fullest[spans])
    phases: Floats = np.zeros(links.shape)
    for _ in range(4):
        turned = value * np.exp(-1j * np.where(flipped, -1, 1) * links.differences(phases))
        model = (
            labels.sums(index, share * turned) / np.maximum(np.bincount(index, share), 1e-300)
        )[index]
        products = weight * vis.value * np.where(flipped, model, model.conj())
        phases, share = solve_phases(links, products, phases), weight
    return phases


def _by_baseline(vis: Visibilities, groups: Ints) -> tuple[Ints, Array]:
    """A number for each baseline in each group, and the values with the lower station first."""
    _, first, second = labels.stations(vis)
    index = labels.group(groups, np.minimum(first, second), np.maximum(first, second))[0]
    return index, np.where(first < second, vis.value, vis.value.conj())
