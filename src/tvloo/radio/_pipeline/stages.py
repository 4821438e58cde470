"""The stages that data pass through, once each: read, prepare, diagnose, image and save."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvloo._results.folder import Destination
from tvloo._runs.journal import Journal
from tvloo._runs.outcome import Outcome, publish
from tvloo._runs.run import Run, open_run
from tvloo._runs.search import choose, penalties
from tvloo.radio._beam import fit_beam, parse_beam
from tvloo.radio._diagnosis.outcome import examine_image
from tvloo.radio._diagnosis.pilot import examine_data
from tvloo.radio._grid import grid_for
from tvloo.radio._imaging import field_warnings
from tvloo.radio._pipeline import products
from tvloo.radio._pipeline.canvas import lay_out
from tvloo.radio._pipeline.imaged import Imaged, Refused, alarms
from tvloo.radio._pipeline.observation import Observation, prepare, read
from tvloo.radio._pipeline.settings import Settings
from tvloo.radio._visibilities import Visibilities


def files_to_folder(
    files: Sequence[Path], given: dict[str, Any], out: Path, overwrite: bool, journal: Journal
) -> Outcome:
    """All the stages. `given` has the settings, and is recorded with the result."""
    settings = Settings(**given)
    destination = Destination(out, products.FILES, overwrite=overwrite)
    with destination.checkpoints() as checkpoints, open_run(settings, journal, checkpoints) as run:
        found = process(read(files, settings, journal), settings, run)
    outcome = products.outcome(found, journal)
    publish(outcome, destination, {"files": files, **given}, [*files, *settings.images()])
    return outcome


def process(raw: Visibilities, settings: Settings, run: Run) -> Imaged | Refused:
    """The stages between reading and saving."""
    return _image(prepare(raw, settings), settings, run)


def _image(observation: Observation, settings: Settings, run: Run) -> Imaged | Refused:
    vis, noise, journal = observation.vis, observation.noise, run.journal
    grid = replace(grid_for(vis, settings.fov, settings.pixels), shift=observation.shift)
    beam = fit_beam(vis) if settings.beam is None else parse_beam(settings.beam)
    canvas = lay_out(vis, grid, settings)
    problems = {name: canvas.problem(name) for name in penalties(settings)}
    journal.warn(*field_warnings(vis, grid))

    findings = examine_data(vis, grid, noise, settings.nonnegative)
    journal.warn(*(finding.text for finding in findings))
    if alarms(findings) and not settings.force:
        return Refused(observation, findings)

    found = Imaged(observation, findings, settings, grid, beam, choose(problems, settings, run))
    said = {finding.subject for finding in findings}
    later = examine_image(vis, grid, found.image, found.model, found.choice.best.score.error, noise)
    findings += [finding for finding in later if finding.subject not in said]
    journal.warn(*(finding.text for finding in findings))
    # Someone who gives the weights gets their image, even an empty one.
    if alarms(findings) and not settings.force and settings.l1 is None and settings.tv is None:
        return Refused(observation, findings)
    return found
