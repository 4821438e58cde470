"""The published procedure: the leave-one-out error of a solution from any solver."""

import math
import numbers
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tvloo._errors import InputError, TvlooWarning
from tvloo._linalg.threads import serial_blas
from tvloo._penalty.clusters import cluster_labels
from tvloo._penalty.softened import softened_curvature, stiffened
from tvloo._penalty.terms import Penalty
from tvloo._problem import Problem, checks
from tvloo._solvers.fit import check_arguments
from tvloo._solvers.newton.matrix_free import MatrixFreeSystem
from tvloo._types import Bools, Floats, Ints
from tvloo._validation.held_out import exact_held_out
from tvloo._validation.merged import merged_root
from tvloo._validation.randomised import random_held_out
from tvloo._validation.score import Score, mean_and_stderr, require_groups
from tvloo._validation.trust import verdict

# Relative to the brightest pixel: what a solver may leave of a zero, and of a sign constraint.
_DUST, _OVERSHOOT = 1e-6, 1e-2
# A leverage closer to 1 than this cannot be told from 1.
_NO_ROOM = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class MergedScore(Score):
    """A `Score` with the clusters that it was computed from.

    Attributes:
        merged_size: The number of clusters plus the number of isolated pixels.
        clusters: An image of whole numbers. Pixels that are locked together share one, from 0 to
            `merged_size` − 1. Killed and masked pixels have −1.
    """

    merged_size: int
    clusters: Ints


def loo_at(
    problem: Problem,
    x: ArrayLike,
    *,
    tv: float,
    delta: float = 1e-4,
    theta: float = 1e-12,
    zero: float = 0.0,
) -> MergedScore:
    """The leave-one-out error of any solver's minimiser, by steps 1–8 of Obuchi et al. (2017).

    Pixels at zero are killed, unless they have neither an l1 weight nor a sign constraint. A TV
    term t with √(t² + δ²) ≤ δ + θ locks its pixels into a cluster, and a cluster with a killed
    pixel is killed whole. The other isotropic terms add the Hessian of √(t² + δ²), anisotropic
    terms add none, and the squared TV locks nothing. What is left out at a time is set by the
    problem's `groups`.

    `delta`, `theta` and `zero` are in the units of x, or of x / scale if the problem has a scale.
    The defaults are the paper's, whose largest steps between pixels were about 1e-4. For a result
    of `fit`, `loo` needs none of them.

    Args:
        problem: The data and the kind of penalty.
        x: The minimiser. Masked pixels count as 0.
        tv: The weight of the total variation that x was found with; 0 for l1 alone. The l1 weight
            does not enter the formula.
        delta: The softening δ, above 0.
        theta: The threshold θ. Steps up to about √(2δθ) count as flat.
        zero: Pixels no larger than this count as zero. Set it for a solver that returns no exact
            zeros, as interior-point solvers do.

    Raises:
        InputError: If some datum alone decides its fitted value, so that the formula divides by 0.
    """
    check_arguments(problem)
    require_groups(problem)
    model, penalty = problem._model, problem._model.penalty
    values, tv = problem._variables(x), checks.weight(tv, "tv")
    delta, theta, zero = _size(delta, "delta"), _size(theta, "theta"), _size(zero, "zero")
    if delta == 0:
        raise InputError("delta is 0; give a small positive number, or call loo for the limit.")

    flat = math.sqrt(theta * (2 * delta + theta))
    steps = penalty.norms(penalty.differences @ values)
    killed = _killed(penalty, values, zero)
    locked = np.concatenate([(steps <= flat) & (tv > 0 and not penalty.squared), killed])
    labels = cluster_labels(penalty, locked)
    bending, softening = (0.0, 0.0) if problem.penalty == "anisotropic" else (tv, delta)
    curvature = softened_curvature(penalty, values, bending, softening, locked)

    residuals = model.residual(values)
    with serial_blas():
        root = merged_root(model, labels, curvature)
        if root is None:
            stiff = stiffened(penalty, curvature, locked, model.operator.gram_diagonal)
            system = MatrixFreeSystem(model, stiff, final=True)
            held_out = random_held_out(system, residuals, problem._groups)
        else:
            held_out = exact_held_out(root, residuals, problem._groups)
    size = int(labels.max()) + 1
    if alone := np.count_nonzero(held_out.room < _NO_ROOM):
        raise InputError(
            f"The formula is undefined: {alone} of {len(held_out.room)} data or groups have a "
            f"leverage of 1, with {size} free clusters for {problem.rows} rows. If x is not an "
            "exact minimiser, raise theta and zero; otherwise use larger weights, or refit_cv."
        )

    doubt = _dust(penalty, values, labels < 0, zero)
    if not doubt and tv > 0 and not penalty.squared:
        doubt = _wrong_units(steps.max(initial=0.0), np.abs(values).max(), softening, flat)
    dof = float(held_out.leverage.sum())
    # Without curvature each cluster of a unique minimiser is one degree of freedom.
    if not doubt and bending == 0 and size > 2 * dof + 5:
        doubt = (
            f"x has {size} free clusters, but the data fix only {dof:.0f} of them. "
            "If it is not an exact minimiser, raise theta and zero, or solve more accurately."
        )
    if doubt:
        warnings.warn(doubt, TvlooWarning, stacklevel=2)
    error, stderr = mean_and_stderr(held_out.terms, problem)
    reliable, reason = (False, doubt) if doubt else verdict(problem, residuals, held_out)
    return MergedScore(
        error=error,
        stderr=float(np.hypot(stderr, held_out.noise)),
        residuals=problem._per_datum(held_out.residuals),
        leverage=held_out.leverage,
        dof=dof,
        reliable=reliable,
        reason=reason,
        merged_size=size,
        clusters=problem._placed(labels, -1),
    )


def _size(value: object, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}; give a finite number, 0 or more, in x's units.")
    return float(value)


def _killed(penalty: Penalty, x: Floats, zero: float) -> Bools:
    lowest = x[penalty.nonnegative].min(initial=0.0)
    if -lowest > max(zero, _OVERSHOOT * np.abs(x).max()):
        raise InputError(
            f"x goes down to {lowest:.3g} where the problem is non-negative; "
            "pose the problem that x solves."
        )
    return np.where(penalty.nonnegative, x <= zero, (np.abs(x) <= zero) & (penalty.l1_weights > 0))


def _dust(penalty: Penalty, x: Floats, killed: Bools, zero: float) -> str:
    """A sentence if most of the pixels that look like zeros were not taken for zeros."""
    level = _DUST * float(np.abs(x).max())
    missed = int(np.sum(_killed(penalty, x, max(zero, level)) & ~killed))
    if zero > 0 or missed <= max(int(killed.sum()), 0.01 * len(x)):
        return ""
    return (
        f"{missed} pixels of x are below {level:.1e} but not 0, and count as active. "
        f"If your solver returns no exact zeros, pass zero={level:.1e}."
    )


def _wrong_units(step: float, peak: float, delta: float, flat: float) -> str:
    """A sentence if δ or θ swamps even the largest step of an image that is not flat."""
    if step <= _DUST * peak or (step > flat and 100 * step > delta):
        return ""
    return (
        f"The largest step between pixels of x is only {step:.1e}, too small for this delta and "
        f"theta. Scale them with the image: try delta={step / 10:.0e}, theta={step * 1e-9:.0e}."
    )
