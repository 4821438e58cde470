"""Whether the misfit of an image comes from the phases of the stations."""

import numpy as np

from tvloo._types import Array
from tvloo.radio._prepare import labels
from tvloo.radio._signs.intervals import bands, epochs
from tvloo.radio._signs.phases import Links, solve_phases
from tvloo.radio._visibilities import Visibilities

# Each station's phase must remove this many times what any one unknown would, and all together
# must amount to this many radians, rms.
_TELLING, _LEAST_PHASE = 4.0, 0.05


def station_phases(vis: Visibilities, model: Array) -> float | None:
    """Their rms in degrees, if a phase for each station and scan explains much of the misfit.

    It is judged on scan averages, since any error that lasts would otherwise look significant.
    """
    if vis.time is None or vis.station1 is None:
        return None
    names, first, second = labels.stations(vis)
    interval = labels.group(epochs(vis, "10min"), bands(vis))[0]
    index, leader = labels.group(interval, first, second)
    links, weight = (
        Links(interval[leader], first[leader], second[leader], len(names)),
        vis.sigma**-2.0,
    )
    products = weight * vis.value * model.conj()
    products = labels.sums(index, products)
    power = np.bincount(index, weight * np.abs(model) ** 2)
    closures = links.closure_phases()
    unknowns = int(np.count_nonzero(links.first != links.second)) - closures
    if closures < 10 or not power.all():
        return None
    turns = np.exp(-1j * links.differences(solve_phases(links, products, np.zeros(links.shape))))
    before, after = (np.abs(p - power) ** 2 / power for p in (products, products * turns))
    removed = before.sum() - after.sum()
    # A fit spreads a sensitive baseline's error over the amplitudes too, so phases are compared.
    left = np.sum((products * turns).imag ** 2 / power) / closures
    angle = float(
        np.sqrt(
            np.mean(
                np.angle(turns) ** 2 * np.minimum(1.0, power * _LEAST_PHASE**2 / max(left, 1e-300))
            )
        )
    )
    return (
        np.degrees(angle) if removed / unknowns > _TELLING * left and angle > _LEAST_PHASE else None
    )
