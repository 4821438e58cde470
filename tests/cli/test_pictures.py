"""`tvloo regress` on pictures."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from scipy import ndimage, sparse
from support.cases import lopsided_image
from support.commands import refusal, result

import tvloo
from tvloo._files.pictures import read_picture
from tvloo._operators.convolution import Convolution

pytestmark = pytest.mark.usefixtures("no_charts")
SHAPE, OUT, FIXED = (12, 15), Path("out"), "--l1 0 --tv 3 --penalty squared"
TRUTH = 60 + 60 * lopsided_image(SHAPE)
GREY = (TRUTH + np.random.default_rng(0).normal(0, 8, SHAPE)).astype(np.uint8)
SPREAD = np.array([[0, 10, 0, 0], [20, 30, 200, 0], [0, 0, 60, 5]], np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(GREY).save("grey.png")
    Image.fromarray(SPREAD).save("spread.png")


def smoothed(plane, A=None):
    A = sparse.eye_array(plane.size) if A is None else A
    seen = np.isfinite(plane).ravel()
    problem = tvloo.Problem(A.tocsr()[seen], plane.ravel()[seen], SHAPE, penalty="squared")
    return tvloo.fit(problem, l1=0, tv=3).x


def blur_matrix(spread):
    pixels = np.eye(GREY.size).reshape(-1, *SHAPE)
    blurred = ndimage.convolve(pixels, spread[None] / spread.sum(), mode="reflect")
    return blurred.reshape(GREY.size, -1).T


def test_convolution_against_its_matrix():
    seen, random = np.arange(3, 2 * GREY.size, 2), np.random.default_rng(0)
    matrix = np.kron(np.eye(2), blur_matrix(SPREAD))[seen]
    operator = Convolution(SPREAD / SPREAD.sum(), (2, *SHAPE), seen)
    x, y = random.random(2 * GREY.size), random.random(len(seen))
    np.testing.assert_allclose(operator @ x, matrix @ x)
    np.testing.assert_allclose(operator.T @ y, matrix.T @ y, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "written", "pixels"),
    [
        ("in.png", "image.png", GREY),
        ("in.png", "image.png", GREY.astype(np.uint16) * 200),
        ("in.png", "image.png", np.dstack([GREY, GREY[::-1], 255 - GREY])),
        ("in.png", "image.png", np.dstack([GREY, GREY, GREY, 255 - GREY])),
        ("in.tiff", "image.tif", (GREY.astype(np.uint16) * 200).astype(">u2")),
        ("in.tiff", "image.tif", (GREY / 255).astype(np.float32)),
    ],
)
def test_a_picture_comes_back_as_it_was_given(name, written, pixels):
    Image.fromarray(pixels).save(name)
    result("regress identity", name, FIXED, out=OUT)
    found, given = np.atleast_3d(Image.open(OUT / written)), np.atleast_3d(pixels)
    assert found.shape == given.shape and found.dtype.name == given.dtype.name
    expected = [smoothed(1.0 * given[..., k]) for k in range(given.shape[2])[:3]]
    step = 1e-6 if found.dtype.kind == "f" else 0.5001
    np.testing.assert_allclose(found[..., :3], np.dstack(expected), rtol=0, atol=step)
    np.testing.assert_array_equal(found[..., 3:], given[..., 3:])


def test_palettes_pages_and_turned_photographs():
    grey = Image.fromarray(GREY)
    grey.convert("RGB").quantize(256).save("palette.png")
    np.testing.assert_array_equal(read_picture(Path("palette.png")).values, GREY)
    others = [Image.fromarray(GREY[::-1]), grey.resize((4, 4))]
    grey.save("pages.tif", save_all=True, append_images=others)
    pages = read_picture(Path("pages.tif"))
    Path("again.tif").write_bytes(pages.encode(pages.values))
    np.testing.assert_array_equal(read_picture(Path("again.tif")).values, [GREY, GREY[::-1]])
    (exif := Image.Exif())[274] = 6
    grey.save("turned.jpg", quality=100, exif=exif)
    np.testing.assert_allclose(read_picture(Path("turned.jpg")).values, np.rot90(GREY, -1), atol=3)


def test_fits_keeps_its_header_and_fills_its_blanks():
    values = np.where(np.arange(GREY.size).reshape(SHAPE) % 7, GREY, np.nan)
    header = fits.Header({"CTYPE1": "RA---SIN", "BUNIT": "K"})
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(values[None], header)]).writeto("in.fits")
    fits.writeto("sigma.fits", np.ones(SHAPE))
    result("regress identity in.fits --sigma sigma.fits", FIXED, out=OUT)
    found, header = fits.getdata(OUT / "image.fits", header=True)
    np.testing.assert_allclose(found, smoothed(values)[None])
    assert (header["CTYPE1"], header["BUNIT"]) == ("RA---SIN", "K")


@pytest.mark.parametrize("spread", ["spread.png", "spread.npy", "spread.fits"])
def test_deblurring_uses_the_spread_the_right_way_up(spread):
    np.save("spread.npy", SPREAD)
    fits.writeto("spread.fits", SPREAD[::-1])
    result("regress", spread, "grey.png", FIXED, out=OUT)
    expected = smoothed(1.0 * GREY, sparse.csr_array(blur_matrix(SPREAD)))
    np.testing.assert_allclose(np.load(OUT / "image.npy"), expected)


def test_sure_denoises_an_array_too():
    np.save("y.npy", GREY)
    record = result("regress identity y.npy --l1 0 --sigma 8 --criterion sure", out=OUT)
    assert np.std(np.load(OUT / "image.npy") - TRUTH) < 0.75 * np.std(GREY - TRUTH)
    assert record["criterion"] == tvloo.load(OUT).criterion == "sure"
    assert [file["path"] for file in record["inputs"]] == ["y.npy"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("identity grey.png --criterion sure", "give --sigma"),
        ("identity grey.png --shape 15x12", "leave out --shape"),
        ("identity grey.png --sigma spread.png", "give that of y"),
        ("grey.png spread.png", "no larger than y"),
        ("dark.png grey.png", "sums to 0"),
        ("identity cut.png", "truncated or damaged"),
        ("y.npy y.npy", "give --shape"),
    ],
)
def test_bad_input(arguments, cause):
    Image.fromarray(0 * SPREAD).save("dark.png")
    Path("cut.png").write_bytes(Path("grey.png").read_bytes()[:100])
    np.save("y.npy", np.ones(3))
    assert cause in refusal("regress", arguments, "--out out")
