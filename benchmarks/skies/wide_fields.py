"""`select` on wide fields of known skies, with working sets and with fits of all the pixels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

import tvloo
from benchmarks.measure import print_table, timed
from benchmarks.problems import DATA, load_kernels
from benchmarks.skies.cases import SKIES
from tvloo.radio._grid import Grid

_TRACKS = {"VLA": "3C273XC1.fits", "VLBA": "mojave.uvfits"}
_SIDE, _PER_FRINGE = 100, 3
# The unit of each sky, in fringes, and the signal-to-noise ratio of the mean visibility.
_CASES = (
    ("core and jet", 2, "VLBA", 30),
    ("triple", 1.5, "VLA", 10),
    ("halo", 4, "VLA", 30),
    ("ellipse", 5, "VLBA", 10),
    ("spiral", 3, "VLA", 3),
)


def _row(name: str, size: float, array: str, signal: float, random: np.random.Generator) -> list:
    vis = tvloo.radio.read(DATA / "formats" / _TRACKS[array]).average("scan", channels="all")
    pixel = 1 / np.hypot(vis.u, vis.v).max() / _PER_FRINGE
    grid = Grid((_SIDE, _SIDE), pixel)
    truth = SKIES[name](*np.array(np.meshgrid(*grid.offsets())) / (size * _PER_FRINGE * pixel))
    value = grid.operator(vis).forward(truth.ravel())
    sigma = np.full(len(vis), np.abs(value).mean() / signal)
    value += sigma * (random.standard_normal((len(vis), 2)) @ [1, 1j])
    vis = replace(vis, value=value, sigma=sigma)

    def run(solver: str) -> tuple[float, tvloo.Selection]:
        problem = tvloo.radio.problem(vis, f"{np.degrees(_SIDE * pixel)}deg", _SIDE)
        return timed(lambda: tvloo.select(problem, solver=solver))

    def nrmse(image: np.ndarray) -> float:
        blur = _PER_FRINGE / 2 / 2.355
        error = gaussian_filter(image - truth, blur)
        return float(np.linalg.norm(error) / np.linalg.norm(gaussian_filter(truth, blur)))

    (seconds, found), (plain_seconds, plain) = run("auto"), run("low-rank")
    return [
        f"{name}, {array}",
        found.fit.solver,
        f"{seconds:.1f} s, {plain_seconds:.1f} s",
        f"{(found.score.error - plain.score.error) / plain.score.stderr:+.2f}",
        f"{nrmse(found.fit.x):.3f}, {nrmse(plain.fit.x):.3f}",
    ]


def report() -> None:
    load_kernels()
    random = np.random.default_rng(0)
    rows: Iterator[list[str]] = (_row(*case, random) for case in _CASES)
    header = [
        "Sky",
        "Solver",
        "Time: auto, low-rank",
        "Excess, in stderr",
        "NRMSE at half a fringe",
    ]
    print_table(header, rows)
