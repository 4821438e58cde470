"""From several starts to one image with its gains, and the rivals that score as well."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tvloo._cores import allowed_threads
from tvloo._parallel import open_workers
from tvloo._runs.run import Run
from tvloo._types import Floats
from tvloo.radio._automatic import field
from tvloo.radio._automatic.box import Box
from tvloo.radio._automatic.field import Frame
from tvloo.radio._automatic.noise import NoiseModel
from tvloo.radio._automatic.peaks import Maps, Peak
from tvloo.radio._automatic.sketch import Sketch
from tvloo.radio._grid import Grid
from tvloo.radio._selfcal import path
from tvloo.radio._selfcal.gains import Prior
from tvloo.radio._selfcal.path import State
from tvloo.radio._selfcal.rivals import alike
from tvloo.radio._selfcal.store import Stretch

# The FWHM of each start's Gaussian image and of its Gaussian scale, in fringes of an 8-fringe
# field. A compact scale is what leads to a compact source: a flat one lets flux fill the field.
_STARTS = (1.6, 2.4), (1.0, 4.0), (2.4, 3.6)
_MATURING = 3


class Plan(NamedTuple):
    """Some rounds. The first has a Gaussian scale of FWHM `opening`, if that is not 0."""

    rounds: int
    noise: NoiseModel | None
    opening: float = 0.0
    recentre: bool = True


class Solved(NamedTuple):
    """`enough` says whether the limits allowed a field that holds the source."""

    state: State
    rivals: list[State]
    enough: bool


def follow(_: object, state: State, plan: Plan) -> State:
    for done in range(plan.rounds):
        scale: Floats | None = None
        if plan.opening and not done:
            scale = path.gaussian(state.grid, plan.opening) + 0.02
        state = path.one_round(path.recentred(state) if plan.recentre else state, plan.noise, scale)
    # Without what it has cached, which need not travel between processes.
    return replace(state)


@dataclass(frozen=True)
class Solver:
    prior: Prior
    noise: NoiseModel
    frame: Frame
    run: Run

    def solve(self, grid: Grid, grow: bool) -> Solved:
        """Begin on `grid`, which may `grow`."""
        starts = self._starts(grid)
        best = min(starts, key=lambda state: state.error[0])
        strict = self.noise.strict() if grow else self.noise
        (state,), enough = (
            self._follow("Learning the gains", [(best, Plan(_MATURING, strict))]),
            True,
        )
        if grow:
            state, enough = self._grown(state, strict)
        if state.grid.shape != grid.shape:
            starts = self._starts(state.grid)
        others = [other for other in starts if other is not best and not alike(other, state)]
        if not others:
            return Solved(state, [], enough)
        # Scores compare only under one noise and one prior.
        same = {
            "prior": state.prior,
            "noise": state.noise,
            "level": state.level,
            "rounds": state.rounds,
        }
        tasks = [(replace(one, **same), Plan(3, None)) for one in (state, *others)]  # type: ignore[arg-type]
        ranked = sorted(
            self._follow("Comparing unlike images", tasks), key=lambda one: one.error[0]
        )
        kept = ranked[:1]
        for other in ranked[1:]:
            if other.error[0] <= sum(kept[0].error) and not any(alike(other, one) for one in kept):
                kept.append(other)
        return Solved(kept[0], kept[1:], enough)

    def _starts(self, final: Grid) -> list[State]:
        """They only have to find the source's shape, which three pixels to a fringe can hold."""
        fringe = self.frame.fringe
        grid = max(final, Box.of(final).grid(fringe / 3, final.shift), key=lambda g: g.pixel)
        wide = max(1.0, min(Box.of(grid).sides) / (field.FIRST_SIDE * fringe)) * fringe
        tasks = [
            (
                path.first_state(self.prior, grid, path.gaussian(grid, image * fringe)),
                Plan(path.OPENING_ROUNDS, self.noise, scale * wide),
            )
            for image, scale in _STARTS
        ]
        ends = self._follow(f"Self-calibrating from {len(tasks)} starts", tasks)
        return [end.moved(replace(final, shift=end.grid.shift)) for end in ends]

    def _grown(self, state: State, noise: NoiseModel) -> tuple[State, bool]:
        def redraw(_: Sketch, grid: Grid) -> Sketch:
            nonlocal state
            task = state.moved(grid), Plan(3, noise, recentre=False)
            (state,) = self._follow("Widening the field", [task])
            return state.sketch

        def beyond(sketch: Sketch) -> Peak | None:
            residual = sketch.vis.value - state.model
            return Maps(sketch.vis, residual, sketch.grid.shift, False).strongest(
                Box.of(sketch.grid)
            )

        enough = field.grow(state.sketch, self.frame, redraw, beyond)[1]
        return state, enough

    def _follow(self, title: str, tasks: list[tuple[State, Plan]]) -> list[State]:
        stretches = [Stretch(self.run.checkpoint("self-calibration"), *task) for task in tasks]
        found = {k: state for k, stretch in enumerate(stretches) if (state := stretch.load())}
        waiting, cores = [k for k in range(len(tasks)) if k not in found], allowed_threads()
        where = self.run.workers["n_jobs"], self.run.workers["executor"]
        with (
            self.run.journal.progress(title) as progress,
            open_workers(title, *where, cores=cores, default=cores) as workers,
        ):

            def receive(index: int, state: State) -> None:
                stretches[waiting[index]].save(state)
                found[waiting[index]] = state
                if progress is not None:
                    progress(len(found), len(tasks))

            workers.run(follow, [tasks[k] for k in waiting], receive)
        return [found[k] for k in range(len(tasks))]
