"""The files, the record and the page of a run."""

import math
from functools import partial
from typing import Any

import numpy as np

from tvloo._report.page import Page, Verdict
from tvloo._results.saving import describe, describe_failure, table_files
from tvloo._results.tables import RESIDUALS, SCORES, encode_table
from tvloo._runs.journal import Journal
from tvloo._runs.outcome import REPORT, Outcome
from tvloo._types import Array
from tvloo.radio._diagnosis.outcome import flux_note
from tvloo.radio._fits_image import encode_image
from tvloo.radio._output import polarisation
from tvloo.radio._output.figures import Figures
from tvloo.radio._pipeline.imaged import Imaged, Refused, alarms
from tvloo.radio._pipeline.settings import ADAPTIVE, LAYERED, Settings
from tvloo.radio._polarisation.needs import hint
from tvloo.radio._units import angle_text
from tvloo.radio._visibilities import Visibilities
from tvloo.radio._writer.calibrated import encode_calibrated

_MODEL, _RESTORED, _RESIDUAL = "image.fits", "restored.fits", "residual.fits"
_ERROR, _GAINS, _CALIBRATED = "error.fits", "gains.csv", "calibrated.uvfits"
_DRAWS, _COMBINED = "draws.fits", "restored_with_residuals.fits"
_MOST_NAMED = 3


def names(settings: Settings) -> list[str]:
    """The files that a run may write."""
    errors = [_ERROR] * (settings.automatic or settings.penalty == ADAPTIVE)
    gains = [_GAINS, _CALIBRATED] * (settings.automatic and settings.self_calibrate != "off")
    return [
        _MODEL,
        _RESTORED,
        _RESIDUAL,
        SCORES,
        RESIDUALS,
        REPORT,
        *errors,
        *gains,
        *[_CALIBRATED] * (settings.polarisation and not gains),
        *(polarisation.NAMES if settings.polarisation else []),
        *[_DRAWS, _COMBINED] * settings.automatic,
    ]


def outcome(found: Imaged | Refused, journal: Journal) -> Outcome:
    # Matplotlib is loaded this late so that bad input is refused without waiting for it.
    from tvloo.radio._output import data_report, report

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
        page = page._replace(sections=[data_report.data_section(observation, None)])
        cause = next(finding.cause for finding in found.findings if finding.fatal)
        return Outcome({**describe_failure(), "refusal": cause, **observation.record()}, {}, page)

    grid, beam, image, best = found.grid, found.beam, found.image, found.choice.best
    figures = Figures(found)
    columns, notes = _columns(vis), flux_note(image, found.model)
    if found.settings.automatic and found.robust is not None:
        columns["robust_weight"] = found.robust
    if found.calibration:
        columns |= found.calibration.columns()
    files = {
        _MODEL: encode_image(image, grid, vis),
        _RESTORED: encode_image(figures.restored, grid, vis, beam),
        _RESIDUAL: encode_image(figures.residual, grid, vis, beam),
        **table_files(best, columns),
    }
    record = {
        **describe(best, _MODEL, (found.choice.penalty, found.settings.nonnegative)),
        **found.choice.record(),
        **observation.record(),
        **figures.record(),
        "pixel_deg": math.degrees(grid.pixel),
        "centre_deg": [math.degrees(offset) for offset in grid.shift],
        "beam_deg": beam.degrees,
    }
    if found.errors is not None:
        files[_ERROR] = encode_image(found.errors.pixels, grid, vis)
        if found.errors.draws is not None and len(found.errors.draws):
            files[_DRAWS] = encode_image(found.errors.draws, grid, vis)
        record["flux_error"] = found.errors.flux
    if found.settings.automatic:
        assert figures.resolution is not None
        files[_COMBINED] = encode_image(figures.restored + figures.residual, grid, vis, beam)
        record |= {"verdict": found.verdict, "doubts": list(map(journal.worded, found.doubts))}
        record["resolution_beam_deg"] = figures.resolution.degrees
        record["self_calibrated"] = found.calibration is not None
        record["outliers"] = _outliers(columns)
        record["decisions"] = journal.decided()
    if calibration := found.calibration:
        table = calibration.table
        files[_GAINS] = encode_table({name: table[name] for name in table.dtype.names or ()})
        record |= calibration.record()
        assert found.errors is not None
        record["rivals"] = found.errors.rivals
        notes = calibration.notes()
    elif found.settings.automatic:
        notes = flux_note(image, found.model, advice=False)
    polarised = found.polarised
    if calibration or polarised:
        files[_CALIBRATED] = encode_calibrated(
            whole := observation.selected.shifted(*grid.shift),
            calibration.gain if calibration else None,
            partial(polarised.removed, whole) if polarised else None,
        )
    if polarised and found.maps:
        files |= polarisation.files(found)
        record["polarisation"] = found.maps.numbers() | polarised.record()
    elif found.settings.automatic:
        notes += hint(observation.selected)
    if found.outside > 0.01 * abs(image.sum()):
        notes.append(
            f"The intra-site baselines see {found.outside:.2g} Jy more than the image holds, which "
            "is taken for emission on larger scales."
        )
    if found.settings.automatic:
        page = page._replace(verdict=verdict(found))
    if calibration and found.choice.penalty not in (LAYERED, ADAPTIVE):
        notes.append(
            "This penalty holds the gains that were fitted to all the data, so its held-out error "
            "is lower than that of new data would be."
        )
    notes += _outlier_note(record.get("outliers", []))
    page = page._replace(summary=summary(found), notes=[*page.notes, *map(journal.worded, notes)])
    return Outcome(record, files, report.with_findings(page, figures, journal))


def summary(found: Imaged) -> list[tuple[str, str]]:
    grid, count = found.grid, len(found.observation.vis)
    size = f"{grid.shape[1]} x {grid.shape[0]} pixels of {angle_text(grid.pixel)}"
    error = "" if found.errors is None else f" +/- {found.errors.flux:.2g}"
    rows = found.choice.summary()
    if found.choice.penalty == LAYERED:
        weights = f"l1 = {found.choice.best.l1:.4g}; marginal likelihood sets the rest of the prior"
        rows = [(label, weights if label == "Weights" else text) for label, text in rows]
    unit = found.settings.leave_out
    return [
        ("Data", f"{count:,} visibilities; cross-validation leaves out one {unit} at a time"),
        ("Image", f"{found.image.sum():.4g}{error} Jy in {size}; beam {found.beam}"),
        *polarisation.summary(found),
        *rows,
    ]


def verdict(found: Imaged) -> Verdict:
    assert found.errors is not None
    if found.doubts:
        return Verdict(
            found.verdict, "do not publish this image before you have read the warnings."
        )
    return Verdict(
        found.verdict,
        f"believe it at a resolution of {found.errors.resolution}, within its errors.",
    )


def _outliers(columns: dict[str, Array]) -> list[dict[str, Any]]:
    """The rows of the table of residuals that were down-weighted, the worst first."""
    weights = columns["robust_weight"]
    rows = np.argsort(weights, kind="stable")[: np.count_nonzero(weights < 1)]
    names = "time_s", "station1", "station2", "u_lambda", "v_lambda", "robust_weight"
    return [
        {"row": row, **{name: columns[name][row].item() for name in names}} for row in rows.tolist()
    ]


def _outlier_note(outliers: list[dict[str, Any]]) -> list[str]:
    def name(row: dict[str, Any]) -> str:
        if "" in (row["station1"], row["time_s"]):
            return f"row {row['row']}"
        return f"{row['station1']}-{row['station2']} at {row['time_s'] / 3600:.3f} h"

    named, rest = ", ".join(map(name, outliers[:_MOST_NAMED])), len(outliers[_MOST_NAMED:])
    more = f", and {rest} more that the report lists" * bool(rest)
    return [f"Down-weighted as gross outliers: {named}{more}."] if outliers else []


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
