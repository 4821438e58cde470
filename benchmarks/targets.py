"""The cases that have a target for time and memory."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import tvloo
from benchmarks import problems
from benchmarks.measure import NOMINAL_RATE, best_time, isolated, print_table, product_rate, timed

Timing = tuple[float, str]


def fit_and_score(recipe: problems.Recipe, l1: float, tv: float) -> Timing:
    """The time from the data in memory to the score, at weights in natural units."""
    problems.load_kernels()
    setup, problem = timed(recipe)
    weights = problems.natural_weights(problem, l1, tv)
    fitting, fit = timed(lambda: tvloo.fit(problem, **weights))
    scoring, score = timed(lambda: tvloo.loo(fit))
    return setup + fitting + scoring, _describe(fit, score, scoring / fitting)


def _describe(fit: tvloo.Fit, score: tvloo.Score, share: float) -> str:
    return (
        f"{fit.iterations} {fit.solver} iterations, gap {fit.gap:.0e}; "
        f"error {score.error:.3f} in {share:.1%} of the fit's time"
    )


def one_fit() -> Timing:
    problems.load_kernels()
    recipe = problems.sgra()
    fitting, fit = best_time(lambda: tvloo.fit(recipe(), **problems.SGRA_WEIGHTS))
    scoring, score = best_time(lambda: tvloo.loo(fit))
    return fitting + scoring, _describe(fit, score, scoring / fitting)


def papers_procedure() -> Timing:
    recipe = problems.sgra()
    x, tv = tvloo.fit(recipe(), **problems.SGRA_WEIGHTS).x, problems.SGRA_WEIGHTS["tv"]
    seconds, score = best_time(lambda: tvloo.loo_at(recipe(), x, tv=tv))
    return seconds, f"{score.merged_size} merged variables; error {score.error:.3f}"


def _selection(recipe: problems.Recipe, *weights: list[float]) -> Timing:
    problems.load_kernels()
    seconds, best = timed(lambda: tvloo.select(recipe(), *weights))
    return seconds, f"{len(best.table)} fits; error {best.score.error:.3f}"


def grid() -> Timing:
    l1, tv = ([least * 10**power for power in range(4)] for least in (955.0, 238.75))
    return _selection(problems.sgra(), l1, tv)


def _command(*words: object) -> Timing:
    line = [Path(sys.executable).with_name("tvloo"), *map(str, words)]
    seconds, _ = best_time(lambda: subprocess.run(line, check=True, capture_output=True))
    return seconds, "the whole process"


def m87_command() -> Timing:
    options = ["--fov", "128uas", "--pixels", 64, "--average", "scan", "--systematic", "2%"]
    with tempfile.TemporaryDirectory() as folder:
        return _command("image", problems.M87, *options, "--out", folder, "--overwrite")


def help_command() -> Timing:
    return _command("--help")


def million_pixels() -> Timing:
    return fit_and_score(problems.eht(955, 1000), 0.1, 1.0)


def million_visibilities() -> Timing:
    return fit_and_score(problems.eht(1_000_000, 128), 0.1, 0.3)


def high_rank() -> Timing:
    return fit_and_score(problems.high_rank(), 1.0, 0.3)


def gaussian() -> Timing:
    return fit_and_score(problems.gaussian(), 0.1, 0.3)


class Case(NamedTuple):
    title: str
    run: Callable[[], Timing]
    seconds: float
    gigabytes: float | None = None
    file: Path | None = None


CASES = [
    Case("Sgr A*, 100²: one fit and its LOO", one_fit, 1.2, 0.5, problems.SGRA),
    Case("the same: `loo_at`", papers_procedure, 1.0, 0.5, problems.SGRA),
    Case("the same: the paper's 4 × 4 grid", grid, 10, file=problems.SGRA),
    Case("M87, 64²: `tvloo image`, automatic weights", m87_command, 8, file=problems.M87),
    Case("`tvloo --help`", help_command, 0.3),
    Case("dense Gaussian A, 2000 × 4096", gaussian, 10),
    Case("10⁶ EHT visibilities, 128²", million_visibilities, 60, 3),
    Case("10⁵ visibilities that fill the plane, 256²", high_rank, 120, 4),
    Case("EHT coverage, 1000²", million_pixels, 600, 12),
]
NAMES = [case.run.__name__ for case in CASES]


def report(names: list[str] = NAMES) -> None:
    def rows() -> Iterator[list[str]]:
        for case in CASES:
            if case.run.__name__ not in names:
                continue
            if case.file is not None and not case.file.exists():
                yield [case.title, "", "", "", "", f"skipped: no {case.file.name} under TVLOO_DATA"]
                continue
            # A shared machine's speed drifts, so each case has its own yardstick.
            rate, _ = isolated(product_rate)
            (seconds, note), peak = isolated(case.run)
            allowed = case.seconds * NOMINAL_RATE / rate
            memory = f"{peak:.2f} GB" + (f" of {case.gigabytes:g}" if case.gigabytes else "")
            share = f"{seconds / allowed:.2f} of {allowed:.3g} s"
            yield [case.title, f"{seconds:.3g} s", f"{rate:.0f}", share, memory, note]

    print_table(["Case", "Time", "GFLOP/s", "Share of the target", "Peak memory", "Notes"], rows())
