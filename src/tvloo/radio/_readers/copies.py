"""Samples that several files share. Each would predict its copy, and so leak into the score."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from tvloo._errors import InputError
from tvloo._types import Ints
from tvloo.radio._visibilities import Visibilities

# It covers single precision, and the rounding in a text copy.
_TOLERANCE = 2e-6
_REASON = "repeated from an earlier file"


def without_copies(parts: Sequence[Visibilities], files: Sequence[Path]) -> list[Visibilities]:
    """Refuses two files that are mostly the same, and drops a smaller overlap from the later."""
    parts = list(parts)
    for first, second in combinations(range(len(parts)), 2):
        one, other, both = parts[first], parts[second], f"{files[first]} and {files[second]}"
        here, there = _alike(one, other)
        if 2 * len(here) > min(len(one), len(other)):
            raise InputError(
                f"{both} hold the same visibilities, and a copy would defeat cross-validation; "
                "give only one of them."
            )
        # A few amplitudes agree by chance, so each sample that is dropped must be a true copy.
        sign = np.sign(one.u[here] * other.u[there] + one.v[here] * other.v[there])
        value = np.where(sign < 0, other.value[there].conj(), other.value[there])
        moved = np.hypot(one.u[here] - sign * other.u[there], one.v[here] - sign * other.v[there])
        same = moved <= _TOLERANCE * np.hypot(one.u[here], one.v[here])
        same &= abs(value - one.value[here]) <= _TOLERANCE * abs(one.value).max()
        if count := int(same.sum()):
            parts[second] = replace(
                other._take(~np.isin(np.arange(len(other)), there[same])),
                flagged={**other.flagged, _REASON: other.flagged.get(_REASON, 0) + count},
                warnings=(*other.warnings, f"{both} share {count:,} samples, which are used once."),
            )
    return parts


def _alike(one: Visibilities, other: Visibilities) -> tuple[Ints, Ints]:
    """Pairs with one uv point and amplitude, whatever their order, signs and phases."""
    from scipy.spatial import KDTree

    ours, theirs = (np.abs(np.column_stack([p.u, p.v, abs(p.value)])) for p in (one, other))
    scale = np.maximum(ours.max(axis=0), np.finfo(float).eps)
    tree = KDTree(ours / scale, balanced_tree=False)
    distance, nearest = tree.query(theirs / scale, p=np.inf, distance_upper_bound=_TOLERANCE)
    there = np.flatnonzero(np.isfinite(distance))
    return nearest[there], there
