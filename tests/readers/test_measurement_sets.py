import shutil
import sys

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from support.commands import refusal, run
from support.refusals import refused
from support.visibility_files import (
    ARCSEC,
    EAST,
    FLUX,
    MJD,
    NORTH,
    ROWS,
    SECONDS,
    WINDOWS,
    assert_point,
    write_measurement_set,
)

from tvloo.radio import read
from tvloo.radio._fits_image import celestial_header
from tvloo.radio._grid import Grid
from tvloo.radio._readers.ms_tables import CODES


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    pytest.importorskip("casacore.tables")
    return write_measurement_set(tmp_path_factory.mktemp("original") / "toy")


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "toy")


def editing(path):
    from casacore.tables import table

    return table(str(path), readonly=False, ack=False)


def test_windows_of_different_shapes_and_feeds(original):
    vis = read(original, source="point")
    assert len(vis) == 6 * ROWS
    assert_point(vis)
    assert set(vis.frequency) == set(np.concatenate(WINDOWS))
    assert set(vis.time) == set(SECONDS)
    np.testing.assert_allclose(vis.sigma, 0.5)
    assert (vis.source, vis.telescope, vis.mjd, vis.equinox) == ("POINT", "TOY", MJD, 2000)
    assert vis.baselines()[0] == "AA-BB"
    assert "The Measurement Set's DATA column was read." in vis.notes


def test_choosing_field_window_and_channels(original):
    with refused("--source: POINT, HALF"):
        read(original)
    vis = read(original, source="HALF", ifs=1, channels=1)
    assert_point(vis, FLUX / 2)
    assert set(vis.frequency) == {6.8e9}
    assert (vis.ra, vis.dec) == pytest.approx((260, 30))
    assert set(read(original, source=0, channels="2-3").frequency) == {5.2e9, 5.3e9}


def test_flags_and_weight_spectra(path):
    with editing(path) as main:
        main.putcell("FLAG_ROW", 0, True)
        flag = np.zeros((4, 4), bool)
        flag[0], flag[1, 3] = True, True
        main.putcell("FLAG", 1, flag)
        main.putcell("WEIGHT_SPECTRUM", 2, np.arange(16.0).reshape(4, 4) + 1)
        main.putcell("ANTENNA2", 3, main.getcell("ANTENNA1", 3))
    vis = read(path, source="POINT", ifs=0)
    assert vis.flagged == {"flagged in the file": 5, "autocorrelations": 4}
    np.testing.assert_allclose(vis.sigma[:8] ** -2, [2, 4, 4, 5, 13, 21, 29, 4])
    assert_point(vis)


def add_corrected(path, factors):
    from casacore.tables import makecoldesc

    with editing(path) as main:
        main.addcols(makecoldesc("CORRECTED_DATA", main.getcoldesc("DATA")))
        for row, factor in enumerate(np.resize(factors, main.nrows())):
            main.putcell("CORRECTED_DATA", row, factor * main.getcell("DATA", row))


def test_corrected_data_come_first(path):
    add_corrected(path, 2)
    assert_point(vis := read(path, source="POINT"), 2 * FLUX)
    assert "CORRECTED_DATA" in vis.notes[0]
    assert_point(read(path, source="POINT", data_column="corrected"), 2 * FLUX)
    assert_point(read(path, source="POINT", data_column="data"))
    with refused("no column 'MODEL'.*one of CORRECTED_DATA, DATA"):
        read(path, source="POINT", data_column="MODEL")


def test_a_column_of_zeros_is_named(path):
    add_corrected(path, 0)
    error = refusal("info", path, "--source POINT")
    assert "CORRECTED_DATA column holds only zeros" in error
    assert "--data-column DATA" in error
    assert "DATA column was read" in run("info", path, "--source POINT --data-column DATA").out


def test_a_column_that_is_partly_zeros_is_warned_of(path):
    add_corrected(path, [1, 0])
    assert "54 of the 108 samples in the CORRECTED_DATA" in read(path, source="POINT").warnings[0]


def test_a_weight_spectrum_of_zeros_hides_no_weight(path):
    with editing(path) as main:
        for row in range(main.nrows()):
            main.putcell("WEIGHT_SPECTRUM", row, np.zeros(main.getcell("DATA", row).shape))
    np.testing.assert_allclose(read(path, source="POINT").sigma, np.full(6 * ROWS, 0.5))


def test_a_reference_to_some_rows(path, tmp_path, tmp_path_factory):
    with editing(path) as main:
        main.query("FIELD_ID == 1 && ANTENNA1 == 0", name=str(tmp_path / "some")).close()
    assert_point(vis := read(tmp_path / "some"), FLUX / 2)
    assert (len(vis), vis.source, set(vis.station1)) == (3 * ROWS, "HALF", {"AA"})
    with refused(r"several Measurement Sets \(some, toy\)"):
        read(shutil.make_archive(tmp_path_factory.mktemp("packed") / "a", "tar", tmp_path))
    shutil.rmtree(path)
    with refused("refers to the table .*toy.*, which is missing"):
        read(tmp_path / "some")


def test_a_concatenation(path, tmp_path):
    from casacore.tables import table

    later = shutil.copytree(path, tmp_path / "later")
    with editing(later) as main:
        main.putcol("TIME", main.getcol("TIME") + 3600)
    with table([str(path), str(later)], ack=False) as both:
        both.rename(str(tmp_path / "both"))
    assert_point(vis := read(tmp_path / "both", source="POINT"))
    assert (len(vis), set(vis.time)) == (12 * ROWS, {*SECONDS, *(SECONDS + 3600)})
    with editing(later / "SPECTRAL_WINDOW") as tunings:
        tunings.putcell("CHAN_FREQ", 0, 2 * WINDOWS[0])
    with refused("SPECTRAL_WINDOW tables differ"):
        read(tmp_path / "both", source="POINT")


def set_frame(path, centre, uvw="ITRF"):
    """`centre` is the name of the fields' frame, or its code in a column."""
    from casacore.tables import makescacoldesc

    with editing(path / "FIELD") as fields, editing(path) as main:
        measure = {"Ref": centre}
        if not isinstance(centre, str):
            fields.addcols(makescacoldesc("PhaseDir_Ref", 0))
            fields.putcol("PhaseDir_Ref", np.full(2, centre))
            measure = {"VarRefCol": "PhaseDir_Ref"}
        fields.putcolkeyword("PHASE_DIR", "MEASINFO", {"type": "direction", **measure})
        main.putcolkeyword("UVW", "MEASINFO", {"type": "uvw", "Ref": uvw})


@pytest.mark.parametrize(
    ("centre", "frame"),
    [("ICRS", "icrs"), ("B1950", "fk4"), ("GALACTIC", "galactic"), (0, "fk5"), (21, "icrs")],
)
def test_the_image_lies_at_the_phase_centre_in_its_frame(path, centre, frame):
    set_frame(path, centre)
    assert_point(vis := read(path, source="POINT"))
    middle = WCS(celestial_header(Grid((3, 3), ARCSEC), vis)).pixel_to_world(1, 1)
    assert SkyCoord(150, -20, unit="deg", frame=frame).separation(middle).arcsec < 1e-5


def test_galactic_axes_are_turned_to_equatorial_ones(path):
    set_frame(path, "GALACTIC", uvw="GALACTIC")
    centre = SkyCoord(150, -20, unit="deg", frame="galactic")
    source = centre.spherical_offsets_by(EAST * units.rad, NORTH * units.rad)
    east, north = (offset.rad for offset in centre.fk5.spherical_offsets_to(source.fk5))
    assert_point(read(path, source="POINT"), east=east, north=north)


def test_a_centre_that_is_not_fixed_on_the_sky(path):
    set_frame(path, "AZEL")
    vis = read(path, source="POINT")
    assert vis.ra is None
    assert "refers to AZEL" in vis.warnings[0]


def test_the_codes_of_frames_are_casacores():
    measures = pytest.importorskip("casacore.measures").measures()
    names = measures.list_codes(measures.direction())["normal"]
    # Two are other names for AZEL and AZELGEO.
    assert list(CODES) == [name for name in names if not name.startswith("AZELNE")]


def test_reading_in_chunks_changes_nothing(original, monkeypatch):
    whole = read(original, source="POINT")
    monkeypatch.setattr("tvloo.radio._readers.measurement_set.CHUNK", 80)
    pieces = read(original, source="POINT")
    np.testing.assert_array_equal(pieces.u, whole.u)
    np.testing.assert_array_equal(pieces.value, whole.value)


@pytest.mark.parametrize("kind", ["tar", "gztar", "zip"])
def test_archives(original, tmp_path, kind):
    archive = shutil.make_archive(
        tmp_path / "a", kind, original.parent.parent, original.parent.name
    )
    assert_point(read(archive, source="POINT"))


def test_other_tables_in_an_archive_are_passed_over(path, tmp_path_factory):
    shutil.copytree(path / "ANTENNA", path.parent / "toy.flagversions" / "flags.first")
    packed = tmp_path_factory.mktemp("packed")
    assert_point(read(shutil.make_archive(packed / "a", "tar", path.parent), source="POINT"))
    shutil.copytree(path, path.parent / "second")
    with refused(r"several Measurement Sets \(second, toy\)"):
        read(shutil.make_archive(packed / "b", "tar", path.parent))


def test_reading_leaves_the_files_as_they_were(path):
    before = {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}
    read(path, source="POINT")
    assert {file: file.read_bytes() for file in path.rglob("*") if file.is_file()} == before


@pytest.mark.parametrize("name", ["table.dat", "table.f0", "table.f0i", "FIELD/table.f0"])
def test_truncated_files(path, name):
    content = (path / name).read_bytes()
    (path / name).write_bytes(content[: len(content) // 4])
    with refused("truncated or damaged"):
        read(path, source="HALF")


def test_a_subtable_is_not_visibilities(original):
    with refused("CASA table, not visibilities"):
        read(original / "ANTENNA")


def test_without_casacore_the_error_names_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "casacore.tables", None)
    (tmp_path / "table.dat").touch()
    with refused(r'pip install python-casacore.*pip install "\.\[ms\]"'):
        read(tmp_path)
