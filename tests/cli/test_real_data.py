"""Public data with known answers."""

import os
import subprocess

import numpy as np
import pytest
from astropy.io import fits
from scipy.interpolate import griddata
from support.commands import result, rows, run
from support.sky import centroid, open_image, ring

import tvloo

pytestmark = pytest.mark.usefixtures("no_charts")
AVERAGED = "--average scan --systematic 2%"


def m87(data, day):
    return data / "m87" / f"SR2_M87_2017_{day}_hops_zbl-dtcal+selfcal.uvfits"


@pytest.mark.parametrize(
    ("day", "options"),
    [
        ("101_lo", AVERAGED),
        ("101_hi", AVERAGED),
        ("100_lo", AVERAGED),
        ("101_lo", "--uv-min 0.1Glambda"),
    ],
)
def test_the_ring_of_m87(data, tmp_path, day, options):
    record = result("image", m87(data, day), "--fov 128uas --pixels 64", options, out=tmp_path)
    diameter, angle = ring(*open_image(tmp_path / "image.fits"))
    assert 39 <= diameter <= 45
    assert 140 <= angle <= 200
    assert record["flux"] == pytest.approx(0.5, abs=0.06)
    assert record["converged"]
    tried = [float(row["tv"]) for row in rows(tmp_path / "scores.csv")]
    assert min(tried) < record["tv"] < max(tried)


@pytest.mark.parametrize("day", ["101_lo", "101_hi", "100_lo"])
def test_alma_apex_is_named(data, tmp_path, day):
    record = result(
        "image", m87(data, day), "--fov 128uas --pixels 32 --l1 10 --tv 3000", out=tmp_path
    )
    assert "Baseline AA-AP fits far worse" in record["warnings"][0]
    assert "--uv-min 100Mlambda" in record["warnings"][0]


@pytest.mark.parametrize(
    ("form", "options"), [("uvfits", ""), ("csv", AVERAGED), ("txt", "--uv-min 0.1Glambda")]
)
def test_uncalibrated_phases_are_refused_before_the_search(data, tmp_path, form, options):
    (file,) = (data / "m87-uncalibrated").glob(f"*.{form}")
    done = run("image", file, "--fov 128uas", options, "--out", tmp_path)
    assert done.status == 3
    assert "Choosing" not in done.err
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "result.json"}
    texts = [(tmp_path / name).read_text() for name in ("report.html", "result.json")]
    for text in done.err, run("info", file).err, *texts:
        assert "The phases of these data are not calibrated" in text


@pytest.mark.parametrize(
    ("name", "options", "flux", "place"),
    [
        ("ehtim_point.uvfits", "--fov 96uas --pixels 48", 1, (31, 21)),
        ("ehtim_point.txt", "--fov 96uas --pixels 48", 1, (31, 21)),
        ("casa_lsb.uvfits", "--fov 9arcsec --pixels 27", 1, (3e6, 2e6)),
        ("casa_2field_2spw.uvfits", "--source A --ifs 1 --fov 9arcsec --pixels 27", 1, (3e6, 2e6)),
        (
            "casa_2field_2spw.uvfits",
            "--source B --channels 1-2 --fov 11arcsec --pixels 33",
            0.5,
            (-2e6, 4e6),
        ),
        (
            "casa_2field_2spw.ms.tar.gz",
            "--source B --shift -2arcsec,4arcsec --average-channels 2 --fov 3arcsec --pixels 15",
            0.5,
            (-2e6, 4e6),
        ),
    ],
)
def test_point_sources(data, tmp_path, name, options, flux, place):
    if ".ms" in name:
        pytest.importorskip("casacore")
    file = data / "formats" / name
    record = result("image", file, options, "--l1 0.1 --tv 0.1", out=tmp_path)
    vis = tvloo.radio.read(file, source=record["settings"]["source"])
    found = centroid(*open_image(tmp_path / "image.fits", vis.ra, vis.dec))
    assert found == pytest.approx(place, rel=0.01)
    assert record["flux"] == pytest.approx(flux, rel=0.01)


def image_3c111(data, out, *options):
    """The record, once the source's position angle, peak and flux are seen to match CLEAN's."""
    clean = data / "formats" / "3C111_W_2014_05_08.fits"
    header = fits.getheader(clean)
    beam = f"--beam {header['BMAJ']}x{header['BMIN']}deg,{header['BPA']}"
    field = "--fov 3.2mas --pixels 40 --average-channels all"
    record = result("image", clean.with_suffix(".uvf"), field, beam, *options, out=out)

    def jet(path):
        values, east, north = open_image(path, header["CRVAL1"], header["CRVAL2"])
        bright = values * (values > 0.03 * values.max())
        return np.degrees(np.arctan2(*centroid(bright, east, north))), values.max()

    ours, theirs = jet(out / "restored.fits"), jet(clean)
    assert ours[0] == pytest.approx(theirs[0], abs=5)
    assert ours[1] == pytest.approx(theirs[1], rel=0.1)

    # Both images have one beam, so their means within CLEAN's 1% contour are as their fluxes.
    model, *places = open_image(out / "restored.fits", header["CRVAL1"], header["CRVAL2"])
    image, east, north = open_image(clean)
    source = image > 0.01 * image.max()
    sampled = griddata(tuple(map(np.ravel, places)), model.ravel(), (east[source], north[source]))
    assert sampled.mean() == pytest.approx(image[source].mean(), rel=0.1)
    return record


def test_3c111_signed_has_cleans_flux(data, tmp_path):
    record = image_3c111(data, tmp_path, "--signed")
    assert record["flux"] == pytest.approx(1.173, rel=0.1)


def test_3c111_non_negative_gains_a_floor_and_says_so(data, tmp_path):
    record = image_3c111(data, tmp_path)
    assert "total flux is an extrapolation" in record["notes"][-1]


EHTIM = """
import sys, ehtim
image = ehtim.image.load_fits(sys.argv[1], pulse=ehtim.observing.pulses.deltaPulse2D)
observation = ehtim.obsdata.load_uvfits(sys.argv[2])
print(image.total_flux(), observation.chisq(image, dtype="vis", ttype="direct"))
"""


def test_eht_imaging_finds_the_same_chi2(ring_file, tmp_path):
    python = os.environ.get("TVLOO_EHTIM_PYTHON")
    if not python:
        pytest.skip("set TVLOO_EHTIM_PYTHON to a Python that has eht-imaging")
    record = result("image", ring_file, "--fov 128uas --pixels 32 --l1 10 --tv 300", out=tmp_path)
    command = [python, "-c", EHTIM, tmp_path / "image.fits", ring_file]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    flux, chi2 = map(float, done.stdout.splitlines()[-1].split())
    assert (flux, chi2) == pytest.approx((record["flux"], record["chi2"]), rel=1e-3)


@pytest.mark.parametrize(
    ("pattern", "sizes", "angles"),
    [("m87/*101_hi*", (39, 45), (140, 200)), ("eht/*M87_2018*", (38, 46), (195, 255))],
)
def test_reconstruct_finds_the_ring_of_m87(data, tmp_path, pattern, sizes, angles):
    record = result("reconstruct", *data.glob(pattern), out=tmp_path)
    diameter, angle = ring(*open_image(tmp_path / "image.fits"))
    assert sizes[0] <= diameter <= sizes[1]
    assert angles[0] <= angle <= angles[1]
    assert record["self_calibrated"] == pattern.startswith("eht")
    assert record["warnings"] == []
