"""The sections of the report on a sky image."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvloo._plots.data import draw_bars, draw_comparison, draw_coverage
from tvloo._plots.images import draw_beam
from tvloo._plots.scores import draw_cut
from tvloo._report.charts import chart, panels
from tvloo._report.page import Facts, Section, Table
from tvloo._report.sections import residuals_chart, weights_sections
from tvloo._selection.selection import Selection
from tvloo._types import Array, Floats
from tvloo.radio._beam import Beam
from tvloo.radio._diagnosis.misfit import by_baseline
from tvloo.radio._grid import Grid
from tvloo.radio._pipeline.calibration_report import closure_charts, gains_section, rivals_section
from tvloo.radio._pipeline.imaged import Imaged
from tvloo.radio._pipeline.maps import draw_map
from tvloo.radio._pipeline.observation import Observation, describe
from tvloo.radio._units import angle_unit, format_uv

_MOST_BARS, _MOST_ROWS = 21, 500


def sections(found: Imaged, restored: Floats, residual: Floats, decided: Facts) -> list[Section]:
    observation, best, grid = found.observation, found.choice.best, found.grid
    return [
        _image_section(grid, found.beam, found.image, restored, residual),
        *([Section("What was chosen for you", facts=decided)] if decided else []),
        *_calibration_sections(found),
        *weights_sections(best),
        data_section(observation, found.model),
        _residual_section(observation, best, grid, found.model),
        *_outlier_sections(found),
    ]


def _calibration_sections(found: Imaged) -> list[Section]:
    if (calibration := found.calibration) is None:
        return []
    vis = calibration.calibrated
    closures = closure_charts(vis, found.grid.operator(vis).forward(found.image.ravel()))
    return [*rivals_section(calibration), gains_section(calibration, closures)]


def _outlier_sections(found: Imaged) -> list[Section]:
    vis, weights = found.observation.vis, np.ones(0) if found.robust is None else found.robust
    worst = np.argsort(weights, kind="stable")[: min(np.count_nonzero(weights < 1), _MOST_ROWS)]
    names = None if vis.station1 is None else vis.baselines()
    rows = [
        [
            "" if names is None else str(names[row]),
            "" if vis.time is None else f"{vis.time[row] / 3600:.3f}",
            format_uv(np.hypot(vis.u[row], vis.v[row])),
            f"{weights[row]:.2g}",
        ]
        for row in worst
    ]
    table = Table(
        "Down-weighted, the worst first", ["baseline", "time (h)", "length", "weight"], rows
    )
    return [Section("Outliers", tables=[table])] if rows else []


def data_section(observation: Observation, model: Array | None) -> Section:
    vis = observation.vis
    length = np.hypot(vis.u, vis.v)
    unit, size = _uv_unit(length.max())

    def against_length(part: Any, label: str) -> Any:
        data, fitted = part(vis.value), None if model is None else part(model)
        xlabel = f"baseline length ({unit})"
        return lambda axes: draw_comparison(axes, length / size, data, fitted, xlabel, label)

    charts = [
        chart(
            "uv coverage",
            "The samples, and in grey their mirror images.",
            lambda axes: draw_coverage(axes, vis.u / size, vis.v / size, unit),
        ),
        chart("Amplitudes", "After any cuts and averaging.", against_length(abs, "amplitude (Jy)")),
        chart(
            "Phases",
            "About the image's centre.",
            against_length(partial(np.angle, deg=True), "phase (degrees)"),
        ),
    ]
    return Section("The data" if model is None else "Data and model", charts, describe(observation))


def figure(found: Imaged) -> Figure:
    """The image and its error, for interactive use."""
    from matplotlib import pyplot

    assert found.errors is not None
    whole, pair = pyplot.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
    for axes, title, image in zip(
        pair, ("Image", "Error"), (found.image, found.errors.pixels), strict=True
    ):
        draw_map(axes, found.grid, image, "pixel")
        axes.set_title(title)
    return whole


def comparison_picture(truth: Floats, best: Selection, grid: Grid) -> bytes:
    """The true sky, the image, and the error along tv, side by side."""
    top = max(truth.max(), best.fit.x.max())

    def sky(axes: Axes, image: Floats, title: str) -> None:
        draw_map(axes, grid, image, "pixel", top=top)
        axes.set_title(title)

    return panels(
        [
            (partial(sky, image=truth, title="The simulated sky"), True),
            (partial(sky, image=best.fit.x, title="tvloo's image"), True),
            (lambda axes: draw_cut(axes, best.table, best.l1, best.tv, "tv"), False),
        ]
    )


def _image_section(
    grid: Grid, beam: Beam, image: Floats, restored: Floats, residual: Floats
) -> Section:
    # Where a core outshines the rest, a linear scale would show nothing else.
    stretch = bool(image.min() >= 0 and np.mean(image > 0.1 * image.max()) < 0.02)
    scale = " The colours follow the square root." * stretch
    size = angle_unit(grid.radius)[1]

    def draw_restored(axes: Axes) -> None:
        draw_map(axes, grid, restored, "beam", stretch=stretch)
        draw_beam(axes, beam.major / size, beam.minor / size, beam.angle)

    drawings: list[tuple[str, str, Any]] = [
        (
            "Model",
            f"image.fits: north is up and east is left.{scale}",
            partial(draw_map, grid=grid, image=image, per="pixel", stretch=stretch),
        ),
        ("Restored", "restored.fits: the model blurred by the beam in the corner.", draw_restored),
        (
            "Residual map",
            "residual.fits: the dirty map of what the model leaves.",
            partial(draw_map, grid=grid, image=residual, per="beam"),
        ),
    ]
    return Section("The image", [chart(*drawing, bar=True) for drawing in drawings])


def _residual_section(
    observation: Observation, best: Selection, grid: Grid, model: Array
) -> Section:
    vis = observation.vis
    if vis.station1 is None:
        return Section("Residuals", [residuals_chart(best)])
    table = by_baseline(vis, grid, best.fit.x, model, observation.noise)
    held_out = table.mean(np.abs(best.score.residuals) ** 2 / 2)
    worst = np.argsort(-table.chi2)[:_MOST_ROWS]
    top = worst[:_MOST_BARS]
    bars = chart(
        "Residuals by baseline",
        "The worst first. Red ones fit far worse than the rest.",
        lambda axes: draw_bars(
            axes, table.names[top].tolist(), table.chi2[top], table.outlying[top], "χ² per datum"
        ),
    )
    rows = [
        [
            str(table.names[row]),
            f"{table.count[row]:,}",
            format_uv(table.length[row]),
            f"{table.chi2[row]:.3g}",
            f"{held_out[row]:.3g}",
        ]
        for row in worst
    ]
    title = "Every baseline" if len(worst) == len(table.names) else f"The worst {len(worst)}"
    names = ["baseline", "visibilities", "mean length", "χ² per datum", "held-out error"]
    listed = Table(title, names, rows, np.flatnonzero(table.outlying[worst]).tolist())
    return Section("Residuals", [residuals_chart(best), bars], tables=[listed])


def _uv_unit(longest: float) -> tuple[str, float]:
    units = (("Gλ", 1e9), ("Mλ", 1e6), ("kλ", 1e3))
    return next(((name, size) for name, size in units if longest >= size), ("λ", 1.0))
