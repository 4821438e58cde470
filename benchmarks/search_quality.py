"""How near the search ends to the minimum of a fine grid, and in how many fits.

python -m benchmarks.search_quality [first seed] [number of problems]
"""

import sys
import warnings

import numpy as np

import tvloo
from benchmarks.generators import OPERATORS, PENALTIES, random_image, random_operator

SHAPE = (16, 17)


def seeded_problem(seed: int) -> tuple[tvloo.Problem, float]:
    """A problem, and a rough size of its weights. 15 seeds pair all operators and penalties."""
    random = np.random.default_rng(seed)
    name, size = OPERATORS[seed % 5], SHAPE[0] * SHAPE[1]
    rows = {"inpainting": 3 * size // 4, "denoising": size}.get(name)
    matrix = random_operator(name, SHAPE, rows or round(10 ** random.uniform(2.6, 3.6)), random)[0]
    signal = matrix @ random_image(SHAPE, random).ravel()
    sigma = np.linalg.norm(signal) / np.sqrt(len(signal)) / 10 ** random.uniform(0.2, 2)
    y = signal + sigma * random.standard_normal(len(signal))
    if np.iscomplexobj(y):
        y += 1j * sigma * random.standard_normal(len(signal))
    problem = tvloo.Problem(matrix, y, SHAPE, sigma, PENALTIES[seed % 3], random.random() < 0.5)
    return problem, float(np.sqrt((abs(matrix) ** 2).sum(axis=0)).mean() / sigma)


def grid_minimum(problem: tvloo.Problem, size: float) -> tvloo.Selection:
    """Grids in steps of 8, 2 and √2, each around the best of the one before: 110 fits."""
    steps = 8.0 ** np.arange(-4, 2)
    tv = 64.0 if problem.penalty == "squared" else size
    best = tvloo.select(problem, size * steps, tv * steps)
    for ratio, reach in (2.0, 2), (2**0.5, 3):
        steps = ratio ** np.arange(-reach, reach + 1.0)
        best = tvloo.select(problem, best.l1 * steps, best.tv * steps)
    return best


def roughness(grid: tvloo.Selection) -> float:
    """How much worse than its best the grid's second-best tv is, in standard errors."""
    others = grid.table["error"][(grid.table["l1"] == grid.l1) & (grid.table["tv"] != grid.tv)]
    return float((others.min() - grid.score.error) / grid.score.stderr)


def main(first: int = 1000, count: int = 30) -> None:
    warnings.simplefilter("ignore", tvloo.TvlooWarning)
    rows = []
    for seed in range(first, first + count):
        problem, size = seeded_problem(seed)
        found, grid = tvloo.select(problem), grid_minimum(problem, size)
        excess = (found.score.error - grid.score.error) / grid.score.stderr
        rows.append((seed % 5, excess, len(found.table), roughness(grid)))
        print(seed, problem, "excess {1:+.3f}, {2} fits, roughness {3:.2f}".format(*rows[-1]))
    table = np.array(rows)
    print("\n| Operator | Problems | ≤ 0.1 stderr | ≤ 0.3 | Worst | Fits: median, most |")
    print("|---|---|---|---|---|---|")
    parts = {name: table[table[:, 0] == k] for k, name in enumerate(OPERATORS)}
    parts |= {"all": table, "roughness ≤ 0.1": table[table[:, 3] <= 0.1]}
    for name, part in parts.items():
        if len(part):
            _, excess, fits, _ = part.T
            counts = f"{len(part)} | {np.sum(excess <= 0.1)} | {np.sum(excess <= 0.3)}"
            cost = f"{np.median(fits):.0f}, {fits.max():.0f}"
            print(f"| {name} | {counts} | {excess.max():.2f} | {cost} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
