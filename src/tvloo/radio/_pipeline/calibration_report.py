"""The sections of the report on self-calibration: the gains, the closure phases and the rivals."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tvloo._plots.data import draw_series
from tvloo._report.charts import chart
from tvloo._report.page import Chart, Section, Table
from tvloo._types import Array
from tvloo.radio._closures import closure_phases
from tvloo.radio._pipeline.maps import draw_map
from tvloo.radio._selfcal.solution import Calibration
from tvloo.radio._visibilities import Visibilities

_MOST_TRIANGLES = 6


def gains_section(calibration: Calibration, closures: list[Chart]) -> Section:
    table = calibration.table

    def against_time(column: str, label: str) -> partial:
        series = {
            str(name): (table["time_s"][own] / 3600, table[column][own])
            for name in calibration.station_errors
            for own in [table["station"] == name]
        }
        return partial(draw_series, series=series, xlabel="time (h)", ylabel=label)

    charts = [
        chart(
            "Gain amplitudes",
            "gains.csv: each station against time.",
            against_time("amplitude", "amplitude"),
            bar=True,
        ),
        chart(
            "Gain phases",
            "From the busiest station present.",
            against_time("phase_deg", "phase (degrees)"),
            bar=True,
        ),
    ]
    rows = [[name, f"{error:.1%}"] for name, error in calibration.station_errors.items()]
    return Section(
        "Self-calibration",
        [*charts, *closures],
        tables=[Table("Every station", ["station", "rms gain error"], rows)],
    )


def closure_charts(vis: Visibilities, model: Array) -> list[Chart]:
    """The triangles that tell most about the source's asymmetry, if there are any."""
    found = closure_phases(vis, model)
    telling = {
        name: np.sum((1 - np.cos(c.model)) / (c.error**2 + 0.01)) for name, c in found.items()
    }
    shown = sorted(found, key=lambda name: -telling[name])[:_MOST_TRIANGLES]
    if not shown:
        return []

    def draw(axes: Axes) -> None:
        data, errors, fitted = {}, {}, {}
        for name in shown:
            time, observed, modelled, error = found[name]
            fitted[name], errors[name] = (time / 3600, np.degrees(modelled)), np.degrees(error)
            data[name] = (
                time / 3600,
                np.degrees(modelled + np.angle(np.exp(1j * (observed - modelled)))),
            )
        draw_series(axes, data, "time (h)", "closure phase (degrees)", errors, fitted)

    caption = "Of the data, and as crosses of the model. No station's gain can change them."
    return [chart("Closure phases", caption, draw, bar=True)]


def rivals_section(calibration: Calibration) -> list[Section]:
    charts = [
        chart(
            f"Rival {number}",
            f"Its LOO error is {state.error[0]:.3g} ± {state.error[1]:.2g}, on coarse pixels.",
            partial(draw_map, grid=state.grid, image=state.image, per="pixel"),
            bar=True,
        )
        for number, state in enumerate(calibration.rivals, 1)
    ]
    return [Section("Other images that score as well", charts)] if charts else []
