"""`reconstruct --polarisation` on M87, and beside observers' images of 3C111."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks.measure import print_table
from benchmarks.problems import DATA
from benchmarks.skies.known import reconstruct
from benchmarks.skies.polarised import draw, leakage_misses, measured, restored, rms
from tvloo.radio import Measurement, Reconstruction, Visibilities
from tvloo.radio._beam import Beam
from tvloo.radio._grid import Grid

# The beam to which the EHT blurred its images for the mean fraction (M87 Paper VII).
_EHT_BEAM = "20uas"
# DR and DL in percent. The first two stations' are what the EHT removed from its release, and the
# others' were fitted between its HOPS and CASA files, to 0.7. ALMA's differ by day and band.
_ALMA = {"095_lo": (0.30 - 2.80j, -1.42 - 3.74j), "101_lo": (-0.15 - 6.33j, -0.80 - 6.09j)}
_EHT = {
    "AP": (-8.67 + 2.96j, 4.66 + 4.58j),
    "AZ": (2.9 + 9.5j, -4.0 + 9.9j),
    "LM": (3.1 + 4.6j, -1.3 + 0.4j),
    "PV": (-13.8 + 3.3j, 14.6 + 0.3j),
}
_3C111, _MAPS = DATA / "vlba" / "3C111_Q_2014_05_08.uvf", (".qcln", ".ucln")


def _whole_beta2(result: Reconstruction, found: Measurement) -> float:
    total, polarised = restored(result, result._found.beam, result._found.grid)
    north, west = np.indices(total.shape) - found._shape.centre[:, None, None]
    return abs(np.sum(polarised * np.exp(-2j * np.arctan2(-west, north))) / total.sum())


def _m87_rows() -> Iterator[list[str]]:
    for file in sorted(DATA.glob("polarised/*ALMArot*")):
        result = reconstruct(file, polarisation=True, feed_offset="SM=45deg", beam=_EHT_BEAM)
        found, day = measured(result), file.name[13:19]
        own = found.polarisation
        known = _EHT | ({"AA": _ALMA[day]} if day in _ALMA else {})
        misses = leakage_misses(
            result, {name: np.divide(pair, 100) for name, pair in known.items()}
        )[0]
        fractions = (f"{part.value:.1%}" for part in (own.net, own.mean))
        beta = f"{own.beta2.value:.3f} ± {own.beta2.error:.3f} at {own.beta2_angle.value:.0f}°"
        yield [day, *fractions, beta, f"{_whole_beta2(result, found):.3f}", f"{rms(misses):.2%}"]


def _observers_rows() -> Iterator[list[str]]:
    """The source is where Stokes I passes 1% of its peak. Neither image is moved."""
    (q, header), (u, _) = (fits.getdata(_3C111.with_suffix(end), header=True) for end in _MAPS)
    theirs, pixel = np.squeeze(q + 1j * u), np.radians(header["CDELT2"])
    # Their phase centre is at CRPIX, which counts from 1.
    column, row = (header[f"CRPIX{n}"] - (header[f"NAXIS{n}"] + 1) / 2 for n in (1, 2))
    grid = Grid(theirs.shape, pixel, (column * pixel, -row * pixel))
    beam = Beam(np.radians(header["BMAJ"]), np.radians(header["BMIN"]), header["BPA"])
    total, ours = restored(reconstruct(_3C111, polarisation=True), beam, grid)
    source = total.real > 0.01 * total.real.max()
    for name, where in ("the whole map", np.ones_like(source)), ("the source", source):
        pairs = ((part(ours)[where], part(theirs)[where]) for part in (np.real, np.imag))
        yield [f"Correlation over {name}", *(f"{np.corrcoef(*own)[0, 1]:.2f}" for own in pairs)]
    yield ["Their CLEAN components off the source", *(_off(end, grid, source) for end in _MAPS)]
    rows, columns = (slice(k.min() - 20, k.max() + 20) for k in np.nonzero(source))
    draw("polarised_3C111", {"3C111": (theirs[rows, columns], ours[rows, columns])})


def _off(end: str, grid: Grid, source: np.ndarray) -> str:
    """As a share of their absolute flux."""
    table = fits.getdata(_3C111.with_suffix(end), 1)
    column, row = (
        np.abs(np.radians(table[name])[:, None] - shift - offsets).argmin(axis=1)
        for name, shift, offsets in zip(
            ("DELTAX", "DELTAY"), grid.shift, grid.offsets(), strict=True
        )
    )
    flux = np.abs(table["FLUX"])
    return f"{flux[~source[row, column]].sum() / flux.sum():.0%}"


def _time_rows() -> Iterator[list[str]]:
    def seconds(data: Path | Visibilities, polarisation: bool) -> float:
        begun = time.process_time()
        reconstruct(data, polarisation=polarisation, n_jobs=1)
        return time.process_time() - begun

    for file in *sorted(DATA.glob("polarised/*ALMArot*")), *sorted(DATA.glob("vlba/*.uvf")):
        plain, both = np.min([[seconds(file, own) for own in (False, True)] for _ in range(2)], 0)
        yield [file.stem, f"{plain:.2f}", f"{both - plain:.2f}"]


def report() -> None:
    if not _3C111.exists():
        return
    header = [
        f"M87 at {_EHT_BEAM}",
        "Net",
        "Mean",
        "The ring's β₂",
        "The whole image's",
        "Leakages' rms miss",
    ]
    print_table(header, _m87_rows())
    print_table(["3C111 beside its observers' images", "Q", "U"], _observers_rows())
    print_table(["File", "Stokes I (s of CPU)", "More with polarisation"], _time_rows())
