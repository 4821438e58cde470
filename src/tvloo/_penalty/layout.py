"""The differences D as flat arrays, for the compiled loops of the first-order methods."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tvloo._types import Array, Floats, Ints

_MOST_BANDS = 4


class Bands(NamedTuple):
    """A band for each axis of a whole grid: x[i + offset] - x[i], with a place for every pixel."""

    offsets: Ints
    gains: Floats  # (band, pixel): the dual step length where there is a row, and 0 elsewhere
    places: Ints  # of each row of D in the flattened bands


class Layout(NamedTuple):
    """Row k of D is x[head[k]] - x[tail[k]]. A masked pixel is the one past the last."""

    head: Array
    tail: Array
    norm: float  # at least ‖D‖²
    bands: Bands | None  # None for a mask or a graph that has no such form


def lay_out(differences: sparse.csr_array) -> Layout:
    (count, size), entries = differences.shape, differences.tocoo()
    head, tail = np.full((2, count), size)
    for ends, chosen in (head, entries.data > 0), (tail, entries.data < 0):
        ends[entries.row[chosen]] = entries.col[chosen]
    degree = np.bincount(entries.col, minlength=size + 1)
    norm = float((degree[head] + degree[tail]).max(initial=1))
    bands = _bands(head, tail, size, norm)
    return Layout(head.astype(np.uint32), tail.astype(np.uint32), norm, bands)


def _bands(head: Ints, tail: Ints, size: int, norm: float) -> Bands | None:
    offsets, band = np.unique(head - tail, return_inverse=True)
    if not 0 < len(offsets) <= _MOST_BANDS or offsets[0] < 0 or head.max() == size:
        return None
    places, gains = band * size + tail, np.zeros((len(offsets), size))
    gains.ravel()[places] = 1 / norm
    return Bands(offsets, gains, places) if np.count_nonzero(gains) == len(places) else None
