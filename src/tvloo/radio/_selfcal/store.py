"""Finished stretches of the path on disk, so that a rerun skips them."""

import hashlib
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvloo._files.writing import write_atomically
from tvloo._selection import reuse
from tvloo._version import __version__
from tvloo.radio._automatic.noise import Noise
from tvloo.radio._selfcal.gains import Gains
from tvloo.radio._selfcal.path import State

_WIDTHS = ("widths", "offset_widths", "closing", "pull")
_NUMBERS = ("level", "tv", "variance", "rounds")


class Stretch:
    """What follows from the state `begun` under `settings`, in a file of `folder`."""

    def __init__(self, folder: Path | None, begun: State, settings: object) -> None:
        network, links = begun.prior.network, begun.prior.network.links
        digest = hashlib.sha256(repr((__version__, settings, begun.grid)).encode())
        data = network.vis.u, network.vis.v, network.vis.value, network.vis.sigma, network.band
        layout = links.interval, links.first, links.second, begun.prior.learnt
        for array in *data, *layout, *_arrays(begun).values():
            digest.update(np.ascontiguousarray(array).data)
        self._begun = begun
        self._path = None if folder is None else folder / f"{digest.hexdigest()[:32]}.npz"

    def load(self) -> State | None:
        if self._path is None:
            return None
        try:
            with self._path.open("rb") as stream, np.load(stream) as archive:
                stored = {name: archive[name][()] for name in archive.files}
            begun = self._begun
            state = State(
                replace(begun.prior, **{name: stored[name] for name in _WIDTHS}),
                replace(begun.grid, shift=tuple(stored["shift"].tolist())),
                stored["image"],
                Gains(*(stored[name] for name in Gains._fields)),
                Noise(float(stored["floor"]), stored["weights"]),
                *(stored[name].item() for name in _NUMBERS),
                error=tuple(stored["error"].tolist()),  # type: ignore[misc]
            )
        except Exception:  # what a damaged archive raises is not documented, and varies
            return None
        reuse.record(self._path, (0.0, 0.0), found=True)
        return state

    def save(self, state: State) -> None:
        if self._path is not None:
            np.savez(stream := io.BytesIO(), **_arrays(state))
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, stream.getvalue())


def _arrays(state: State) -> dict[str, Any]:
    return {
        **{name: getattr(state.prior, name) for name in _WIDTHS},
        "shift": state.grid.shift,
        "image": state.image,
        **state.gains._asdict(),
        "floor": state.noise.floor,
        "weights": state.noise.weights,
        **{name: getattr(state, name) for name in _NUMBERS},
        "error": state.error,
    }
