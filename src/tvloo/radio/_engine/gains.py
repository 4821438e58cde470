"""The stations' gains of a state, in the intervals of the data as they were given."""

import numpy as np

from tvloo._types import Array, Ints
from tvloo.radio._coverage import measured
from tvloo.radio._engine.state import State
from tvloo.radio._engine.terms import OFFSETS, PHASES, SCATTER


def station_logs(state: State) -> Array:
    """log g for each of the timeline's intervals and each station."""
    network, terms = state.data.network, state.instrument.terms
    assert network is not None
    links, real = network.links, measured(network.vis)
    logs = np.zeros(links.shape, complex)
    logs[links.present] = 1j * terms[PHASES].values
    if SCATTER in terms:
        band = np.zeros(links.shape[0], int)
        band[links.interval[real]] = network.band[real]
        logs += terms[OFFSETS].values.reshape(-1, links.stations)[band]
        logs[links.present] += terms[SCATTER].values
    return logs[network.timeline.solved_in] + 1j * network.timeline.phases


def unaveraged_logs(state: State, samples: Ints | slice = slice(None)) -> Array:
    """log(g₁ conj(g₂)) for the samples before averaging, or for some of them."""
    assert state.data.network is not None
    logs, links = station_logs(state), state.data.network.timeline.links
    interval = links.interval[samples]
    return logs[interval, links.first[samples]] + logs[interval, links.second[samples]].conj()
