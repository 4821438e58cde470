"""What the stages have found by the time that there is something to save."""

from dataclasses import dataclass
from functools import cached_property

from tvloo._runs.search import Choice
from tvloo._types import Array, Floats
from tvloo.radio._beam import Beam
from tvloo.radio._diagnosis.findings import Finding
from tvloo.radio._grid import Grid
from tvloo.radio._pipeline.finishing import Errors
from tvloo.radio._pipeline.observation import Observation
from tvloo.radio._pipeline.settings import Settings
from tvloo.radio._selfcal.solution import Calibration


@dataclass(frozen=True, eq=False)
class Refused:
    """Data that cannot be imaged, for the reason in the fatal findings."""

    observation: Observation
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class Imaged:
    observation: Observation
    findings: list[Finding]
    settings: Settings
    grid: Grid
    beam: Beam
    choice: Choice
    errors: Errors | None = None
    # For each visibility, below 1 if it was down-weighted as an outlier.
    robust: Floats | None = None
    calibration: Calibration | None = None

    @property
    def image(self) -> Floats:
        return self.choice.best.fit.x

    @cached_property
    def model(self) -> Array:
        """The image's visibilities."""
        return self.grid.operator(self.observation.vis).forward(self.image.ravel())


def alarms(findings: list[Finding]) -> list[str]:
    return [finding.text for finding in findings if finding.fatal]
