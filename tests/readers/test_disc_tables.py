"""Tables in the layouts of galario, frank and uvplot."""

import gzip

import numpy as np
import pytest
from support.commands import refusal, run
from support.refusals import refused
from support.visibility_files import LIGHT_SPEED, METRES, assert_point, point

from tvloo.radio import read

WAVELENGTH = 1.3e-3
U, V = METRES[:, :2].T / WAVELENGTH
VALUE, WEIGHT = 1.5 * point(U, V), np.full(len(U), 400.0)
IN_METRES = "u [m], v [m], Re [Jy], Im [Jy], weights"
IN_WAVELENGTHS = "u [lambda]\tv [lambda]\tRe(V)  [Jy]\tIm(V) [Jy]\tWeight [Jy^-2]"


def write(path, header, *more, unit=1.0, delimiter=" "):
    columns = [U * unit, V * unit, VALUE.real, VALUE.imag, WEIGHT, *more]
    np.savetxt(
        path, np.transpose(np.broadcast_arrays(*columns)), header=header, delimiter=delimiter
    )
    return path


def assert_right(vis):
    np.testing.assert_allclose([vis.u, vis.v], [U, V])
    np.testing.assert_allclose(vis.sigma, 0.05)
    assert_point(vis)


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize(
    ("header", "unit"),
    [
        (IN_WAVELENGTHS, 1),
        (f"A disc at 1.3 mm. {IN_WAVELENGTHS}", 1),
        (f"A disc {IN_WAVELENGTHS}", 1),
        ("Columns\tu v Re Im weights", 1),
        ("Band 6, binned: u v Re Im weights", 1),
        (f"{IN_WAVELENGTHS}\nu and v are deprojected\nNote that u , v are J2000\n", 1),
        (f"A disc\nwavelength[m] = 0.0013\n\nColumns [units] are: {IN_METRES}", WAVELENGTH),
        (f"{IN_METRES}\nwavelength = 1.3 mm", WAVELENGTH),
        (
            "a.ms\nwavelength[m] = 1.3e-03\nColumns:\tu[m]\tv[m]\tRe(V)[Jy]\tIm(V)[Jy]\tweight",
            WAVELENGTH,
        ),
    ],
)
def test_titles_labels_and_remarks(tmp_path, header, unit, delimiter):
    assert_right(vis := read(write(tmp_path / "a", header, unit=unit, delimiter=delimiter)))
    assert not vis.warnings


def test_a_name_too_many_is_not_taken_for_a_title(tmp_path):
    with refused("names 6 columns but its rows have 5"):
        read(write(tmp_path / "a", "id u v re im weight"))


def test_a_header_in_json(tmp_path):
    header = (
        '{"columns": ["u", "v", "Re", "Im", "weights", "freqs", "spws"], '
        '"units": ["lambda", "lambda", "Jy", "None", "Hz", "None"]}'
    )
    assert_right(vis := read(write(tmp_path / "a", header, 230e9, 0, delimiter="\t")))
    assert (set(vis.frequency), vis.warnings) == ({230e9}, ())


def test_a_column_of_wavelengths(tmp_path):
    path = write(tmp_path / "a", f"{IN_METRES}, lambda [mm]", 1.3, unit=WAVELENGTH)
    assert_right(read(path))
    assert_right(vis := read(path, wavelength="3mm"))
    assert "wavelength was not used" in vis.warnings[0]


@pytest.mark.parametrize("header", [IN_METRES, "u v Re Im weights"])
@pytest.mark.parametrize("given", ["1.3mm", 1.3e-3, f"{LIGHT_SPEED / 1.3e6!r} GHz"])
def test_the_wavelength_as_an_option(tmp_path, header, given):
    assert_right(read(write(tmp_path / "a", header, unit=WAVELENGTH), wavelength=given))


def test_metres_without_a_wavelength_ask_for_one(tmp_path):
    path = write(tmp_path / "a", f"Columns [units] are: {IN_METRES}", unit=WAVELENGTH)
    assert "gives none; give one as in --wavelength 1.3mm" in refusal("info", path)
    assert "has no unit" in refusal("info", path, "--wavelength 1.3")
    assert "230.61 GHz" in run("info", path, "--wavelength 1.3mm").out


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


@pytest.mark.parametrize(
    "arrays",
    [
        {"u": U, "v": V, "V": VALUE, "weights": WEIGHT, "units": {"u": Trap()}},
        {"weights": 400, "Im": VALUE.imag, "Re": VALUE.real, "v": V, "u": U, "bins": np.ones(3)},
        {"u": U.reshape(2, -1), "v": V.reshape(2, -1), "vis": VALUE.reshape(2, -1), "sigma": 0.05},
        {"u_m": U * WAVELENGTH, "v_m": V * WAVELENGTH, "V": VALUE, "wt": 400, "wle_mm": 1.3},
    ],
)
def test_named_arrays(tmp_path, arrays):
    np.savez_compressed(path := tmp_path / "a.npz", **arrays)
    assert_right(read(path))
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_right(read(path))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"A": np.eye(2), "y": np.ones(2)}, r"\(A, y\) do not include u and v"),
        ({"u": U, "v": V, "V": VALUE[1:]}, r"'V' has shape \(17,\) and u has \(18,\)"),
        ({"u": U, "v": V.astype(str), "V": VALUE}, "'v' holds no numbers"),
        ({"u": U, "v": V}, "no complex visibilities"),
    ],
)
def test_arrays_that_are_no_table(tmp_path, arrays, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    with refused(cause):
        read(tmp_path / "a.npz")


def test_rows_of_xx_and_yy_get_equal_shares(tmp_path):
    rows = "XX,1,2,1.3,0,1\nXX,3,4,2.3,0,1\nXY,1,2,9,9,1\nYY,1,2,0.7,0,4\nYY,5,6,3,0,4"
    (path := tmp_path / "a").write_text(f"pol,u,v,re,im,weight\n{rows}")
    vis = read(path)
    np.testing.assert_allclose([vis.u, vis.value], [[1, 3, 5], [1, 2.3, 3]])
    np.testing.assert_allclose(vis.sigma, [1.25**0.5 / 2, 1, 0.5])
    assert "2 of 3 samples have one hand only" in vis.warnings[0]
