"""Opening a result folder. Whatever an earlier release wrote must keep opening."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tvloo._errors import InputError
from tvloo._files.messages import brief
from tvloo._results.record import FORMAT_VERSION, read_record
from tvloo._results.tables import RESIDUALS, SCORES, read_numbers
from tvloo._selection.selection import Selection
from tvloo._solvers.fit import Fit
from tvloo._types import Array, Floats
from tvloo._validation.score import Score

_SCORE_FIELDS = ("l1", "tv", "error", "stderr", "chi2", "dof", "reliable", "converged", "rough")
_PER_DATUM = ("residual", "held_out", "leverage")


def load(folder: str | PathLike[str]) -> Selection:
    """Open a folder written by `save` or by a command, in this release or any earlier one.

    The problem is not stored, so the selection's ``fit.problem`` is None.
    """
    folder = Path(folder)
    record = read_record(folder)
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {record['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}; upgrade tvloo."
        )
    if "image" in record and record["image"] is None:
        raise InputError(f"{folder} holds no image, as none could be made; its report says why.")
    try:
        return _version_1(folder, record)
    except (OSError, EOFError, ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"{folder} is damaged ({type(error).__name__}: {brief(error)}); "
            "restore it from a copy, or make it again."
        ) from None


def _version_1(folder: Path, record: dict[str, Any]) -> Selection:
    def numbers(*keys: str) -> list[float]:
        return [math.nan if record[key] is None else float(record[key]) for key in keys]

    x = _IMAGE_READERS[record["image"]](folder / record["image"])
    if list(x.shape) != record["shape"]:
        raise ValueError(f"the image has shape {x.shape}, not {record['shape']}")
    residuals, held_out, leverage = _per_datum(folder / RESIDUALS)
    l1, tv, objective, gap, chi2 = numbers("l1", "tv", "objective", "gap", "chi2")
    error, stderr, dof = numbers("cv_error", "cv_stderr", "dof")
    converged, iterations, solver = record["converged"], record["iterations"], record["solver"]
    scores = read_numbers(folder / SCORES, _SCORE_FIELDS)
    scores.setdefault("rough", np.zeros(len(scores["l1"])))
    kinds = [(name, bool if name in _SCORE_FIELDS[-3:] else float) for name in _SCORE_FIELDS]
    return Selection(
        Fit(x, objective, gap, converged, l1, tv, iterations, solver, chi2, residuals),
        Score(error, stderr, held_out, leverage, dof, record["reliable"], record["reason"]),
        np.array(list(zip(*(scores[name] for name in _SCORE_FIELDS), strict=True)), kinds),
        l1,
        tv,
        record["rule"],
        tuple(record["warnings"]),
        record.get("criterion", "loo"),
    )


def _per_datum(path: Path) -> list[Array]:
    wanted = [name + part for name in _PER_DATUM for part in ("", "_real", "_imag")]
    columns = read_numbers(path, wanted)
    if "residual" in columns:
        return [columns[name] for name in _PER_DATUM]
    *residuals, leverage = ([columns[f"{n}_real"], columns[f"{n}_imag"]] for n in _PER_DATUM)
    return [*(np.column_stack(p).view(complex)[:, 0] for p in residuals), np.concatenate(leverage)]


def _read_fits(path: Path) -> Floats:
    from astropy.io import fits

    return np.array(fits.getdata(path, memmap=False), dtype=float)


_IMAGE_READERS = {
    "image.npy": lambda path: np.load(path, allow_pickle=False),
    "image.fits": _read_fits,
}
