"""The search for one weight or both: a pilot, then line searches in the logarithms."""

import itertools
from dataclasses import replace

from tvloo._selection.lattice import HIGHEST, LOWEST, OCTAVE, Lattice
from tvloo._selection.line import WORTH, Pace, lowest_place, next_places
from tvloo._selection.ranking import MEANINGLESS, excess, least, standing
from tvloo._selection.trial import Trial, Weights
from tvloo._selection.trials import Trials

L1, TV = 0, 1
# No new round of lines is begun after this many fits, and no line has more than that many.
_MOST_FITS, _MOST_ON_A_LINE = 22, 14
# Two guesses at (l1, tv) in octaves from the origin: for noisy data and for clean data.
_PILOTS = (-5, -3), (-10, -8)
# An image that is still empty this far below the origin will stay so.
_EMPTY_AT_ANY_WEIGHT = -12 * OCTAVE
_OPENING = Pace(step=2 * OCTAVE, finest=OCTAVE, wall=0.5, gain=0.1)
_COARSE = Pace(step=2 * OCTAVE, finest=OCTAVE, wall=0.0, gain=0.1)
_FINE = Pace(step=OCTAVE, finest=OCTAVE // 4, wall=0.0, gain=0.04)


class Search:
    """`given` has the values of l1 and of tv, or None for a weight that is to be searched."""

    def __init__(self, trials: Trials, given: list[list[float] | None]) -> None:
        self._trials, self._given = trials, given
        self._lattice = Lattice(trials.problem._model)
        self._axes = [axis for axis in (TV, L1) if given[axis] is None]

    def minimise(self) -> None:
        trials = self._trials
        if len(self._axes) == 2:
            trials.expected = 20
            self._alternate(self._pilot((0.0, 0.0)))
            return
        (axis,) = self._axes
        values = self._given[1 - axis]
        assert values is not None
        trials.expected = 4 + 5 * len(values)
        middle = values[len(values) // 2]
        (found,) = self._descend([self._pilot((middle, middle))], axis, _OPENING)
        starts = [_with(found, 1 - axis, value) for value in values if value != middle]
        trials.run(starts)
        self._descend([found, *starts], axis, _FINE)

    def sharpen(self) -> None:
        """One more fit, at the lattice's finest step in tv. It pays where fits are cheap."""
        done, best = self._trials.done, self._best()
        if TV in self._axes:
            here = self._lattice.place(TV, best[TV])
            line = self._line(best, TV)
            rises = {
                self._lattice.place(TV, w[TV]) - here: excess(done[w], done[best]) for w in line
            }
            self._trials.run([self._moved(best, {TV: lowest_place(rises)})])

    def climb(self, best: Trial) -> None:
        """Raise the searched weights together until the error is a standard error higher."""
        inside, outside, ray = 0, None, [best.weights]
        while outside is None or outside - inside > OCTAVE // 2:
            span = 6 * OCTAVE if outside is None else outside - inside
            steps = [inside + span // 3, inside + 2 * span // 3]
            ray += [self._moved(best.weights, dict.fromkeys(self._axes, k)) for k in steps]
            self._trials.run(ray)
            self._trials.settle(ray)
            for step, weights in zip(steps, ray[-2:], strict=True):
                trial = self._trials.done[weights]
                if excess(trial, best) > 1:
                    outside = step
                    break
                inside = step
            if outside is None and (inside >= HIGHEST or trial.score.dof < 1.001):
                return

    def _pilot(self, fixed: Weights) -> Weights:
        """Where to begin. `fixed` supplies a weight that is not searched."""
        lattice, trials = self._lattice, self._trials

        def at(octaves: tuple[int, int]) -> Weights:
            weights = fixed
            for axis in self._axes:
                weights = _with(weights, axis, lattice.weight(axis, OCTAVE * octaves[axis]))
            return weights

        pilot = trials.pilot(map(at, _PILOTS))
        start = at(lattice.balanced(pilot))
        trials.run([start, self._moved(start, {self._axes[0]: 2 * OCTAVE}), pilot.weights])
        return start

    def _alternate(self, start: Weights) -> None:
        """Search along each axis in turn, and across them when neither gains any more."""
        self._descend([start], TV, _OPENING)
        anchor = self._best()
        self._descend([anchor], L1, _OPENING)
        for pace in _COARSE, _FINE:
            anchor, before = self._follow(anchor, pace), None
            while anchor != before and len(self._trials.done) < _MOST_FITS:
                before = anchor
                for axis in TV, L1:
                    self._descend([anchor], axis, pace)
                    anchor = self._follow(anchor, pace)
                if anchor == before:
                    self._trials.run(self._across(anchor, pace))
                    anchor = self._follow(anchor, pace)
        # The best may lie off the last lines, and should be seen to be a minimum in tv.
        self._descend([self._best()], TV, _COARSE)

    def _across(self, anchor: Weights, pace: Pace) -> list[Weights]:
        """One penalty can stand in for the other, which makes a valley across the axes."""
        done = self._trials.done
        rises = {w: excess(done[w], done[anchor]) for w in self._line(anchor, L1)}
        if pace is _COARSE:
            corner = max(weights for weights, rise in rises.items() if rise < 0.2)
            return [
                self._moved(corner, {L1: OCTAVE, TV: -2 * OCTAVE}),
                self._moved(anchor, {L1: -2 * OCTAVE, TV: OCTAVE}),
            ]
        lower = max((weights for weights in rises if weights < anchor), default=anchor)
        if rises[lower] < 2 * WORTH:
            return []  # l1 has no effect here, so there is nothing to trade
        steps = itertools.product((OCTAVE, -OCTAVE), (OCTAVE // 2, -OCTAVE // 2))
        return [self._moved(anchor, dict(enumerate(step))) for step in steps]

    def _best(self) -> Weights:
        return least(self._trials.done.values()).weights

    def _follow(self, anchor: Weights, pace: Pace) -> Weights:
        """The best weights so far, if their gain on `anchor` is worth new lines through them."""
        self._trials.settle(dict.fromkeys([anchor, self._best()]))
        done, best = self._trials.done, self._best()
        return best if excess(done[anchor], done[best]) > pace.gain else anchor

    def _descend(self, starts: list[Weights], axis: int, pace: Pace) -> list[Weights]:
        """The best weights on the line through each start. The lines advance side by side."""
        while True:
            lines = []
            for start in starts:
                self._trials.settle(line := self._line(start, axis))
                lines.append([self._trials.done[weights] for weights in line])
            batch = [weights for line in lines for weights in self._next(line, axis, pace)]
            if not batch:
                return [least(line).weights for line in lines]
            self._trials.run(batch)

    def _line(self, through: Weights, axis: int) -> list[Weights]:
        return [weights for weights in self._trials.done if weights[1 - axis] == through[1 - axis]]

    def _next(self, line: list[Trial], axis: int, pace: Pace) -> list[Weights]:
        best = least(line)
        if len(line) >= _MOST_ON_A_LINE or not self._trials.problem._model.correlation.any():
            return []
        here = self._lattice.place(axis, best.weights[axis])
        at = {self._lattice.place(axis, trial.weights[axis]) - here: trial for trial in line}
        # Once its penalty is 0, a larger weight changes nothing.
        top = min((k for k in at if self._saturated(at[k], axis)), default=HIGHEST - here)
        if top < 0:
            best, here, at = at[top], here + top, {k - top: at[k] for k in at}
            top = 0
        if here < _EMPTY_AT_ANY_WEIGHT and not best.solution.x.any():
            return []
        rises = {k: excess(at[k], best) for k in at if k <= top}
        if best.rough and axis == TV:  # first-order fits are slow far from the best tv
            pace = replace(pace, longest=2 * OCTAVE)
        if standing(best) == MEANINGLESS:
            places = [2 * OCTAVE, 4 * OCTAVE] if top >= 4 * OCTAVE else []
        else:
            places = next_places(rises, pace, (LOWEST - here, top))
        return [self._moved(best.weights, {axis: place}) for place in places]

    def _saturated(self, trial: Trial, axis: int) -> bool:
        return self._trials.problem._model.penalty.value(trial.solution.x, 1 - axis, axis) == 0

    def _moved(self, weights: Weights, steps: dict[int, int]) -> Weights:
        for axis, step in steps.items():
            place = self._lattice.place(axis, weights[axis]) + step
            weights = _with(weights, axis, self._lattice.weight(axis, place))
        return weights


def _with(weights: Weights, axis: int, value: float) -> Weights:
    return (value, weights[TV]) if axis == L1 else (weights[L1], value)
