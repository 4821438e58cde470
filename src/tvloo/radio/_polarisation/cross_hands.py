"""Averages of the products that an unpolarised sky leaves empty, but for the leakages.

Those are the two cross-hands, and for linear feeds also half of XX − YY.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tvloo._types import Array, Bools, Floats, Ints
from tvloo.radio._leakage import as_matrices, derotated, frames
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._polarisation.needs import measured_cross_hands
from tvloo.radio._polarisation.response import Response
from tvloo.radio._prepare import labels
from tvloo.radio._products import Products
from tvloo.radio._smearing import greatest_spread
from tvloo.radio._visibilities import Visibilities

# The weights of the four products in each kind of row.
_KINDS = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0.5, -0.5, 0, 0]])
# No average spans more of a field angle, in radians, which takes under 1% from a leakage.
_TURN = 0.2
# Neighbouring IFs share their leakages, if there would otherwise be more than these to solve.
_MOST_LEAKAGES = 240


@dataclass(frozen=True, eq=False)
class Averager:
    """`means` turns the products of all samples into rows, once some are `flipped`.

    `angles` are the samples' field angles, by end.
    """

    means: sparse.csr_array
    flipped: Bools
    angles: Floats

    def __call__(self, products: Products, rotating: bool) -> Array:
        products = derotated(products, self.angles) if rotating else products
        return self.means @ products.reversed(self.flipped).value.ravel()


@dataclass(frozen=True, eq=False)
class CrossHands:
    """A row for each IF and `kind` of each `cell`, whose rows share their `u` and `v`.

    `window` counts the IFs of all files, and `band` those that share their leakages. `ends` has
    a row for each station, and `present` the products that were measured. If `rotating`, the
    field rotation was still in the products. `sample` is one of those that the row averages.
    """

    u: Floats
    v: Floats
    cell: Ints
    sample: Ints
    window: Ints
    band: Ints
    kind: Ints
    time: Floats
    ends: Ints
    present: Bools
    sigma: Floats
    linear: bool
    averager: Averager
    value: Array
    rotating: bool = False

    def having(self, products: Products, rotating: bool) -> "CrossHands":
        """With the values of the same samples' products, calibrated otherwise."""
        return replace(self, value=self.averager(products, rotating), rotating=rotating)

    def response(self, feeds: Feeds) -> Response:
        angles = feeds.angles(self.time, self.ends)
        frame = frames(self.present, angles) if self.linear and self.rotating else 0.0
        return Response.of(as_matrices(_KINDS[self.kind]), angles, frame - angles, self.linear)


def windows(vis: Visibilities) -> Ints:
    """Each sample's IF, counted through all files by rising frequency."""
    own = labels.group(vis._file, vis._window)[0]
    frequency = np.bincount(own, np.nan_to_num(vis.frequency)) / np.bincount(own)
    return np.argsort(np.argsort(frequency, kind="stable"))[own]


def bands(window: Ints, stations: int) -> Ints:
    """The IFs that share their leakages."""
    count = int(window.max()) + 1
    return window * min(count, max(_MOST_LEAKAGES // (2 * stations), 1)) // count


def averaged(vis: Visibilities, products: Products, feeds: Feeds, reach: float) -> CrossHands:
    """No source within `reach` of the centre is smeared."""
    ends, time, linear = feeds.ends(vis), labels.times(vis), bool(products.linear.any())
    angles, flipped, window = feeds.angles(time, ends), ends[0] > ends[1], windows(vis)
    ordered, sign = products.reversed(flipped), np.where(flipped, -1, 1)
    present, weights = ordered.weight > 0, _weights(ordered)
    sample, kind = np.nonzero(weights)
    used, place = np.unique(sample, return_inverse=True)
    first, second = np.sort(ends, axis=0)[:, used]
    u, v, total = (sign * vis.u)[used], (sign * vis.v)[used], weights[used].sum(axis=1)

    def mean(groups: Ints, values: Floats) -> Floats:
        return np.bincount(groups, total * values) / np.bincount(groups, total)

    track = labels.group((vis.scans()[used] * len(feeds.names) + first), second)[0]
    side = math.sqrt(6) * greatest_spread(reach)
    offsets = [(axis - mean(track, axis)[track]) / side for axis in (u, v)]
    for own in np.where(flipped, angles[::-1], angles)[:, used]:
        middle = np.arctan2(mean(track, np.sin(2 * own)), mean(track, np.cos(2 * own)))[track] / 2
        offsets.append(((own - middle + np.pi / 2) % np.pi - np.pi / 2) / _TURN)
    cell = labels.group(track, *np.rint(offsets).astype(np.int32))[0]
    pattern = linear * (present @ [1, 2, 4, 8])[sample]
    code = (cell[place] * (window.max() + 1) + window[sample]) * 48 + 3 * pattern + kind
    row, leader = labels.group(code)
    weight = weights[sample, kind]
    sums = np.bincount(row, weight)
    entry, product = np.nonzero(_KINDS[kind])
    shares = (weight / sums[row])[entry] * _KINDS[kind[entry], product]
    places = row[entry], 4 * sample[entry] + product
    averager = Averager(
        sparse.csr_array((shares, places), (len(sums), 4 * len(vis))), flipped, angles
    )
    return CrossHands(
        mean(cell, u),
        mean(cell, v),
        cell[place[leader]],
        sample[leader],
        window[sample[leader]],
        bands(window, len(feeds.names))[sample[leader]],
        kind[leader],
        np.bincount(row, weight * time[sample]) / sums,
        np.array([first, second])[:, place[leader]],
        present[sample[leader]],
        sums**-0.5,
        linear,
        averager,
        averager(products, False),
    )


def _weights(products: Products) -> Floats:
    """Of each sample in each kind of row."""
    crossed, present = measured_cross_hands(products), products.weight > 0
    if not products.linear.any():
        return products.weight[:, 2:] * crossed
    # Rotation mixes linear products, so they share their mean variance, and none may be missing
    # but those of a hand that a station lacks.
    count = present.sum(axis=1)
    variance = (present / np.where(present, products.weight, 1)).sum(axis=1) / count.clip(1)
    whole = (count == 4) & crossed.all(axis=1)
    lone = (count == 2) & present[:, :2].any(axis=1)
    counts = np.column_stack([crossed & (whole | lone)[:, None], 2 * whole])
    return counts / np.where(count, variance, 1)[:, None]
