"""The stage that self-calibrates: it finds the field and the gains together."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvloo._errors import InputError
from tvloo._files.messages import listing
from tvloo._remedies import Message, Remedy
from tvloo._runs.run import Run
from tvloo.radio._automatic.field import Frame
from tvloo.radio._automatic.noise import NoiseModel
from tvloo.radio._automatic.scale import fringe
from tvloo.radio._diagnosis.findings import Finding, squares
from tvloo.radio._diagnosis.stations import station_phases
from tvloo.radio._diagnosis.statistics import closures_hold
from tvloo.radio._pipeline import decisions, framing
from tvloo.radio._pipeline.canvas import lay_out
from tvloo.radio._pipeline.imaged import alarms
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._selfcal import path
from tvloo.radio._selfcal.gains import FIRST_WIDTH, Prior
from tvloo.radio._selfcal.network import Network, network_of
from tvloo.radio._selfcal.path import State
from tvloo.radio._selfcal.solver import Solver
from tvloo.radio._units import parse_gain_errors

# The field is not yet known when the data are averaged, so that allows for this many fringes.
_RADIUS = 10.0
# Each step of self-calibration mixes a column for each free pixel, so there are fewer.
_BRIGHT_PIXELS = 2200


class Calibrated(NamedTuple):
    """`state` is on the final pixels, and `options` are `Problem`'s there."""

    state: State
    rivals: list[State]
    options: dict[str, Any]
    findings: list[Finding]


def need(framed: framing.Framed) -> str | None:
    """Why data whose phases passed for calibrated need self-calibration after all, if they do."""
    sketch, vis = framed.sketch, framed.survey.selected
    if vis.time is None or vis.station1 is None:
        return None
    if alarms(framed.findings):
        return "no image fits the phases, but their closures hold" if closures_hold(vis) else None
    degrees = station_phases(sketch.vis, sketch.model())
    return degrees and f"the stations' phases are off by about {degrees:.0f} degrees"  # type: ignore[return-value]


def lacks_signal(survey: Survey) -> list[Finding]:
    """Free phases would make a source of noise, so one must show where they cannot reach."""
    vis = survey.selected
    found = closures_hold(vis)
    if found is None:
        found = bool(np.median(squares(vis, vis.value)) > 4)
    return [] if found else [framing.nothing_detected(None)]


def self_calibrate(survey: Survey, run: Run) -> Calibrated:
    settings, finest = survey.settings, fringe(survey.selected)
    frame = Frame(finest, (0.0, 0.0), False, _BRIGHT_PIXELS)
    first = framing.first_grid(survey, frame)
    network = _network(survey, _RADIUS * finest if settings.fov is None else first.radius)
    decisions.tell_calibration(survey, network, run.journal)
    scatter = network.scatter if network.measured else None
    noise = NoiseModel(settings.systematic is None, not settings.keep_outliers, scatter)
    solved = Solver(_prior(network, survey), noise, frame, run).solve(first, settings.fov is None)

    frame = replace(frame, anchor=solved.state.grid.shift)
    state = solved.state.moved(framing.final_grid(survey, frame, solved.state.sketch))
    # The position is lost, so the image's centre is as good a phase centre as any.
    state = replace(state, grid=replace(state.grid, shift=survey.shift))
    decisions.tell_grid(survey, state.grid, run.journal, centre=False)
    options = lay_out(state.sketch.vis, state.grid, settings).options
    held = {name: options[name] for name in ("mask", "l1_weights") if name in options}
    with run.journal.progress("Self-calibrating on the final pixels"):
        for _ in range(1 + 2 * bool(held)):
            state = path.one_round(state, noise, steps=2, **held)
    return Calibrated(state, solved.rivals, options, [] if solved.enough else [framing.TOO_WIDE])


def _network(survey: Survey, radius: float) -> Network:
    vis = survey.selected.shifted(*survey.shift) if any(survey.shift) else survey.selected
    network = network_of(vis, survey.given_averaging, survey.settings.solution_interval, radius)
    return network.with_vis(survey.completed(network.vis))


def _prior(network: Network, survey: Survey) -> Prior:
    names, settings = network.names.tolist(), survey.settings
    if settings.self_calibrate == "phase":
        return Prior(network, np.zeros(len(names)), np.zeros(len(names), bool))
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
    return Prior(network, np.nan_to_num(widths, nan=FIRST_WIDTH), np.isnan(widths))
