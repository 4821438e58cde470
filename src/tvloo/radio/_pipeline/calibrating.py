"""The stage that self-calibrates: it finds the field and the gains together."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tvloo._errors import InputError
from tvloo._files.messages import listing
from tvloo._remedies import Message, Remedy
from tvloo._runs.run import Run
from tvloo.radio._automatic.field import Frame
from tvloo.radio._automatic.noise import NoiseModel
from tvloo.radio._automatic.scale import fringe
from tvloo.radio._diagnosis.findings import Finding, squares
from tvloo.radio._diagnosis.statistics import closures_hold
from tvloo.radio._pipeline import framing
from tvloo.radio._pipeline.canvas import lay_out
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._selfcal import path
from tvloo.radio._selfcal.gains import FIRST_WIDTH, Prior
from tvloo.radio._selfcal.network import Network, network_of
from tvloo.radio._selfcal.path import State
from tvloo.radio._selfcal.solver import Solved, Solver
from tvloo.radio._units import parse_gain_errors

# The field is not yet known when the data are averaged, so that allows for this many fringes.
_RADIUS = 10.0
# Each step of self-calibration mixes a column for each free pixel, so there are fewer.
_BRIGHT_PIXELS = 2200


def lacks_signal(survey: Survey) -> list[Finding]:
    """Free phases would make a source of noise, so one must show where they cannot reach."""
    vis = survey.selected
    found = closures_hold(vis)
    if found is None:
        found = bool(np.median(squares(vis, vis.value)) > 4)
    return [] if found else [framing.nothing_detected(None)]


def first_network(survey: Survey) -> Network:
    """The averaged data and their intervals, which need no image."""
    frame = _frame(survey, (0.0, 0.0))
    if survey.settings.fov is None:
        return _network(survey, _RADIUS * frame.fringe)
    return _network(survey, framing.first_grid(survey, frame).radius)


def solve(survey: Survey, run: Run) -> Solved:
    """The image on coarse pixels, with its gains."""
    settings, frame = survey.settings, _frame(survey, (0.0, 0.0))
    first, network = framing.first_grid(survey, frame), first_network(survey)
    solver = Solver(_prior(network, survey), _noise(survey, network), frame, run)
    return solver.solve(first, settings.fov is None)


def on_final_pixels(survey: Survey, state: State, run: Run) -> tuple[State, dict[str, Any]]:
    """The state there, and `Problem`'s options."""
    state = state.moved(framing.final_grid(survey, _frame(survey, state.grid.shift), state.sketch))
    # The position is lost, so the image's centre is as good a phase centre as any.
    state = replace(state, grid=replace(state.grid, shift=survey.shift))
    options = lay_out(state.sketch.vis, state.grid, survey.settings).options
    held = {name: options[name] for name in ("mask", "l1_weights") if name in options}
    with run.journal.progress("Self-calibrating on the final pixels"):
        for _ in range(1 + 2 * bool(held)):
            state = path.one_round(state, _noise(survey, state.prior.network), steps=2, **held)
    return state, options


def _frame(survey: Survey, anchor: tuple[float, float]) -> Frame:
    return Frame(fringe(survey.selected), anchor, False, _BRIGHT_PIXELS)


def _noise(survey: Survey, network: Network) -> NoiseModel:
    settings, scatter = survey.settings, network.scatter if network.measured else None
    return NoiseModel(settings.systematic is None, not settings.keep_outliers, scatter)


def _network(survey: Survey, radius: float) -> Network:
    vis = survey.selected.shifted(*survey.shift) if any(survey.shift) else survey.selected
    network = network_of(vis, survey.given_averaging, survey.settings.solution_interval, radius)
    return network.with_vis(survey.completed(network.vis))


def _prior(network: Network, survey: Survey) -> Prior:
    names, settings = network.names.tolist(), survey.settings
    if settings.self_calibrate == "phase":
        return Prior(
            network, np.zeros(len(names), bool), np.zeros(len(names)), np.zeros(len(names))
        )
    known = {name.casefold(): k for k, name in enumerate(names)} | {
        name: k for k, name in enumerate(names)
    }
    given = {} if settings.gain_error is None else parse_gain_errors(settings.gain_error)
    widths = np.full(len(names), given.pop("", math.nan))
    for name, width in given.items():
        if (station := known.get(name, known.get(name.casefold()))) is None:
            cause = f" names {name!r}, which is no station with data; choose from {listing(names)}."
            raise InputError(Message(Remedy("gain_error"), cause))
        widths[station] = width
    first = np.nan_to_num(widths, nan=FIRST_WIDTH)
    return Prior(network, np.isnan(widths), first, first)
