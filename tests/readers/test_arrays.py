import gzip
import pickle
import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy import io, sparse
from support.refusals import refused
from support.saved_text import WAYS, save

from tvloo._errors import TvlooWarning
from tvloo._files.arrays import array_path, read_array, read_system, read_vector

REAL = np.array([[1.5, 0, -2.25], [0, 1234.5, 0.05]])
COMPLEX = REAL + 1j * REAL[::-1]


def write_v73(path, **arrays):
    """As MATLAB does: HDF5 after a 512-byte header, by columns, with compound complex numbers."""

    def stored(values):
        if not np.iscomplexobj(values):
            return values
        return np.rec.fromarrays([values.real, values.imag], names="real,imag")

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if sparse.issparse(array):
                array, item = sparse.csc_array(array), file.create_group(name)
                item.attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
                item["data"] = stored(array.data)
                item["ir"], item["jc"] = array.indices.astype("u8"), array.indptr.astype("u8")
            else:
                item = file.create_dataset(name, data=stored(array.T))
            item.attrs["MATLAB_class"] = np.bytes_("char" if array.dtype == "u2" else "double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def opened(write):
    def to_path(path, array):
        with path.open("wb") as stream:
            write(stream, array)

    return to_path


BINARY = {
    "npy": opened(lambda stream, a: np.save(stream, np.asfortranarray(a))),
    "npz": opened(np.savez_compressed),
    "sparse npz": opened(lambda stream, a: sparse.save_npz(stream, sparse.coo_matrix(a))),
    "mat 4": opened(lambda stream, a: io.savemat(stream, {"A": a}, format="4")),
    "mat 5": opened(lambda stream, a: io.savemat(stream, {"A": a, "n": 3, "note": "text"})),
    "mat 7": opened(lambda stream, a: io.savemat(stream, {"A": a}, do_compression=True)),
    "sparse mat": opened(lambda stream, a: io.savemat(stream, {"A": sparse.csc_array(a)})),
    "mat 7.3": lambda path, a: write_v73(path, A=a, note=np.array([[104, 105]], "u2")),
    "sparse mat 7.3": lambda path, a: write_v73(path, A=sparse.csr_array(a)),
}
WRITERS = BINARY | {
    "text": np.savetxt,
    "csv": lambda path, a: np.savetxt(path, a, delimiter=",", header="a,b,c"),
    "sparse market": opened(lambda stream, a: io.mmwrite(stream, sparse.coo_array(a))),
}


@pytest.mark.parametrize("array", [REAL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("kind", WRITERS)
def test_formats_are_told_by_content(tmp_path, kind, array):
    WRITERS[kind](path := tmp_path / "a", array)
    found = read_array(path)
    assert sparse.issparse(found) == ("sparse" in kind)
    assert found.dtype == array.dtype
    np.testing.assert_array_equal(found.toarray() if "sparse" in kind else found, array)


@pytest.mark.parametrize("kind", BINARY)
def test_truncated_files(tmp_path, kind):
    BINARY[kind](path := tmp_path / "a.mat", np.random.default_rng(0).normal(size=(30, 30)))
    path.write_bytes(path.read_bytes()[:3000])
    with refused("truncated"):
        read_array(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.mat", lambda path, **both: io.savemat(path, both)),
        ("a.mat", write_v73),
        ("a.npz", np.savez),
    ],
)
def test_a_name_picks_the_variable(tmp_path, name, write):
    write(path := tmp_path / name, A=REAL, y=REAL[:, :1])
    np.testing.assert_array_equal(read_array(f"{path}:y"), REAL[:, :1])
    assert array_path(f"{path}:y") == path
    with refused(r"several arrays \(A, y\)"):
        read_array(path)
    with refused("no numeric array 'B'; choose from A, y"):
        read_array(f"{path}:B")


@pytest.mark.parametrize("kind", WRITERS)
def test_any_format_may_be_compressed(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "a.mat.gz.part", REAL)
    path.write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_array_equal(sparse.csr_array(read_array(path)).toarray(), REAL)


def element(tag, *parts):
    """A tagged element of a version 5 MAT-file."""
    content = b"".join(parts)
    return struct.pack("<2I", tag, len(content)) + content + bytes(-len(content) % 8 * (tag != 15))


def variable(kind, name, *rest):
    """Class 17, an object, has no shape."""
    shape = b"" if kind == 17 else element(5, struct.pack("<2i", 1, 8))
    return element(14, element(6, struct.pack("<2I", kind, 0)), shape, element(1, name), *rest)


# The nameless bytes in which MATLAB keeps the contents of objects and function handles.
SUBSYSTEM = variable(9, b"", element(2, bytes(8)))


@pytest.mark.parametrize("compressed", [False, True])
def test_a_workspace_with_objects(tmp_path, compressed):
    large = np.random.default_rng(0).normal(size=(150, 150))
    io.savemat(path := tmp_path / "a.mat", {"A": large}, do_compression=compressed)
    objects = [
        variable(17, name, element(1, b"MCOS"), element(1, name), SUBSYSTEM)
        for name in (b"string", b"datetime")
    ]
    first, last = (element(15, zlib.compress(one)) if compressed else one for one in objects)
    content = path.read_bytes()
    path.write_bytes(content[:128] + first + content[128:] + last + SUBSYSTEM)
    np.testing.assert_array_equal(read_array(path), large)


def test_a_function_handle_is_no_array(tmp_path):
    io.savemat(path := tmp_path / "a.mat", {})
    path.write_bytes(path.read_bytes() + variable(16, b"f", SUBSYSTEM) + SUBSYSTEM)
    with refused("no numeric array"):
        read_array(path)


def test_vectors(tmp_path):
    io.savemat(path := tmp_path / "a.mat", {"A": REAL, "y": sparse.csc_array(REAL[:1])})
    assert read_vector(f"{path}:y").tolist() == [1.5, 0, -2.25]
    with refused("2 × 3 numbers; give one row or one column"):
        read_vector(f"{path}:A")


def test_colons_in_names_and_compression(tmp_path):
    (path := tmp_path / "run 12:30.txt").write_bytes(gzip.compress(b"1 2\n3 4\n"))
    assert read_array(path).tolist() == [[1, 2], [3, 4]]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", np.array([Trap()]))
    np.savez(tmp_path / "b.npz", format="csr", shape=np.array([Trap()]), data=np.array([Trap()]))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(Trap()))
    for name, cause in {
        "a.npy": "pickle",
        "a.npz": "pickle",
        "b.npz": "npz",
        "b.npy": "not .npy",
    }.items():
        with refused(cause):
            read_array(tmp_path / name)


def test_sparse_indices_out_of_range(tmp_path):
    parts = {"data": [1.0], "indices": [99], "indptr": [0, 1, 1]}
    np.savez(tmp_path / "a.npz", format="csr", shape=[2, 2], **parts)
    with refused("damaged"):
        read_array(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("array", "cause"), [(np.array(["a"]), "not numbers"), (np.zeros((0, 3)), "empty")]
)
def test_arrays_without_numbers(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with refused(cause):
        read_array(tmp_path / "a.npy")


def test_limits(tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "a.npz", np.zeros(1000))
    write_v73(tmp_path / "a.mat", A=np.zeros((100, 10)))
    monkeypatch.setattr("tvloo._files.archives.SIZE_LIMIT", 5000)
    monkeypatch.setattr("tvloo._files.memory.installed", lambda: 5000)
    with refused("unpacks to more than the limit"):
        read_array(tmp_path / "a.npz")
    with refused("1,000 numbers.*memory"):
        read_array(tmp_path / "a.mat")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "array",
    [REAL, REAL.reshape(-1, 1), REAL[:1], COMPLEX],
    ids=["matrix", "column", "row", "complex"],
)
def test_text_however_saved(tmp_path, way, array):
    text = "".join(",".join(f"{number:g}" for number in row) + "\n" for row in array)
    np.testing.assert_array_equal(read_array(save(tmp_path / "a", text, way)), array)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2i, -3i\n4, 5e-1-1e1I", [[1 + 2j, -3j], [4, 0.5 - 10j]]),
        (" (1.0e+00+-2.0e+00j)  (3+0j)", [[1 - 2j, 3]]),
        ("1.234,5;2.000\n1 234,5;1,250", [[1234.5, 2000], [1234.5, 1.25]]),
        ("1,250;2,500", [[1.25, 2.5]]),
        ("y\n1,5\n2,25", [[1.5], [2.25]]),
        ("a,b\n1,5\n2,25", [[1, 5], [2, 25]]),
        (",a,b\n0,5.5,6\n1,7,8", [[5.5, 6], [7, 8]]),
        ('"V1" "V2"\n"1" 5.5 6\n"2" 7 8', [[5.5, 6], [7, 8]]),
        ("name,a,b\nfirst,5.5,6\nsecond,7,8", [[5.5, 6], [7, 8]]),
        ("a,b\n0,5.5\n1,7", [[0, 5.5], [1, 7]]),
        ("# name: A\n# type: matrix\n# rows: 1\n# columns: 2\n 1 2", [[1, 2]]),
    ],
)
def test_spellings_headers_and_labels(tmp_path, text, expected):
    assert read_array(save(tmp_path / "a", text)).tolist() == expected


@pytest.mark.parametrize("text", ["0,1,2,3\n.5,1,2,3", ",0,1,2,3\n0,.5,1,2,3"])
def test_a_header_of_column_numbers(tmp_path, text):
    with pytest.warns(TvlooWarning, match="taken for a header"):
        assert read_array(save(tmp_path / "a", text)).tolist() == [[0.5, 1, 2, 3]]


def test_a_datum_too_many_does_not_make_a_row_of_a_plain_header(tmp_path):
    np.save(tmp_path / "y.npy", np.ones(2))
    with pytest.warns(TvlooWarning, match="taken for a header"):
        matrix, _ = read_system(save(tmp_path / "A", "0,1,2,3\n.5,.5,.5,.5"), tmp_path / "y.npy")
    assert matrix.shape == (1, 4)


def test_whole_numbers_that_could_be_a_header(tmp_path):
    with pytest.warns(TvlooWarning, match="taken for numbers"):
        found = read_array(save(tmp_path / "a", "0,1,2,3\n4,5,6,7"))
    assert found.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(("columns", "kind"), [(1, float), (2, float), (6, float), (6, int)])
def test_a_system_from_pandas(tmp_path, columns, kind, index):
    pandas = pytest.importorskip("pandas")
    random = np.random.default_rng(0)
    matrix, y = random.normal(0, 9, (5, columns)).astype(kind), random.normal(size=5)
    pandas.DataFrame(matrix).to_csv(tmp_path / "A", index=index)
    pandas.Series(y).to_csv(tmp_path / "y", index=index)
    with pytest.warns(TvlooWarning, match="taken for a header"):
        found = read_system(tmp_path / "A", tmp_path / "y")
    np.testing.assert_array_equal(found[0], matrix)
    np.testing.assert_array_equal(found[1], y)


@pytest.mark.filterwarnings("ignore::tvloo.TvlooWarning")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0\n1.5\n2.5", [0, 1.5, 2.5]),
        ("0\n0\n2.5", [0, 0, 2.5]),
        ("0\n4\n5\n6", [4, 5, 6]),
        ("0,\n4.5,\n5.5,\n6.5,", [4.5, 5.5, 6.5]),
    ],
)
def test_the_number_of_rows_settles_whether_0_is_a_header(tmp_path, text, expected):
    np.save(tmp_path / "A.npy", np.eye(3))
    path = save(tmp_path / "y", text)
    assert read_system(tmp_path / "A.npy", path)[1].tolist() == expected
    assert read_vector(path, 3).tolist() == expected


@pytest.mark.filterwarnings("ignore::tvloo.TvlooWarning")
@pytest.mark.parametrize(
    ("text", "line"),
    [("\n1.5\n2.5", 1), ("lost\n1.5\n2.5", 1), ('y\n""\n1.5\n2.5', 2), ('0\n""\n1.5\n2.5', 2)],
)
def test_a_datum_that_is_no_number_is_not_blamed_on_the_matrix(tmp_path, text, line):
    np.save(tmp_path / "A.npy", np.eye(3))
    with refused(f"y has 2 numbers for the matrix's 3 rows, as its line {line} holds no number"):
        read_system(tmp_path / "A.npy", save(tmp_path / "y", text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5\n2,25", "two whole numbers or one with a decimal comma"),
        ("1,234\t5,678", "decimal mark or a thousands separator"),
        ("1.5,2,3\n4,,6\n7,8,9", "line 2, column 2 is empty"),
        ("#DIV/0!\n1.5\n2.5", "line 1, column 1 holds '#DIV/0!'"),
        ("1.5,2,3\n4,5,6\n7,8", "line 3 has 2 columns.*truncated"),
        ("# name: A\n# type: sparse matrix\n1 1 2.5", "Octave"),
        ("Nothing but words", "no rows of numbers"),
    ],
)
def test_faulty_text_is_named(tmp_path, text, cause):
    with refused(cause):
        read_array(save(tmp_path / "a", text))


def test_random_matrices_survive_any_separator_and_format(tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(150):
        array = rng.normal(size=rng.integers(1, 6, 2)) * 10.0 ** rng.integers(-3, 6)
        form, separator = rng.choice(["%.4f", "%.8e", "%12.5f", "%r"]), rng.choice(list(",;\t |"))
        cells = [[form % number for number in row] for row in array.tolist()]
        text = "\n".join(map(separator.join, cells))
        if separator != "," and array.shape[1] > 1 and rng.random() < 0.5:
            text = text.replace(".", ",")
        np.testing.assert_array_equal(
            read_array(save(tmp_path / "a", text)), np.array(cells, float)
        )
