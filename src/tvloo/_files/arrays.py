"""Numeric arrays from NumPy, MATLAB and text files, whose format is told by their content."""

import itertools
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from tvloo._errors import InputError
from tvloo._files import archives, matlab, numpy_files
from tvloo._files.messages import brief, parsing, reading
from tvloo._files.text import is_text
from tvloo._files.text_arrays import Reading, text_readings
from tvloo._types import Array

_Spec = str | os.PathLike[str]


def array_path(spec: _Spec) -> Path:
    """The file that ``file`` or ``file:name`` refers to."""
    return _parts(spec)[0]


def read_array(spec: _Spec, size: int | None = None) -> Any:
    """The array in ``file``, or in ``file:name`` if a .mat or .npz holds several.

    Returns float64 or complex128: a `scipy.sparse.csr_array` if it was saved sparse, or else an
    ndarray of the saved shape. Text and MATLAB arrays have at least two axes. `size` is how many
    numbers are expected, which settles whether a first line of text is a header.
    """
    readings = _readings(spec)
    return next((r for r in readings if math.prod(r.array.shape) == size), readings[0]).taken()


def read_vector(spec: _Spec, size: int | None = None) -> Array:
    """A row or a column, as a flat array."""
    return _flat(read_array(spec, size), spec)


def read_system(matrix: _Spec, data: _Spec) -> tuple[Any, Array]:
    """A matrix and a vector that should have a number for each of its rows."""
    pairs = list(itertools.product(_readings(matrix), _readings(data)))
    agreeing = [(a, y) for a, y in pairs if a.array.shape[:1] == (math.prod(y.array.shape),)]
    a, y = min(agreeing or pairs, key=lambda pair: pair[0].strained + pair[1].strained)
    vector = _flat(y.taken(), data)
    rows = a.array.shape[0] if a.array.ndim == 2 else 0
    if y.passed_over and 0 < rows - len(vector) <= len(y.passed_over):
        raise InputError(
            f"{brief(os.fspath(data), 400)} has {len(vector):,} numbers for the matrix's {rows:,} "
            f"rows, as its line {y.passed_over[0]} holds no number and was passed over; put the "
            "datum there, or take that row out of the matrix."
        )
    return a.taken(), vector


def _readings(spec: _Spec) -> list[Reading]:
    path, name = _parts(spec)
    with reading(path), numpy_files.unpacked(path) as content:
        if content.is_dir() and content != path:
            content = archives.only_file(content)
        found = _load(content, name)
        readings = text_readings(content, path.name) if found is None else [Reading(found)]
        return [one._replace(array=_checked(one.array)) for one in readings]


def _flat(array: Any, spec: _Spec) -> Array:
    if sum(size > 1 for size in array.shape) > 1:
        shape = " × ".join(map(str, array.shape))
        raise InputError(
            f"{brief(os.fspath(spec), 400)} holds {shape} numbers; give one row or one column, "
            "with complex numbers written like 1+2j."
        )
    return np.ravel(array.toarray() if sparse.issparse(array) else array)


def _parts(spec: _Spec) -> tuple[Path, str | None]:
    whole = archives.at_home(Path(spec))
    path, _, name = str(whole).rpartition(":")
    with suppress(OSError):
        if path and not whole.exists() and Path(path).is_file():
            return Path(path), name
    return whole, None


def _load(path: Path, name: str | None) -> Any:
    """None for plain text."""
    head = archives.first_bytes(path)
    if head.startswith(archives.ZIP):
        return numpy_files.read_npz(path, name)
    if matlab.is_mat(head):
        return matlab.read_mat(path, name)
    if name is not None:
        raise InputError(f"only .mat and .npz files have named arrays; leave out ':{brief(name)}'.")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith(b"%%MatrixMarket"):
        from scipy.io import mmread

        with parsing("Matrix Market file"):
            return mmread(path)
    if head.startswith(b"SIMPLE  ="):
        raise InputError("it is a FITS file; give .npy, .npz, .mat or text, or use `tvloo image`.")
    if not is_text(path):
        raise InputError("it is not .npy, .npz, .mat or text; save the array as one of those.")
    return None


def _checked(array: Any) -> Any:
    if array.dtype.kind not in "biufc":
        raise InputError(f"it holds {brief(array.dtype)} items, not numbers; save a numeric array.")
    if 0 in array.shape:
        raise InputError("its array is empty; save one with numbers in it.")
    kind = complex if array.dtype.kind == "c" else float
    if not sparse.issparse(array):
        return np.asarray(array, dtype=kind, order="C")
    matlab.require_room(max(array.shape))
    with parsing("sparse matrix"):
        # Indices out of range would crash the compiled products.
        if array.format in ("csr", "csc", "bsr"):
            array.check_format(full_check=True)
        return sparse.csr_array(array, dtype=kind)
