"""From a matrix and data in files to a result."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from tvloo._errors import InputError
from tvloo._files.arrays import array_path, read_array, read_system, read_vector
from tvloo._plots.data import draw_comparison
from tvloo._plots.images import draw_image
from tvloo._problem import Problem
from tvloo._remedies import Message, Remedy
from tvloo._report.charts import chart
from tvloo._report.page import Page, Section
from tvloo._report.sections import residuals_chart, weights_sections
from tvloo._results.folder import Destination
from tvloo._results.saving import ARRAY, ARRAY_FILES, array_files, describe
from tvloo._runs.journal import Journal
from tvloo._runs.outcome import REPORT, Outcome, publish
from tvloo._runs.run import Run, Search, open_run
from tvloo._runs.search import choose, penalties, prior_weights
from tvloo._selection.selection import Selection
from tvloo._types import Array


@dataclass(frozen=True, kw_only=True)
class Regression(Search):
    """The settings of `tvloo regress`. An array is named by its file, or as ``file:name``."""

    matrix: str
    data: str
    shape: str
    order: str = "C"
    sigma: str | None = None
    nonnegative: bool = False
    mask: str | None = None
    prior: str | None = None
    groups: str | None = None


def files_to_folder(given: dict[str, Any], out: Path, overwrite: bool, journal: Journal) -> Outcome:
    """`given` has the settings, and is recorded with the result."""
    asked = Regression(**given)
    destination = Destination(out, (*ARRAY_FILES, REPORT), overwrite=overwrite)
    with destination.checkpoints() as checkpoints, open_run(asked, journal, checkpoints) as run:
        outcome = _solve(asked, run)
    publish(outcome, destination, given, _input_files(asked))
    return outcome


def _solve(asked: Regression, run: Run) -> Outcome:
    shape = _parse_shape(asked.shape)
    matrix, y = read_system(asked.matrix, asked.data)
    matrix = _in_order(matrix, asked, shape, len(y))
    options = _problem_options(asked, shape, len(y))
    problems = {p: Problem(matrix, y, shape, penalty=p, **options) for p in penalties(asked)}
    choice = choose(problems, asked, run)
    best = choice.best
    if not best.fit.x.any():
        run.journal.warn(
            Message(
                "The chosen image is 0 everywhere. Check that the rows of A belong to those of y, "
                "and that any ",
                Remedy("l1"),
                " that you gave is not too large.",
            )
        )
    size = " x ".join(map(str, shape))
    summary = [
        ("Data", f"{len(y):,} {'complex' if np.iscomplexobj(best.fit.residuals) else 'real'}"),
        ("Image", f"{size}; {np.count_nonzero(best.fit.x):,} not 0; sum {best.fit.x.sum():.4g}"),
        *choice.summary(),
    ]
    sections = [_image_section(best, y, matrix @ best.fit.x.ravel()), *weights_sections(best)]
    page = Page(
        f"Regression of {Path(asked.data).name}", summary, sections, warnings=run.journal.warnings
    )
    return Outcome({**describe(best, ARRAY), **choice.record()}, array_files(best), page)


def _input_files(asked: Regression) -> list[Path]:
    """The files behind the arguments, which may end in ``:name``."""
    specs = [asked.matrix, asked.data, asked.mask, asked.prior, asked.groups]
    if asked.sigma is not None and _number(asked.sigma) is None:
        specs.append(asked.sigma)
    return [array_path(spec) for spec in specs if spec is not None]


def _parse_shape(text: str) -> tuple[int, ...]:
    words = [word.strip() for word in re.split("[xX×,]", text)]
    if not all(word.isdecimal() and len(word) < 16 and int(word) > 0 for word in words):
        raise InputError(f"The shape {text!r} is not understood; write it like 100 or 32x32.")
    return tuple(map(int, words))


def _in_order(matrix: Any, asked: Regression, shape: tuple[int, ...], count: int) -> Any:
    """A, with its columns in C order."""
    pixels = math.prod(shape)
    if matrix.shape != (count, pixels):
        turned = matrix.shape == (pixels, count)
        raise InputError(
            f"{asked.matrix} has shape {matrix.shape}, but {count} data and --shape {asked.shape} "
            f"need ({count}, {pixels}); "
            + ("save it transposed." if turned else "give a row per datum and a column per pixel.")
        )
    if asked.order == "C":
        return matrix
    columns = np.arange(pixels).reshape(shape, order="F").ravel()
    return (sparse.csc_array(matrix) if sparse.issparse(matrix) else matrix)[:, columns]


def _problem_options(asked: Regression, shape: tuple[int, ...], count: int) -> dict[str, Any]:
    options: dict[str, Any] = {"nonnegative": asked.nonnegative}
    if asked.sigma is not None:
        level = _number(asked.sigma)
        options["sigma"] = read_vector(asked.sigma, count) if level is None else level
    if asked.groups is not None:
        options["groups"] = read_vector(asked.groups, count)
    if asked.mask is not None:
        options["mask"] = np.nan_to_num(_image(asked.mask, shape, asked.order)) != 0
    if asked.prior is not None:
        options["l1_weights"] = prior_weights(_image(asked.prior, shape, asked.order), asked.prior)
    return options


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _image(spec: str, shape: tuple[int, ...], order: Any) -> Array:
    """An array of the image's shape, or a vector in the order of A's columns."""
    array = read_array(spec, math.prod(shape))
    array = array.toarray() if sparse.issparse(array) else array
    if array.shape != shape and np.squeeze(array).shape != (math.prod(shape),):
        raise InputError(
            f"{spec} has shape {array.shape}; give an array of the image's shape, {shape}, "
            "or a number for each column of A."
        )
    return array.reshape(shape, order=order)


def _image_section(best: Selection, y: Array, model: Array) -> Section:
    x = best.fit.x
    part, label = (np.abs, "|y|") if np.iscomplexobj(best.fit.residuals) else (np.real, "y")
    charts = [
        chart(
            "Image",
            f"{ARRAY}: the fit at the chosen weights.",
            lambda a: draw_image(a, x),
            bar=x.ndim > 1,
        ),
        chart(
            "Data and model",
            "In the order of the rows.",
            lambda a: draw_comparison(a, np.arange(len(y)), part(y), part(model), "row", label),
        ),
        residuals_chart(best),
    ]
    return Section("The image", charts)
