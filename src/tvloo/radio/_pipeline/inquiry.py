"""Whether data whose phases look calibrated need self-calibration after all.

Steady but wrong phases show only as a poor fit. The gains that suit a wrong image explain little
of that, so self-calibration is tried, and kept if it fits better with gains that matter.
"""

from typing import NamedTuple

import numpy as np

from tvloo._runs.run import Run
from tvloo.radio._automatic.box import Box
from tvloo.radio._automatic.peaks import REACH
from tvloo.radio._automatic.scale import fringe
from tvloo.radio._automatic.sketch import Sketch
from tvloo.radio._diagnosis.findings import Finding
from tvloo.radio._diagnosis.pilot import examine_phases
from tvloo.radio._diagnosis.stations import station_phases
from tvloo.radio._diagnosis.statistics import closures_hold
from tvloo.radio._grid import Grid
from tvloo.radio._pipeline import calibrating, framing
from tvloo.radio._pipeline.imaged import alarms
from tvloo.radio._pipeline.observation import Observation
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._selfcal.path import State
from tvloo.radio._selfcal.solver import Solved

# A fit is poor if it needs this many times the noise, and that is this share of the amplitudes.
_POOR, _POOR_SHARE = 1.8, 0.03
# Self-calibration must bring the noise down to this share.
_BETTER = 0.95
# Gains matter from this rms, in radians of phase or in log amplitude.
_PHASES, _AMPLITUDES = 0.25, 0.07


class Need(NamedTuple):
    """Why self-calibration is needed, and its result if it has been tried."""

    reason: str
    solved: Solved | None = None


UNKNOWN_PHASES = Need("the stations' phases are unknown")


def may_calibrate(survey: Survey) -> bool:
    """Whether the choice was left open, and the data have what self-calibration needs."""
    vis = survey.selected
    labelled = vis.time is not None and vis.station1 is not None
    return survey.settings.self_calibrate == "auto" and labelled


def first_look(survey: Survey, first: Grid) -> tuple[Observation, list[Finding]]:
    """The data on the first grid, and the evidence against their phases that needs no sketch."""
    observation = survey.observation(survey.on(first))
    return observation, examine_phases(survey.in_time(first), first, observation.noise)


class Inquiry:
    def __init__(self, survey: Survey, run: Run) -> None:
        self._survey, self._run = survey, run
        self._solved: Solved | None = None
        self.allowed = may_calibrate(survey)

    def early(self, opened: framing.Framed) -> Need | None:
        """After the first sketch, whose poor fit may be due to a source beyond its field."""
        if not self.allowed:
            return None
        if alarms(opened.findings):
            hold = closures_hold(self._survey.selected)
            return Need("no image fits the phases, but their closures hold") if hold else None
        if self._poor(opened.sketch) and not framing.beyond(self._survey, opened.sketch, wary=True):
            return self._tried(opened.sketch)
        return None

    def late(self, framed: framing.Framed) -> Need | None:
        """Once the field holds the source."""
        if not self.allowed or alarms(framed.findings):
            return None
        if degrees := station_phases(framed.sketch.vis, framed.sketch.model()):
            return Need(
                f"the stations' phases are off by at least {degrees:.0f} degrees", self._solved
            )
        return self._tried(framed.sketch) if self._poor(framed.sketch) else None

    def _poor(self, sketch: Sketch) -> bool:
        needed, vis = _noise(sketch), sketch.plain
        stated = (self._survey.scatter or 1.0) * np.median(vis.sigma)
        return bool(needed > _POOR * stated and needed > _POOR_SHARE * np.median(np.abs(vis.value)))

    def _tried(self, sketch: Sketch) -> Need | None:
        if self._solved is None:
            if calibrating.lacks_signal(self._survey):
                return None
            self._solved = calibrating.solve(self._survey, self._run)
        state = self._solved.state
        # Against each one's stated noise, as the two may be averaged differently.
        mine = np.median(state.sigma / state.prior.network.vis.sigma)
        theirs = np.median(sketch.vis.sigma / sketch.plain.sigma) * np.sqrt(sketch.variance)
        if mine < _BETTER * theirs and _gains_matter(state):
            return Need(
                f"with free gains the misfit is {theirs / mine:.2g} times smaller", self._solved
            )
        return None


def _noise(sketch: Sketch) -> float:
    """In Jy, for a typical sample."""
    return float(np.median(sketch.vis.sigma) * np.sqrt(sketch.variance))


def _gains_matter(state: State) -> bool:
    """Whether the gains are more than unit amplitudes and a shift of the source."""
    network = state.prior.network
    vis, logs = network.vis, state.gains.of_stations(network)
    weights = np.minimum(np.abs(vis.value) / state.sigma, 10.0) ** 2 * ~network.short
    weights /= weights.sum()
    turns, finest, place = weights * np.exp(1j * logs.imag), fringe(vis), (0.0, 0.0)
    for side, pixel in (2 * REACH, 1 / 3), (1, 1 / 30):
        grid = Box.around(place, side * finest).grid(pixel * finest, place)
        agreement = grid.operator(vis, 1e-5).adjoint(
            turns * np.exp(-2j * np.pi * (vis.u * place[0] + vis.v * place[1]))
        )
        place = grid.place(int(agreement.argmax()))
    return bool(
        2 * (1 - agreement.max()) > _PHASES**2 or weights @ logs.real**2 > 2 * _AMPLITUDES**2
    )
