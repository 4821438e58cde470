import subprocess
import sys

import numpy as np
import pytest
from support.refusals import refused
from support.saved_text import save
from support.visibility_files import MJD, Uvfits, assert_point

from tvloo.radio import read


@pytest.fixture
def first(tmp_path):
    return Uvfits().write(tmp_path / "first")


def other_band(path, days=0, ra=150.0):
    file = Uvfits(Uvfits().hertz + 3e9)
    file.axes |= {"FREQ": (8e9, 1e8, 2), "RA": (ra, 1, 1)}
    file.parameters["DATE"] += days
    file.cells[0, 0, 0, :, 2] = 0
    return file.write(path)


def test_bands_stay_apart_unless_all_channels_are_averaged(first, tmp_path):
    vis = read([first, other_band(tmp_path / "b")])
    assert_point(vis)
    assert (len(vis), sum(vis.flagged.values())) == (215, 1)
    assert len(vis.average("scan")) == 6 * 12
    assert len(vis.average("scan", channels=3)) == 6 * 4
    assert len(vis.average("scan", channels="all")) == 6


def test_days_share_one_clock(first, tmp_path):
    vis = read([other_band(tmp_path / "b", days=2), first])
    assert vis.mjd == MJD
    np.testing.assert_allclose(vis.time[[0, -1]], [2 * 86400 + 7200, 7220], atol=0.01)
    assert vis.scans()[[0, -1]].tolist() == [1, 0]


def test_undated_files_do_not_share_scans(tmp_path):
    text = "time(s),t1,t2,u,v,re,im,sigma\n0,A,B,1,2,{},0,1"
    vis = read([save(tmp_path / name, text.format(name)) for name in "12"])
    assert vis.scans().tolist() == [0, 1]


def test_a_bare_table_joins_uvfits(first, tmp_path):
    vis = read([save(tmp_path / "b", "u,v,re,im,sigma\n1,2,3,4,5"), first])
    assert (len(vis), vis.source, vis.ra, vis.time) == (109, "POINT", 150, None)
    assert any("no times" in note for note in vis.notes)


def test_files_that_do_not_belong_together(first, tmp_path):
    with refused("same visibilities"):
        read([first, first])
    with refused("phase centres .*deg apart"):
        read([first, other_band(tmp_path / "b", ra=152.0)])
    with refused("different sources, POINT and M87"):
        read([first, save(tmp_path / "c", "# SRC: M87\nu,v,re,im,sigma\n1,2,3,4,5")])
    assert "unshifted" in read([first, other_band(tmp_path / "b", ra=150.0002)]).warnings[0]


@pytest.mark.parametrize("lost", [np.s_[0, 0, 0], np.s_[0, 0, 0, 0], np.s_[6:]])
def test_a_copy_with_other_flags_is_refused(first, tmp_path, lost):
    file = Uvfits()
    file.cells[lost][..., 2] = 0
    for order in 1, -1:
        with refused("same visibilities"):
            read([first, file.write(tmp_path / "b")][::order])


def test_a_small_overlap_is_used_once(first, tmp_path):
    early, late = Uvfits(), Uvfits()
    early.cells[10:, ..., 2] = late.cells[:8, ..., 2] = 0
    vis = read([early.write(tmp_path / "a"), late.write(tmp_path / "b")])
    np.testing.assert_array_equal(np.sort(vis.u), np.sort(read(first).u))
    assert vis.flagged["repeated from an earlier file"] == 12
    assert "share 12 samples" in vis.warnings[0]


def test_other_measurements_at_the_same_uv_points_are_no_copy(first, tmp_path):
    file = Uvfits()
    file.cells[..., :2] += np.random.default_rng(0).normal(0, 0.1, file.cells[..., :2].shape)
    assert len(read([first, file.write(tmp_path / "b")])) == 216


def test_reading_uvfits_imports_no_other_heavy_library(first):
    code = "import sys, tvloo.radio; tvloo.radio.read(sys.argv[1]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, first], capture_output=True, check=True)
    assert not {b"casacore", b"h5py", b"matplotlib", b"scipy.io"} & set(run.stdout.split())
