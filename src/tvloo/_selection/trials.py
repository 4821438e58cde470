"""The fits made so far, and the making of more in batches.

Each batch follows from earlier results alone, and a fit starts from the nearest fit of an earlier
batch, never from one of its own. So the results do not depend on how many workers there are, or on
which of them finishes first.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from tvloo._operators.implicit import real_rows
from tvloo._parallel.workers import Workers
from tvloo._problem import Problem
from tvloo._selection.checkpoint import Checkpoint
from tvloo._selection.ranking import least
from tvloo._selection.settling import can_settle, in_doubt, settle_trial
from tvloo._selection.trial import Trial, Weights, distance, run_trial
from tvloo._solvers.fit import TOLERANCE
from tvloo._solvers.solution import WarmStart
from tvloo._solvers.working_set import suits_working_set
from tvloo._validation.criteria import estimated


class Trials:
    """`done` is in the order of asking. `expected` is the total that progress is reported of.

    Under another `criterion` than "loo", the scores in `done` are that criterion's.
    """

    def __init__(
        self,
        problem: Problem,
        solver: str,
        refine: int,
        workers: Workers,
        checkpoint: Checkpoint | None,
        progress: Callable[[int, int], object] | None,
        tolerance: float = TOLERANCE,
        criterion: str = "loo",
    ) -> None:
        self.problem, self.expected = problem, 0
        self.done: dict[Weights, Trial] = {}
        self._settings, self._progress = (solver, refine, tolerance), progress
        self._workers, self._checkpoint = workers, checkpoint
        self.tolerance, self.criterion = tolerance, criterion
        self._held_out: dict[Weights, Trial] = {}

    def run(self, batch: Iterable[Weights]) -> None:
        tasks = {w: (w, self._start(w), *self._settings) for w in batch if w not in self.done}
        self.expected = max(self.expected, len(self.done) + len(tasks))
        self._held_out |= self._compute(run_trial, tasks)
        self.done |= {weights: self.judged(self._held_out[weights]) for weights in tasks}

    def pilot(self, batch: Iterable[Weights]) -> Trial:
        """The best of the first trials of a search."""
        self.run(batch)
        return least(self.done.values())

    def sparse_is_cheap(self) -> bool:
        """Whether a fit takes far less time where it lights few pixels."""
        return self._settings[0] == "auto" and suits_working_set(self.problem._model)

    def stored(self, weights: Weights) -> bool:
        return self._checkpoint is not None and self._checkpoint.holds(weights)

    def judged(self, trial: Trial) -> Trial:
        """The trial with the criterion's value for its score, which no refit could improve."""
        if self.criterion == "loo":
            return trial
        residuals = real_rows(trial.fit.residuals, self.problem._complex)
        score = estimated(self.criterion, self.problem, residuals, trial.score.dof)
        return Trial(trial.fit, score, settled=True)

    def settle(self, rivals: Collection[Weights]) -> None:
        """Refit, two trials at a time, until no score that could win among `rivals` is in doubt."""
        while len(rivals) > 1:
            doubtful = in_doubt([self.done[weights] for weights in rivals])
            batch = [trial for trial in doubtful if can_settle(self.problem, trial)][:2]
            if not batch:
                return
            self.done |= self._settled(batch)

    def settle_one(self, trial: Trial) -> bool:
        """Refit this trial if its score is in doubt, and say whether that was done."""
        if not (len(self.done) > 1 and can_settle(self.problem, trial)):
            return False
        self.done |= self._settled([trial])
        return True

    def conclude(self, chosen: Trial) -> Trial | None:
        """The trial to return for `chosen`: a certified fit, with its held-out error."""
        if self.criterion == "loo":
            return chosen
        trial = self._held_out[chosen.weights]
        return self._settled([trial])[trial.weights] if can_settle(self.problem, trial) else trial

    def finish(self) -> None:
        if self.expected != len(self.done):
            self.expected = len(self.done)
            self._report(self.expected)

    def _settled(self, batch: list[Trial]) -> dict[Weights, Trial]:
        tasks = {trial.weights: (trial,) for trial in batch}
        return self._compute(settle_trial, tasks, settled=True)

    def _compute(
        self,
        function: Callable[..., Trial],
        tasks: dict[Weights, Any],
        *,
        settled: bool = False,
        rough: bool = False,
    ) -> dict[Weights, Trial]:
        found: dict[Weights, Trial] = {}

        def note(trial: Trial) -> None:
            found[trial.weights] = trial
            if not settled:
                self._report(len(self.done) + len(found))

        def receive(_: int, trial: Trial) -> None:
            if self._checkpoint is not None:
                self._checkpoint.save(trial)
            note(trial)

        for weights in tasks:
            if self._checkpoint and (kept := self._checkpoint.load(weights, settled, rough)):
                note(kept)
        self._workers.run(function, [tasks[w] for w in tasks if w not in found], receive)
        return {weights: found[weights] for weights in tasks}

    def _report(self, count: int) -> None:
        if self._progress is not None:
            self._progress(count, self.expected)

    def _start(self, weights: Weights) -> WarmStart | None:
        if not self.done:
            return None
        source = min(
            self.done.values(), key=lambda t: (not t.fit.converged, distance(t.weights, weights))
        )
        change = distance(source.weights, weights)
        return WarmStart(source.solution.x, source.solution.dual, change) if change < 1 else None
