"""Seeded problems of every kind, small enough for literal leave-one-out."""

from dataclasses import dataclass

import numpy as np

import tvloo
from benchmarks.generators import OPERATORS, PENALTIES, random_image, random_operator
from tvloo._types import Floats, Ints

# The grid of tv, in units of a guess at the best. The first value is there to fool a search.
STEPS = 10.0 ** np.array([-3, -1.5, -1, -0.5, 0, 0.5, 1])
# From this seed on, problems have about six times the data, and only two values of tv.
LARGER = 2000


@dataclass(frozen=True)
class Trial:
    """A problem and its grid of weights. `snr` is the data's rms signal over their noise."""

    seed: int
    operator: str
    snr: float
    grouped: bool
    problem: tvloo.Problem
    l1: float
    tvs: Floats


def trial(seed: int) -> Trial:
    """45 seeds in a row pair each operator with each penalty three times, once with groups."""
    random = np.random.default_rng(seed)
    operator, penalty, grouped = OPERATORS[seed % 5], PENALTIES[seed % 3], seed // 15 % 3 == 2

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    ratio = {"denoising": 1.0, "inpainting": log_uniform(0.2, 0.9)}.get(operator)
    ratio = ratio or float(np.clip(log_uniform(0.07, 14), 0.1, 10))
    # Pairs and groups need fewer refits, which pays for more rows.
    rows = log_uniform(40, 110) * (4 if grouped else 2 if operator == "Fourier" else 1)
    scale, longest, steps = (1, 14, STEPS) if seed < LARGER else (6, 20, STEPS[[3, 5]])
    side = int(np.clip(round(np.sqrt(scale * rows / ratio)), 4, longest))
    shape = (side, side + 1)
    matrix, places = random_operator(operator, shape, round(ratio * side * (side + 1)), random)

    image = random_image(shape, random)
    signal, snr = matrix @ image.ravel(), log_uniform(1, 100)
    sigma = np.sqrt(np.mean(np.abs(signal) ** 2)) / snr * random.uniform(0.7, 1.4, len(signal))
    noise = random.standard_normal((2, len(signal)))
    y = signal + sigma * (noise[0] + 1j * noise[1] if operator == "Fourier" else noise[0])
    groups = _groups(places, random) if grouped else None
    problem = tvloo.Problem(matrix, y, shape, sigma, penalty, bool(random.integers(2)), groups)

    pull = np.sqrt((abs(matrix) ** 2).T @ sigma**-2.0).mean()  # of the noise, on one pixel
    guess = 0.5 / np.mean(np.diff(image) ** 2) if penalty == "squared" else pull
    l1 = float(pull * random.choice([0, 0.01, 0.2]))
    return Trial(seed, operator, snr, grouped, problem, l1, guess * log_uniform(0.6, 1.8) * steps)


def _groups(places: Floats, random: np.random.Generator) -> Ints:
    """Six to 30 groups: scattered like scans, or of neighbours like baselines."""
    count = min(int(random.integers(6, 31)), len(places) // 2)
    if random.integers(2):
        return random.permutation(len(places)) % count
    centres = random.permutation(places)[:count]
    return np.linalg.norm(places[:, None] - centres, axis=2).argmin(axis=1)
