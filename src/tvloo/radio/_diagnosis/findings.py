"""A finding, and the measures of misfit that findings rest on."""

from typing import NamedTuple

import numpy as np

from tvloo._types import Array, Floats
from tvloo.radio._visibilities import Visibilities

# A fit that explains less than this share of the signal is poor.
_WELL_EXPLAINED = 0.97


class Finding(NamedTuple):
    """`subject` tells a repeat of a finding from a new one.

    A `fatal` one rules out an image, and its `cause` says why in a few words.
    """

    subject: str
    text: str
    fatal: bool = False
    cause: str = "no image of this field fits the data"


def squares(vis: Visibilities, values: Array) -> Floats:
    """Each sample's mean square of whitened real and imaginary parts."""
    return np.abs(values / vis.sigma) ** 2 / 2


def fits_poorly(vis: Visibilities, model: Array, scatter: float) -> bool:
    """Whether the misfit is large beside both the signal and the noise."""
    share = explained(vis, model, scatter)
    misfit = squares(vis, vis.value - model).mean()
    return share is not None and share < _WELL_EXPLAINED and misfit > 4 * scatter**2


def explained(vis: Visibilities, model: Array, scatter: float) -> float | None:
    """The share of the power above the noise that `model` accounts for.

    None unless the signal stands so far above the noise that an error in `scatter` cannot matter.
    """
    power = squares(vis, vis.value).mean()
    if not power > 4 * scatter**2:
        return None
    return float((power - squares(vis, vis.value - model).mean()) / (power - scatter**2))
