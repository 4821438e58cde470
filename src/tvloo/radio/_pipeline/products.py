"""The files, the record and the page of a run."""

import math

import numpy as np

from tvloo._report.page import Page
from tvloo._results.saving import describe, describe_failure, table_files
from tvloo._results.tables import RESIDUALS, SCORES
from tvloo._runs.journal import Journal
from tvloo._runs.outcome import REPORT, Outcome
from tvloo._types import Array
from tvloo.radio._beam import dirty_map
from tvloo.radio._diagnosis.outcome import flux_note
from tvloo.radio._fits_image import encode_image
from tvloo.radio._pipeline.imaged import Imaged, Refused, alarms
from tvloo.radio._pipeline.settings import ADAPTIVE, Settings
from tvloo.radio._units import format_angle
from tvloo.radio._visibilities import Visibilities

_MODEL, _RESTORED, _RESIDUAL = "image.fits", "restored.fits", "residual.fits"
_ERROR = "error.fits"


def names(settings: Settings) -> list[str]:
    """The files that a run may write."""
    errors = [_ERROR] * (settings.automatic or settings.penalty == ADAPTIVE)
    return [_MODEL, _RESTORED, _RESIDUAL, SCORES, RESIDUALS, REPORT, *errors]


def outcome(found: Imaged | Refused, journal: Journal) -> Outcome:
    # Matplotlib is loaded this late so that bad input is refused without waiting for it.
    from tvloo.radio._pipeline import report

    observation, vis = found.observation, found.observation.vis
    page = Page(
        vis.source or "Unnamed source",
        summary=[],
        sections=[],
        alarms=list(map(journal.worded, alarms(found.findings))),
        warnings=journal.warnings,
        notes=list(map(journal.worded, observation.notes)),
    )
    if isinstance(found, Refused):
        page = page._replace(sections=[report.data_section(observation, None)])
        return Outcome({**describe_failure(), **observation.record()}, {}, page)

    grid, beam, image, best = found.grid, found.beam, found.image, found.choice.best
    restored = beam.restore(image, grid.pixel)
    residual = dirty_map(vis, grid, vis.value - found.model)
    files = {
        _MODEL: encode_image(image, grid, vis),
        _RESTORED: encode_image(restored, grid, vis, beam),
        _RESIDUAL: encode_image(residual, grid, vis, beam),
        **table_files(best, _columns(vis)),
    }
    record = {
        **describe(best, _MODEL),
        **found.choice.record(),
        **observation.record(),
        "pixel_deg": math.degrees(grid.pixel),
        "beam_deg": [math.degrees(beam.major), math.degrees(beam.minor), beam.angle],
    }
    if found.errors is not None:
        files[_ERROR] = encode_image(found.errors.pixels, grid, vis)
        record["flux_error"] = found.errors.flux
    if found.settings.automatic:
        record["decisions"] = {
            subject.lower(): {"reason": reason, **dict(remedies)}
            for subject, reason, remedies in journal.decisions
        }
    page = page._replace(
        summary=summary(found),
        sections=report.sections(
            found, restored, residual, list(map(journal.line, journal.decisions))
        ),
        notes=[*page.notes, *map(journal.worded, flux_note(image, found.model))],
    )
    return Outcome(record, files, page)


def summary(found: Imaged) -> list[tuple[str, str]]:
    grid, count = found.grid, len(found.observation.vis)
    size = f"{grid.shape[1]} x {grid.shape[0]} pixels of {format_angle(grid.pixel)}"
    error = "" if found.errors is None else f" +/- {found.errors.flux:.2g}"
    return [
        ("Data", f"{count:,} visibilities, left out by {found.settings.leave_out}"),
        ("Image", f"{found.image.sum():.4g}{error} Jy in {size}; beam {found.beam}"),
        *found.choice.summary(),
    ]


def _columns(vis: Visibilities) -> dict[str, Array]:
    """What identifies each visibility in the table of residuals."""
    columns = {
        "time_s": vis.time,
        "station1": vis.station1,
        "station2": vis.station2,
        "frequency_hz": vis.frequency,
        "u_lambda": vis.u,
        "v_lambda": vis.v,
        "real_jy": vis.value.real,
        "imag_jy": vis.value.imag,
        "sigma_jy": vis.sigma,
    }
    return {name: np.full(len(vis), "") if c is None else c for name, c in columns.items()}
