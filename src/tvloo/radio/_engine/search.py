"""Running the paths: the first, which finds the field, and then the others at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tvloo._atoms.layers import Atoms
from tvloo._cores import allowed_threads
from tvloo._errors import InputError
from tvloo._memory import memory_limit
from tvloo._parallel.workers import open_workers
from tvloo._remedies import Message, Remedy
from tvloo._runs.run import Run
from tvloo.radio._box import Box
from tvloo.radio._coverage import within_site
from tvloo.radio._engine import paths
from tvloo.radio._engine.data import Supply
from tvloo.radio._engine.finish import excess
from tvloo.radio._engine.peaks import WIDEST
from tvloo.radio._engine.sky import Sky
from tvloo.radio._engine.state import Limits, State, first_state
from tvloo.radio._engine.store import Store
from tvloo.radio._engine.tuning import TUNING, Start

_WORTH_THREADS = 80_000
# For the columns of a working set and their copies, as measured with 64 stations.
_BYTES_PER_SAMPLE = 60_000


@dataclass(frozen=True, eq=False)
class Engine:
    """The `field` is found if it is None, and so is `l1`."""

    supply: Supply
    field: Box | None
    l1: float | None
    signed: bool
    limits: Limits | None
    run: Run

    def begun(self) -> State:
        """The first path before its first round."""
        supply, least = self.supply, TUNING.field * self.supply.fringe
        widest = 0.5 / np.hypot(supply.vis.u, supply.vis.v)[~within_site(supply.vis)].min()
        side = min(float(np.clip(widest, least, TUNING.first_field * supply.fringe)), WIDEST)
        field, none = self.field or Box.around((0.0, 0.0), side), Atoms.none()
        sky = Sky(supply.fringe, supply.pixel, field, none, none, TUNING.theta)
        reach = max(field.sides) / 2 if self.field else least / 2
        data = supply.within(reach)
        if len(data.vis) > (most := int(memory_limit() / _BYTES_PER_SAMPLE)):
            cause = (
                f"After averaging there are {len(data.vis):,} samples, and {most:,} fit in memory. "
            )
            remedy = Message(
                "Average more with ", Remedy("average"), ", or give a smaller ", Remedy("fov")
            )
            raise InputError(Message(cause, remedy, "."))
        return self._started(first_state(data, sky, self._starts[0]))

    def lead(self, state: State, until: Callable[[State], bool] = paths.ended) -> State:
        """The first path, from `state` on."""
        title = "Self-calibrating" if state.data.network else "Imaging"
        title += f", from round {state.rounds + 1}" * bool(state.rounds)
        if until(state) or paths.ended(state):
            return state
        with self.run.journal.progress(title) as progress:
            while not (until(state) or paths.ended(state)):
                if (after := self._store.load(state, "round")) is None:
                    self._store.save(state, "round", after := paths.advance(state, self.supply))
                state = after
                if progress is not None:
                    left = max(TUNING.rounds - state.rounds, TUNING.calm - state.calm, 0)
                    progress(state.rounds, state.rounds + left)
        return state

    def ends(self, lead: State) -> list[State]:
        """Of all the paths. The first has found the field."""
        ends = [lead, *self._others(lead)]
        if (behind := excess(ends))[0] <= TUNING.worse:
            return ends
        # A path that went wrong may have missed emission, so the best one looks again.
        best = ends[int(behind.argmin())]
        lead = self.lead(replace(best, surprise=None, calm=TUNING.calm - 1))
        return ends if lead.sky.field == best.sky.field else [lead, *self._others(lead)]

    def _others(self, lead: State) -> list[State]:
        """The ends of the other paths, which share only the first one's field and averaging."""
        # Data that are slow to fit are also too many to leave much doubt.
        starts = self._starts[1:][: max(1, TUNING.path_samples // len(lead.model))]
        if lead.data.network is None:
            # With no wrong minimum to fear, only another l1 gives another sky.
            starts = starts[: self.l1 is None and lead.l1 == lead.l1_range[0]]
        begun = [self._started(first_state(lead.data, lead.sky, start)) for start in starts]
        if not begun:
            return []
        found = {
            k: state for k, one in enumerate(begun) if (state := self._store.load(one, "path"))
        }
        waiting, cores = [k for k in range(len(begun)) if k not in found], allowed_threads()
        # Small fits spend their time in the interpreter, where threads only hinder each other.
        brief = len(lead.model) * len(lead.sky.atoms.flux) <= _WORTH_THREADS
        where = self.run.workers["n_jobs"], self.run.workers["executor"]
        with (
            self.run.journal.progress(title := "Trying other starting points") as progress,
            open_workers(
                title, *where, cores=cores, default=1 if brief else cores, brief=brief
            ) as workers,
        ):

            def receive(index: int, state: State) -> None:
                self._store.save(begun[waiting[index]], "path", state)
                found[waiting[index]] = replace(state, data=lead.data, cramped=lead.cramped)
                if progress is not None:
                    progress(len(found), len(begun))

            workers.run(paths.follow, [(begun[k],) for k in waiting], receive)
        return [found[k] for k in range(len(begun))]

    def _started(self, state: State) -> State:
        if self.l1 is not None:
            state = replace(state, l1=self.l1, l1_range=(self.l1, self.l1))
        return replace(state, signed=self.signed, limits=self.limits, fixed=self.field is not None)

    @property
    def _starts(self) -> tuple[Start, ...]:
        return TUNING.calibrated_starts if self.supply.gains is None else TUNING.starts

    @property
    def _store(self) -> Store:
        return Store(self.run.checkpoint("paths"), self.supply)
