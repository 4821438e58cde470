"""`reconstruct`: the engine decides what the settings leave open."""

from dataclasses import replace

import numpy as np

from tvloo._cores import serial_blas
from tvloo._runs.run import Run
from tvloo.radio._engine import field
from tvloo.radio._engine.finish import finished
from tvloo.radio._imaging import field_warnings
from tvloo.radio._pipeline import decisions, framing, layered, uncertainty, verdict
from tvloo.radio._pipeline.calibration import Calibration
from tvloo.radio._pipeline.imaged import Imaged, Refused, stops
from tvloo.radio._pipeline.inquiry import Inquiry
from tvloo.radio._pipeline.observation import PreparedData
from tvloo.radio._pipeline.polarised import polarised
from tvloo.radio._pipeline.settings import LAYERED
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._polarisation.maps import maps_of


def reconstructed(survey: Survey, run: Run) -> Imaged | Refused:
    # NumPy's and SciPy's BLAS each have threads, which would spin while the other works.
    with serial_blas():
        return _reconstructed(survey, run)


def _reconstructed(survey: Survey, run: Run) -> Imaged | Refused:
    settings, journal, inquiry = survey.settings, run.journal, Inquiry(survey, run)
    course = inquiry.first_look()
    if stops(list(course.findings), settings, journal):
        return Refused(survey.observation(course.state.data.vis), list(course.findings))
    course = inquiry.concluded(course)
    ends = course.engine.ends(course.state)
    decisions.tell_course(survey, replace(course, state=ends[0]), journal)
    solved = finished(ends)
    centre, polarisation, maps = course.centre, None, None
    if settings.polarisation:
        solved, polarisation = polarised(survey.selected.shifted(*centre.place), solved, journal)
    state = solved.state
    grid = framing.final_grid(state, centre, survey.selected, settings)
    decisions.tell_findings(survey, state, grid, journal)

    def about_grid(values: np.ndarray) -> np.ndarray:
        return values * centre.turns(state.data.vis, grid)

    vis = state.calibrated()
    if any(shift := centre.local(grid).shift):
        moved = vis.shifted(*shift)
        vis = replace(vis, value=about_grid(vis.value), ra=moved.ra, dec=moved.dec)
    # The engine's own averaging is judged by what it was allowed to do.
    reach = field.reach(state)
    smeared = any(survey.given_averaging) or reach > state.data.reach
    journal.warn(*field_warnings(vis, grid.radius, reach * smeared))
    if settings.penalty == LAYERED:
        choice, model = layered.choice(solved, centre, grid, settings, run), about_grid(state.model)
    else:
        # Its solvers take long to load.
        from tvloo.radio._pipeline.pixels import last_fit

        choice = last_fit(solved, vis, grid, centre, settings, run)
        model = grid.operator(vis).forward(choice.best.fit.x.ravel())
    decisions.tell_weights(settings, choice.best, len(solved.paths), journal)
    turns, local = centre.turns(state.data.vis, grid), centre.local(grid)
    calibration = Calibration(state, vis, turns) if state.data.network else None
    scale_error = calibration.scale_error if calibration and settings.flux is None else 0.0
    count = uncertainty.DRAWS if settings.draws is None else settings.draws
    image = choice.best.fit.x
    paths = [uncertainty.end_of(solved, path, local) for path in solved.paths]
    errors = uncertainty.errors(solved, paths, local, image, count, scale_error)
    beam = settings.beam_for(vis)
    assert errors.draws is not None and errors.resolution is not None
    if polarisation:
        maps = maps_of(polarisation.fit, local, image, errors.draws, errors.resolution, beam, count)
    errors = errors._replace(draws=errors.draws[:count])
    return Imaged(
        PreparedData(survey.raw, vis, survey.scatter, survey.selected, rescaled=True),
        [*course.findings, *verdict.doubts(state, errors, survey.selected)],
        settings,
        grid,
        beam,
        choice,
        model,
        errors,
        np.ones(len(vis)) * state.noise.weights,
        calibration,
        paths,
        state.outside,
        polarisation,
        maps,
    )
