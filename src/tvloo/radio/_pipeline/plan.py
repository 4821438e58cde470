"""What `reconstruct` would do, as far as the data tell before any image is made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvloo._remedies import Remedy
from tvloo._runs.journal import Journal
from tvloo.radio._pipeline import calibrating, decisions, framing
from tvloo.radio._pipeline.inquiry import UNKNOWN_PHASES, first_look, may_calibrate
from tvloo.radio._pipeline.observation import read
from tvloo.radio._pipeline.settings import Settings
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._selfcal.network import require_labels
from tvloo.radio._units import angle_text, format_angle


@dataclass(frozen=True)
class Plan:
    """`field` is the width in radians that the first fit has, and `later` what the fits decide.

    `refusal` is the reason why no image would be made, if there is one already.
    """

    samples: int
    self_calibrate: bool
    field: float
    later: list[str]
    refusal: str | None

    def record(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "self_calibrate": self.self_calibrate,
            "first_field_deg": math.degrees(self.field),
            "left_to_fits": self.later,
            "refusal": self.refusal,
        }

    def summary(self) -> list[tuple[str, str]]:
        rows = [("Data", f"{self.samples:,} samples after any cuts")]
        if self.refusal:
            return [*rows, ("No image", self.refusal)]
        start = ", and then fitted to the emission" * ("field" in self.later)
        rows.append(("First field", f"{angle_text(self.field)} across{start}"))
        return [*rows, ("Left to fits", ", ".join(self.later) or "nothing")]


def plan(files: Sequence[Path], given: dict[str, Any], journal: Journal) -> Plan:
    """The choices are told to the journal, as a run tells them. Nothing is written."""
    settings = Settings(**given)
    survey = Survey(read(files, settings, journal), settings)
    vis, frame = survey.selected, framing.first_frame(survey)[0]
    first = framing.first_grid(survey, frame)
    calibrate, allowed = settings.self_calibrate in ("phase", "both"), may_calibrate(survey)
    findings = [] if calibrate else first_look(survey, first)[1]
    if findings and allowed:
        calibrate = True
        journal.decide("Calibration", UNKNOWN_PHASES.reason, Remedy("self_calibrate", "both"))
    if calibrate:
        require_labels(vis)
        findings = calibrating.lacks_signal(survey)
    journal.warn(*(finding.text for finding in findings))
    if findings and not settings.force:
        return Plan(len(vis), calibrate, 2 * first.radius, [], findings[0].cause)

    if calibrate:
        decisions.tell_calibration(survey, calibrating.first_network(survey), journal)
    else:
        if allowed:
            reason = "no sign of a need so far; a poor fit may still show one"
            journal.decide("Calibration", reason, Remedy("self_calibrate", "off"))
        if settings.shift is None and any(first.shift):
            place = ",".join(format_angle(offset, digits=6) for offset in first.shift)
            journal.decide("Centre", "the dirty map's peak, to begin with", Remedy("shift", place))
        decisions.tell_averaging(survey, survey.averaging(first), len(survey.on(first)), journal)
    open_choices = {
        "field": settings.fov is None,
        "pixels": settings.pixels is None,
        "gain errors": calibrate and settings.self_calibrate != "phase" and not settings.gain_error,
        "noise floor": settings.systematic is None,
        "outliers": not settings.keep_outliers,
        "weights": settings.l1 is None or settings.tv is None,
    }
    later = [name for name, is_open in open_choices.items() if is_open]
    return Plan(len(vis), calibrate, 2 * first.radius, later, None)
