"""NumPy's .npy and .npz, with SciPy's sparse matrices. Nothing is ever unpickled."""

import math
import zipfile
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from tvloo._errors import InputError
from tvloo._files import archives
from tvloo._files.matlab import pick, require_room
from tvloo._files.messages import parsing


def read_npy(path: Path) -> Any:
    with parsing(".npy file"), path.open("rb") as stream:
        return _load(stream, path.stat().st_size)


def unpacked(path: Path) -> AbstractContextManager[Path]:
    """As `archives.unpacked`, which would take a .npz for the zip archive that it is."""
    return archives.unpacked(path, zips=not (path.is_file() and is_npz(path)))


def is_npz(path: Path) -> bool:
    if not archives.first_bytes(path).startswith(archives.ZIP):
        return False
    with parsing("archive"), zipfile.ZipFile(path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def read_npz(path: Path, name: str | None) -> Any:
    with parsing(".npz file"), zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        archives.check_limits(0, len(members))
        sizes = {}
        for key, member in members.items():
            with archive.open(member) as stream:
                sizes[key] = _header(stream)[0]
        is_sparse = name is None and {"format", "shape", "data"} <= members.keys()
        wanted = list(members) if is_sparse else [pick(sizes, name)]
        packed = [members[key] for key in wanted if members[key].compress_type]
        archives.check_limits(sum(member.file_size for member in packed))
        if not is_sparse:
            with archive.open(members[wanted[0]]) as stream:
                return _load(stream, members[wanted[0]].file_size)
        from scipy import sparse

        require_room(sum(sizes.values()))
        return sparse.load_npz(path)


def read_npz_arrays(path: Path) -> dict[str, Any]:
    """All the arrays by name, except pickled ones."""
    with parsing(".npz file"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        archives.check_limits(sum(m.file_size for m in members if m.compress_type), len(members))
        require_room(sum(member.file_size for member in members) // 8)
        arrays = {}
        for member in members:
            with archive.open(member) as stream:
                if not _header(stream)[1].hasobject:
                    stream.seek(0)
                    arrays[member.filename.removesuffix(".npy")] = _load(stream, member.file_size)
        return arrays


def _header(stream: IO[bytes]) -> tuple[int, Any]:
    """The number of items, and their type."""
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return math.prod(shape), dtype


def _load(stream: IO[bytes], size: int) -> Any:
    count, dtype = _header(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which are unsafe to load; save a numeric array, or "
            "a sparse matrix with scipy.sparse.save_npz."
        )
    if size < (needed := stream.tell() + count * dtype.itemsize):
        raise InputError(f"it is truncated: it has {size:,} bytes of {needed:,}; copy it again.")
    require_room(count)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
