"""Which Newton system is cheapest for a fit and its score, and whether it fits in memory.

Work is counted in the floating-point operations that BLAS could do in the same time.
"""

import math

from scipy import sparse

from tvloo._errors import TooLargeError
from tvloo._memory import BYTES_PER_PIXEL, gigabytes, memory_limit
from tvloo._problem.model import Model
from tvloo._solvers.newton.dense import DenseSystem
from tvloo._solvers.newton.low_rank import LowRankSystem
from tvloo._solvers.newton.matrix_free import MatrixFreeSystem
from tvloo._solvers.newton.system import NewtonSystem

SYSTEMS: dict[str, type[NewtonSystem]] = {
    system.name: system for system in (LowRankSystem, DenseSystem, MatrixFreeSystem)
}
# Below this size everything is quick, and the dense step has the fewest calls.
_TINY = 300
# Up to this size the dense step, which loses the fewest digits, is a bearable last resort.
DENSE_RESCUE = 4096
_ITERATIONS = 20
# A step of conjugate gradients, for each pixel and for each stored entry.
_PER_PIXEL, _PER_ENTRY = 1e4, 50
# Copying a dense matrix and solving with it, for each entry.
_PER_DENSE_ENTRY = 300
# The steps in an iteration: the fewest, those for each unit of `gram_peak`, and the most foreseen.
_FEWEST_STEPS, _STEPS_PER_PEAK, _MOST_STEPS = 40, 5, 400
# With this many rows for each direction that A can see, none of those is seen only faintly.
_CROWDED, _CROWDED_STEPS = 4, 150
# Above this `gram_peak` no iterative method is counted on.
HIGHEST_PEAK = 400
# A score from random probes costs about as much as this many iterations.
_PROBING = 5


def choose_system(model: Model, name: str) -> type[NewtonSystem]:
    """The system of this name, or for "auto" the one with the least work."""
    operator, size = model.operator, model.penalty.size
    if name == "matrix-free":
        return MatrixFreeSystem
    if name == "auto" and size <= _TINY:
        return DenseSystem
    if name == "auto" and operator.gram_is_diagonal:
        return MatrixFreeSystem
    room = _room(model)
    if name == "auto":
        work = {"matrix-free": _iterative_work(model)}
        # A low peak goes with a high rank, so the factor need not be made to learn that it loses.
        if well_conditioned(model):
            least = _direct_work(model, operator.low_rank_needs(0.0)[0] // 2, 0.0)
            if work["matrix-free"] < min(least.values()):
                return MatrixFreeSystem
        work = _direct_work(model, *operator.low_rank_needs(room)) | work
        return SYSTEMS[min(work, key=work.__getitem__)]
    memory = 24.0 * size**2 if name == "dense" else operator.low_rank_needs(room)[1]
    if memory > room:
        raise TooLargeError(
            f"The {name} solver would need about {gigabytes(memory)} of memory, but only "
            f"{gigabytes(room)} can be used; let the solver be chosen automatically."
        )
    return SYSTEMS[name]


def well_conditioned(model: Model) -> bool:
    """Whether G gives cause to expect few steps of an iterative method."""
    return _steps(model) < _MOST_STEPS


def way_out(model: Model) -> tuple[str, float] | None:
    """A direct system, and the steps of conjugate gradients that cost as much as a fit with it.

    Small weights can slow conjugate gradients far more than G lets one foresee. None if they were
    chosen without counting on a low peak, or if no direct system could do better than their worst.
    """
    if model.operator.gram_is_diagonal or not well_conditioned(model):
        return None
    work = _direct_work(model, *model.operator.low_rank_needs(0.0))
    if not work:
        return None
    name = min(work, key=work.__getitem__)
    steps = work[name] / _step_work(model)
    return (name, steps) if steps < 4 * _MOST_STEPS * _ITERATIONS else None


def iteration_work(model: Model) -> float:
    """Of the system that "auto" takes."""
    kind, size = choose_system(model, "auto"), model.penalty.size
    if kind is MatrixFreeSystem:
        return _steps(model) * _step_work(model)
    return (
        size**3 / 3 if kind is DenseSystem else _low_rank_work(size, model.operator.low_rank.rank)
    )


def part_system(model: Model, size: int) -> tuple[type[NewtonSystem], float]:
    """The cheapest system for this many of the pixels, and the work of its iteration."""
    work: dict[type[NewtonSystem], float] = {DenseSystem: size**2 * (size / 3 + _PER_DENSE_ENTRY)}
    if 24.0 * size**2 > _room(model) / 4:
        work[DenseSystem] = math.inf
    if choose_system(model, "auto") is LowRankSystem:
        work[LowRankSystem] = _low_rank_work(size, model.operator.low_rank.rank)
    return min(work.items(), key=lambda pair: pair[1])


def _low_rank_work(size: int, rank: int) -> float:
    return size * rank * (rank + 200) + rank**3 / 3 + 1e5 * size


def _room(model: Model) -> float:
    return memory_limit() - BYTES_PER_PIXEL * model.penalty.size


def _direct_work(model: Model, rank: int, memory: float) -> dict[str, float]:
    """For the systems that fit, given the rank and the memory of the low-rank factor."""
    (rows, size), room, work = model.operator.shape, _room(model), {}
    blocks = model.operator.merged_blocks_work(sparse.eye_array(size, format="csc"))
    if 24.0 * size**2 <= room:
        work["dense"] = _ITERATIONS * size**3 / 3 + min(rows * size**2, blocks)
    if memory <= room:
        iteration = _low_rank_work(size, rank)
        score = rows * rank**2 if math.isinf(blocks) else min(rows * rank**2, iteration)
        work["low-rank"] = _ITERATIONS * iteration + score
    return work


def _iterative_work(model: Model) -> float:
    return (_ITERATIONS + _PROBING) * _steps(model) * _step_work(model)


def _steps(model: Model) -> float:
    operator = model.operator
    steps = min(_FEWEST_STEPS + _STEPS_PER_PEAK * operator.gram_peak, _MOST_STEPS)
    crowded = operator.shape[0] >= _CROWDED * operator.low_rank_needs(0.0)[0]
    return min(steps, _CROWDED_STEPS) if crowded and operator.gram_peak <= HIGHEST_PEAK else steps


def _step_work(model: Model) -> float:
    return _PER_PIXEL * model.penalty.size + _PER_ENTRY * model.operator.stored_entries
