"""Images on pixels: that of `tvloo image`, and the last fit that `reconstruct` may add."""

from dataclasses import replace

import numpy as np

from tvloo._runs.run import Run
from tvloo._runs.search import ChosenFit, choose, concluded, penalties, searched
from tvloo._selection import evidence
from tvloo.radio._adaptive import Sketch
from tvloo.radio._diagnosis.pilot import examine_data
from tvloo.radio._engine.finish import Solved
from tvloo.radio._grid import Grid, grid_for
from tvloo.radio._imaging import field_warnings
from tvloo.radio._pipeline import framing
from tvloo.radio._pipeline.canvas import PixelCanvas, lay_out
from tvloo.radio._pipeline.imaged import Errors, Imaged, Refused, stops
from tvloo.radio._pipeline.settings import ADAPTIVE, Settings
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._visibilities import Visibilities


def as_given(survey: Survey, run: Run) -> Imaged | Refused:
    """Nothing is decided but the weights."""
    settings, observation = survey.settings, survey.observation()
    vis = observation.vis
    grid = replace(grid_for(vis, settings.fov, settings.pixels), shift=survey.shift)
    beam, canvas = settings.beam_for(vis), lay_out(vis, grid, settings)
    kinds = ["squared"] if settings.penalty == ADAPTIVE else penalties(settings)
    problems = {name: canvas.problem(name) for name in kinds}
    run.journal.warn(*field_warnings(vis, grid.radius))
    findings = examine_data(vis, grid, observation.noise, settings.nonnegative)
    if stops(findings, settings, run.journal):
        return Refused(observation, findings)
    errors = None
    if settings.penalty == ADAPTIVE:
        coarse = framing.sketching_grid(survey.selected, grid)
        sketch = Sketch(coarse, vis, np.zeros(coarse.shape))
        sketch = sketch.refined(5, 10, run, nonnegative=settings.nonnegative).moved(grid)
        choice, errors = _adaptive(sketch, canvas, settings, run)
    else:
        choice = choose(problems, settings, run)
    model = grid.operator(vis).forward(choice.best.fit.x.ravel())
    return Imaged(observation, findings, settings, grid, beam, choice, model, errors)


def last_fit(
    solved: Solved,
    vis: Visibilities,
    grid: Grid,
    centre: framing.Centre,
    settings: Settings,
    run: Run,
) -> ChosenFit:
    """`vis` are the calibrated data about the centre of `grid`."""
    state, line = solved.state, solved.line
    # Given weights count against the sigma that the file states.
    level = state.noise.level if state.data.network is None else 1.0
    vis = replace(vis, sigma=vis.sigma / level)
    canvas = lay_out(vis, grid, settings)
    if settings.penalty != ADAPTIVE:
        # These hold the gains. They pull so far from the layered sky that linearised gains would
        # follow, and trade the source's flux for scattered spots.
        problems = {name: canvas.problem(name) for name in penalties(settings)}
        return choose(problems, _by_score(settings), run)
    sketch = Sketch.of(grid, vis, state.sky.image(centre.local(grid)), state.dof, level**2)
    if state.data.network is not None:
        turns = centre.turns(state.data.vis, grid)
        y, nuisance = line.y * turns, line.nuisance.turned(turns)
        sketch = replace(sketch, adapt=lambda own: own._with_nuisance(y, line.sigma, nuisance))
    return _adaptive(sketch, canvas, settings, run)[0]


def _adaptive(
    sketch: Sketch, canvas: PixelCanvas, settings: Settings, run: Run
) -> tuple[ChosenFit, Errors | None]:
    """The last rounds and the choice of weights. `reconstruct` has errors of its own."""
    sketch = sketch.refined(1, 3, run, **{**canvas.options, "groups": None})
    plain = sketch.problem(**canvas.options)
    problem, favoured = sketch.adapt(plain), sketch.weights(plain)
    free = settings.l1 is None and settings.tv is None and not settings.refine
    if free and settings.solver in ("auto", evidence.SOLVER):
        with run.journal.progress("Choosing the weights (adaptive)") as progress:
            kept = run.checkpoint(ADAPTIVE)
            best = evidence.select_around(
                problem, favoured, sketch.image, settings.rule, kept, progress, run.workers
            )
    else:
        l1 = favoured[0] if settings.l1 is None else settings.l1
        best = searched(problem, ADAPTIVE, replace(_by_score(settings), l1=l1), run)
    choice = concluded(ADAPTIVE, {ADAPTIVE: best}, settings, run)
    return choice, None if settings.automatic else Errors(
        *sketch.errors(problem, best.tv or favoured[1])
    )


def _by_score(settings: Settings) -> Settings:
    """The settings for a search that the evidence cannot guide."""
    return replace(settings, rule="min") if settings.rule == evidence.RULE else settings
