"""The image stage: from a sketch on the final grid to the chosen image and its errors."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvloo._problem import Problem
from tvloo._runs.run import Run
from tvloo._runs.search import Choice, choose, concluded, penalties, searched
from tvloo._selection import evidence
from tvloo._selection.trial import Weights
from tvloo._types import Floats
from tvloo._validation.posterior import deviations
from tvloo.radio._automatic.scale import fringe
from tvloo.radio._automatic.sketch import Sketch
from tvloo.radio._beam import Beam
from tvloo.radio._pipeline.canvas import Canvas
from tvloo.radio._pipeline.settings import ADAPTIVE, Settings

# The prior is rough down to the pixel, so its errors would grow without end as pixels shrink. They
# are taken at this many fringes, and a factor that simulated skies call for stands for the rest.
_FINEST, _FINER = 0.4, 2.2


class Errors(NamedTuple):
    """One standard deviation, of each pixel and of their sum."""

    pixels: Floats
    flux: float


def finish(
    sketch: Sketch,
    options: dict[str, Any],
    settings: Settings,
    run: Run,
    adapt: Callable[[Problem], Problem] = lambda problem: problem,
) -> tuple[Choice, Errors]:
    """`options` are `Problem`'s, and `adapt` brings the gains into each problem.

    The errors are the adaptive penalty's, whichever makes the image.
    """
    plain = sketch.problem(**options)
    problem, (l1, tv) = adapt(plain), sketch.weights(plain)
    if settings.penalty == ADAPTIVE:
        choice = _choose_adaptive(problem, sketch, (l1, tv), settings, run)
        tv = choice.best.tv or tv
    else:
        canvas = Canvas(sketch.vis, sketch.grid, options)
        problems = {name: adapt(canvas.problem(name)) for name in penalties(settings)}
        choice = choose(problems, _by_score(settings), run)
    return choice, _errors(problem, sketch, tv)


def _choose_adaptive(
    problem: Problem, sketch: Sketch, favoured: Weights, settings: Settings, run: Run
) -> Choice:
    """`problem` is the sketch's next, for which the evidence favours these weights."""
    plain = settings.l1 is None and settings.tv is None and not settings.refine
    if plain and settings.solver in ("auto", evidence.SOLVER):
        with run.journal.progress("Choosing the weights (adaptive)") as progress:
            best = evidence.select_around(
                problem,
                favoured,
                sketch.image,
                settings.rule,
                run.checkpoint(ADAPTIVE),
                progress,
                run.workers,
            )
    else:
        l1 = favoured[0] if settings.l1 is None else settings.l1
        best = searched(problem, ADAPTIVE, replace(_by_score(settings), l1=l1), run)
    return concluded(ADAPTIVE, {ADAPTIVE: best}, settings, run)


def _by_score(settings: Settings) -> Settings:
    """The settings for a search that the evidence cannot guide."""
    return replace(settings, rule="min") if settings.rule == evidence.RULE else settings


def _errors(problem: Problem, sketch: Sketch, tv: float) -> Errors:
    """The flux's is over the source and its surroundings, not over the empty sky."""
    samples = math.sqrt(sketch.variance) * deviations(problem, tv)
    width, pixel = _FINEST * fringe(sketch.vis), sketch.grid.pixel
    beam, point = Beam(width, width), np.pad([[1.0]], 20)
    smooth = beam.restore(samples, pixel) / beam.restore(point, pixel).sum()
    flux = samples[:, (sketch.image != 0) | (sketch.scale > 2 * sketch.scale.min())].sum(axis=1)
    return Errors(_FINER * np.sqrt(np.mean(smooth**2, axis=0)), float(np.sqrt(np.mean(flux**2))))
