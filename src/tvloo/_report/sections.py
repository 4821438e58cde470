"""The parts that the reports of all commands share."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from tvloo._plots.data import draw_residuals
from tvloo._plots.scores import draw_cut, draw_surface
from tvloo._report.charts import chart
from tvloo._report.page import Chart, Section, Table
from tvloo._selection.selection import Selection
from tvloo._types import Array, Floats

_CUTS = {
    "tv": "Training error always favours less weight; held-out error does not. Dotted: the choice.",
    "l1": "A flat curve means that this weight hardly matters. Bars are one standard error.",
}


def weights_sections(best: Selection) -> list[Section]:
    """The section on the choice of weights, unless there was no choice."""
    if len(best.table) == 1:
        return []
    place: dict[str, Any] = {"table": best.table, "l1": best.l1, "tv": best.tv}
    varied = [name for name in ("tv", "l1") if len(np.unique(best.table[name])) > 1]
    charts = [
        chart(
            f"Along {name}", _CUTS[name], partial(draw_cut, **place, along=name, name=best._guide)
        )
        for name in varied
    ]
    if len(varied) == 2:
        title = (
            "Leave-one-out error" if best._guide == "LOO" else f"Error on new data ({best._guide})"
        )
        caption = "Each dot is a fit, and the star is the one chosen."
        charts.insert(0, chart(title, caption, partial(draw_surface, **place), bar=True))
    fits = np.sort(best.table, order=["l1", "tv"])
    rows = [[_cell(value) for value in row] for row in fits.tolist()]
    chosen = np.flatnonzero((fits["l1"] == best.l1) & (fits["tv"] == best.tv)).tolist()
    table = Table("Every fit", fits.dtype.names or (), rows, chosen)
    return [Section("The choice of weights", charts, tables=[table])]


def residuals_chart(best: Selection) -> Chart:
    training, held_out = _real_rows(best.fit.residuals), _real_rows(best.score.residuals)
    return chart(
        "Residuals",
        "Each datum against the fit to all data, and against the fit without it.",
        lambda axes: draw_residuals(axes, training, held_out),
    )


def provenance_section(record: Mapping[str, Any]) -> Section:
    """The inputs and the settings, from what goes into result.json."""
    facts = [("Input", f"{file['path']} (SHA-256 {file['sha256']})") for file in record["inputs"]]
    if record["image"]:
        end = "converged" if record["converged"] else "did not converge"
        steps = f"{record['iterations']} iteration" + "s" * (record["iterations"] != 1)
        how = f"{end} in {steps}, with a gap of {record['gap']:.1e}"
        facts.append(("Solver", f"{record['solver']}; {how}"))
    rows = [[name, _cell(value)] for name, value in record["settings"].items() if value is not None]
    settings = Table("Settings", ["name", "value"], rows)
    return Section("Provenance", facts=facts, tables=[settings], command=record["command"])


def _real_rows(values: Array) -> Floats:
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return f"{value:.5g}" if isinstance(value, float) else str(value)
