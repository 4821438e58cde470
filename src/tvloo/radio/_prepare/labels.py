"""Which scan, stations and baseline each sample belongs to."""

import numpy as np

from tvloo._errors import InputError
from tvloo._types import Array, Floats, Ints
from tvloo.radio._columns import Columns

# A scan ends at a gap of more than three typical steps, but within these bounds in seconds.
# Below the first, a gap is a dropout. Above the second, even regular steps separate scans:
# such data are already averaged, and a whole track must not pass for one scan.
_SHORTEST_GAP, _LONGEST_GAP = 45.0, 150.0


def times(vis: Columns) -> Floats:
    if vis.time is None:
        raise InputError(
            "These visibilities have no times, so they have no scans and cannot be averaged; "
            "add a time column or use them one by one."
        )
    return vis.time


def scans(vis: Columns) -> Ints:
    return scans_from_gaps(times(vis)) if vis._scan is None else vis._scan


def scans_from_gaps(time: Floats) -> Ints:
    stamps = np.unique(time)
    steps = np.diff(stamps)
    typical = np.median(steps) if steps.size else 0.0
    # The half step keeps rounding in the stamps from deciding a gap of exactly three.
    gap = np.clip(3.5 * typical, _SHORTEST_GAP, _LONGEST_GAP)
    return np.searchsorted(stamps[1:][steps > gap], time, side="right")


def stations(vis: Columns) -> tuple[Array, Ints, Ints]:
    """The sorted names, and the index into them of each sample's first and second station."""
    if vis.station1 is None or vis.station2 is None:
        raise InputError(
            "These visibilities have no station names, so their baselines are unknown; "
            "add station1 and station2 columns or use them one by one."
        )
    names = np.union1d(np.unique(vis.station1), np.unique(vis.station2))
    return names, np.searchsorted(names, vis.station1), np.searchsorted(names, vis.station2)


def baselines(vis: Columns) -> Array:
    names, first, second = stations(vis)
    codes = np.minimum(first, second) * len(names) + np.maximum(first, second)
    present, index = np.unique(codes, return_inverse=True)
    low, high = np.divmod(present, len(names))
    return np.strings.add(np.strings.add(names[low], "-"), names[high])[index]


def group(*keys: Array) -> tuple[Ints, Ints]:
    """Number the distinct combinations of keys, in sorted order.

    Returns each sample's group and each group's first sample.
    """
    order = np.lexsort(keys[::-1])
    starts = np.zeros(len(order), dtype=bool)
    starts[0] = True
    for key in keys:
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    index = np.empty(len(order), dtype=np.intp)
    index[order] = np.cumsum(starts) - 1
    return index, order[starts]


def sums(index: Ints, values: Array, count: int = 0) -> Array:
    """Of the complex values with each index. There are at least `count`."""
    return np.bincount(index, values.real, count) + 1j * np.bincount(index, values.imag, count)
