"""Faults of the data that spoil a whole image, and would otherwise be blamed on its baselines."""

import numpy as np

from tvloo._remedies import Message, Remedy
from tvloo._selection.selection import Selection
from tvloo._types import Array
from tvloo.radio._coverage import within_site
from tvloo.radio._diagnosis.findings import Finding, squares
from tvloo.radio._diagnosis.stations import station_phases
from tvloo.radio._engine.noise import robust_weights
from tvloo.radio._prepare import labels
from tvloo.radio._visibilities import Visibilities

RECONSTRUCT: str = "'tvloo reconstruct'"
# Scan averages that scatter this many times more in variance than their noise allows share errors.
_SHARED = 3.0


def true_cause(
    vis: Visibilities, model: Array, best: Selection, scatter: float, automatic: bool
) -> Finding | None:
    """Outliers or station phases, if either accounts for most of the misfit.

    An `automatic` run was told to leave them alone.
    """
    phases = Message("A run with ", Remedy("self_calibrate", "both")) if automatic else RECONSTRUCT
    # This product is 2 σ² on average, whatever a datum's leverage.
    misses = np.abs((best.fit.residuals.conj() * best.score.residuals).real) * vis.sigma**2
    gross = robust_weights(vis, misses, vis.sigma) < 1
    misfit = squares(vis, vis.value - model)
    if vis.station1 is not None:
        # A baseline that is bad throughout, or sees beyond the field, has a finding of its own.
        index = np.unique(vis.baselines(), return_inverse=True)[1]
        high = misfit > 10 * np.median(misfit)
        gross &= (np.bincount(index, high | gross) < 0.5 * np.bincount(index))[
            index
        ] & ~within_site(vis)
    share = misfit[gross].sum() / (misfit.sum() or 1.0)
    # Outliers drag the image, which then misfits the other data in ways that look like phases.
    plainly = share > 0.9 or (share > 0.4 and np.median(misfit) < 10 * scatter**2)
    if not plainly and (degrees := station_phases(vis._take(~gross), model[~gross])):
        return Finding(
            "cause",
            Message(
                "The phases need self-calibration, although they may look steady: errors at the "
                f"stations, of at least {degrees:.0f} degrees, explain much of the misfit, and the "
                "image may hold false features. ",
                phases,
                " solves for them.",
            ),
        )
    return outlying(int(gross.sum()), len(vis), share, automatic) if share > 0.4 else None


def outlying(count: int, total: int, share: float, automatic: bool) -> Finding:
    """So many of the samples make this share of the misfit."""
    remedy = Message("A run without ", Remedy("keep_outliers", True)) if automatic else RECONSTRUCT
    text = Message(
        f"{count:,} of the {total:,} samples are gross outliers, which make {share:.0%} of the "
        "misfit and spoil the image. ",
        remedy,
        " finds and down-weights them.",
    )
    return Finding("cause", text)


def hidden_gains(vis: Visibilities, findings: list[Finding]) -> list[Finding]:
    """Steady gain errors look like a source beyond the field, and the image absorbs their phases.

    `findings` are those of the image.
    """
    subjects = {finding.subject for finding in findings}
    if "edge" not in subjects or vis.time is None or vis.station1 is None:
        return []
    # A station's finding stands for several baselines, and one on the data for all of them.
    several = {"data", *labels.stations(vis)[0]}
    if subjects.isdisjoint(several) and len(subjects.intersection(vis.baselines())) < 2:
        return []
    text = (
        "A poor fit on several baselines, with flux piled up at the edge, is also what "
        "uncalibrated station gains cause, even if the phases look steady. If a larger field does "
        f"not help, try {RECONSTRUCT}, which finds the field and applies self-calibration where "
        "the data need it."
    )
    return [Finding("gains", text)]


def shared_errors(vis: Visibilities, model: Array, dof: float) -> list[Finding]:
    """Leaving out a sample cannot see an error that its neighbours share, so the image fits it."""
    if vis.time is None or vis.station1 is None:
        return []
    index = labels.group(vis.scans(), vis.baselines())[0]
    count, weight, residual = np.bincount(index), vis.sigma**-2.0, vis.value - model
    if np.median(count) < 3:
        return []
    total = np.bincount(index, weight)
    mean = labels.sums(index, weight * residual) / total
    within = np.median(squares(vis, residual - mean[index])) * len(vis) / (len(vis) - len(count))
    between = np.median(np.abs(mean) ** 2 * total / 2) / max(1 - dof / (2 * len(count)), 0.05)
    if not (between > _SHARED * within > 0 and dof > 0.1 * len(count)):
        return []
    text = (
        "The samples of a scan share errors: their averages scatter "
        f"{np.sqrt(between / within):.2g} times more than their noise allows. The score cannot see "
        f"that, so the weights are too small and the image is speckled. {RECONSTRUCT} averages "
        "each scan first."
    )
    return [Finding("shared", text)]
