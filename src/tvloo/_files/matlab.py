"""MATLAB files: up to v7 through SciPy, and v7.3, which is HDF5, through h5py."""

import io
import math
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from tvloo._errors import InputError
from tvloo._files import memory
from tvloo._files.messages import brief, listing, parsing

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MARKS = (b"\x00\x01IM", b"\x00\x02IM", b"\x01\x00MI")
# A matrix, and a compressed one.
_VARIABLE_TAGS = (14, 15)


def pick(sizes: Mapping[str, int], name: str | None) -> str:
    """The array to read, given how many numbers each holds."""
    if not sizes:
        raise InputError("it holds no numeric array; save the array as a variable of its own.")
    if name is None:
        found = [key for key, size in sizes.items() if size > 1] or list(sizes)
        if len(found) == 1:
            return found[0]
        raise InputError(
            f"it holds several arrays ({listing(found)}); add a colon and one's name to the "
            f"file's, as in FILE:{brief(found[0], 40)}."
        )
    if name not in sizes:
        raise InputError(f"it has no numeric array {brief(name)!r}; choose from {listing(sizes)}.")
    return name


def require_room(count: int) -> None:
    memory.require(8 * count, f"its {count:,} numbers", "give a smaller or a sparse array")


def is_mat(head: bytes) -> bool:
    """Whether a file that starts so is MATLAB's."""
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or head[124:128] in _MARKS:
        return True
    # Version 4 has no signature, but each matrix has a header of five small numbers and a name.
    for order, machine in ("<", 0), (">", 1):
        kind, _, _, imaginary, length = struct.unpack_from(order + "5I", head.ljust(20, b"?"))
        known = re.fullmatch(f"{machine}0[0-5][0-2]", f"{kind:04}") and imaginary < 2
        if known and re.fullmatch(rb"[ -~]+\0+", head[20 : 20 + length]):
            return True
    return False


def read_mat(path: Path, name: str | None) -> Any:
    from scipy.io import matlab

    with parsing("MATLAB file"), path.open("rb") as stream:
        version = matlab.matfile_version(stream)[0]
        if version == 2:
            return _read_hdf5(path, name)
        variables = _variables(stream) if version == 1 else matlab.whosmat(stream)
        listed = {key: (math.prod(shape), kind) for key, shape, kind in variables}
        name = pick({key: size for key, (size, kind) in listed.items() if kind in _NUMERIC}, name)
        # A sparse logical array is listed as logical.
        if listed[name][1] not in ("sparse", "logical"):
            require_room(listed[name][0])
        return matlab.loadmat(stream, variable_names=[name])[name]


def _variables(stream: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """SciPy's listing of a version 5 file, made a variable at a time as it fails on objects."""
    from scipy.io import matlab

    stream.seek(0)
    header = stream.read(128)
    while tag := stream.read(8):
        kind, size = struct.unpack("<2I" if header.endswith(b"IM") else ">2I", tag)
        if kind not in _VARIABLE_TAGS:
            raise ValueError(f"a variable has the tag {kind}")
        start = stream.read(min(size, 2**17))
        stream.seek(size - len(start), io.SEEK_CUR)
        # A string, a table or a datetime has no shape.
        with suppress(TypeError):
            (variable,) = matlab.whosmat(io.BytesIO(header + tag + start))
            # SciPy's name for the bytes in which MATLAB keeps objects and function handles.
            if variable[0] != "__function_workspace__":
                yield variable


def _read_hdf5(path: Path, name: str | None) -> Any:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        sizes = {}
        for key in file:
            # A link could lead to another file.
            if not isinstance(file.get(key, getlink=True), h5py.HardLink):
                continue
            item = file[key]
            kind = item.attrs.get("MATLAB_class", "double")
            numeric = (kind.decode() if isinstance(kind, bytes) else kind) in _NUMERIC
            if numeric and "MATLAB_sparse" in item.attrs:
                sizes[key] = int(item.attrs["MATLAB_sparse"]) * (item["jc"].size - 1)
            elif numeric and isinstance(item, h5py.Dataset):
                sizes[key] = 0 if item.attrs.get("MATLAB_empty") else item.size
        name = pick(sizes, name)
        item = file[name]
        if not sizes[name]:
            return np.zeros(0)
        if "MATLAB_sparse" not in item.attrs:
            # MATLAB stores by columns, which HDF5 sees as the transpose.
            return _values(item).T
        starts = _values(item["jc"]).ravel().astype(np.int64)
        shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
        if "data" not in item:
            return sparse.csc_array(shape)
        rows = _values(item["ir"]).ravel().astype(np.int64)
        return sparse.csc_array((_values(item["data"]).ravel(), rows, starts), shape=shape)


def _values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError("its array is stored in other files; save it as one file.")
    require_room(dataset.size)
    stored = np.asarray(dataset[()])
    return stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored
