"""Small seeded problems, and their slow definitions."""

import csv
from dataclasses import dataclass, field

import numpy as np

import tvloo
from tvloo._operators.fourier import FourierOperator

PENALTIES = ["isotropic", "anisotropic", "squared"]


@dataclass
class Case:
    """The arguments of a Problem, with A as a dense matrix."""

    A: np.ndarray
    y: np.ndarray
    shape: tuple
    sigma: np.ndarray
    options: dict = field(default_factory=dict)

    def problem(self, **changes):
        given = {"A": self.A, "y": self.y, "shape": self.shape, "sigma": self.sigma}
        return tvloo.Problem(**{**given, **self.options, **changes})

    def whitened(self):
        """Real rows: all the real parts, then all the imaginary parts."""
        matrix, data = self.A / self.sigma[:, None], self.y / self.sigma
        if np.iscomplexobj(matrix) or np.iscomplexobj(data):
            return np.vstack([matrix.real, matrix.imag]), np.concatenate([data.real, data.imag])
        return matrix, data


def lopsided_image(shape):
    """A block and a blob on an empty background, with no symmetry."""
    place = (np.indices(shape).T / np.array(shape)).T
    block = np.all((place > 0.15) & (place < 0.5), axis=0)
    centre = np.linspace(0.6, 0.75, len(shape)).reshape(-1, *[1] * len(shape))
    blob = 2 * np.exp(-((place - centre) ** 2).sum(axis=0) / 0.02)
    return block + np.where(blob > 0.2, blob, 0)


def gaussian_case(seed=0, shape=(6, 7), count=30, is_complex=False, noise=0.3, **options):
    random = np.random.default_rng(seed)

    def draw(*size):
        values = random.standard_normal(size)
        return values + 1j * random.standard_normal(size) if is_complex else values

    matrix, sigma = draw(count, int(np.prod(shape))), noise * random.uniform(0.5, 2, count)
    y = matrix @ lopsided_image(shape).ravel() + sigma * draw(count)
    return Case(matrix, y, shape, sigma, options)


def fourier_matrix(cycles, shape):
    centred = np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
    return np.exp(2j * np.pi * np.transpose(cycles) @ centred)


def fourier_case(seed=0, shape=(18, 20), count=150, band=0.15, noise=1.0, **options):
    """The case, and the operator that stands for its matrix."""
    random = np.random.default_rng(seed)
    cycles = random.uniform(-band, band, (2, count))
    matrix, sigma = fourier_matrix(cycles, shape), noise * random.uniform(0.5, 2, count)
    scatter = random.standard_normal(count) + 1j * random.standard_normal(count)
    y = matrix @ lopsided_image(shape).ravel() + sigma * scatter
    return Case(matrix, y, shape, sigma, options), FourierOperator(*cycles, shape)


def neighbours(case):
    """For each pixel, the list of its neighbours."""
    found = [[] for _ in range(int(np.prod(case.shape)))]
    if case.options.get("edges") is not None:
        for i, j in case.options["edges"]:
            found[i].append(j)
        return found
    for i, place in enumerate(np.ndindex(*case.shape)):
        for axis, step in enumerate(np.eye(len(case.shape), dtype=int)):
            if place[axis] + 1 < case.shape[axis]:
                found[i].append(int(np.ravel_multi_index(place + step, case.shape)))
    return found


def cvxpy_solution(case, l1, tv, keep=slice(None)):
    """The minimum and the minimiser by Clarabel, using the real rows `keep`."""
    import cvxpy as cp

    matrix, data = case.whitened()
    size, kind = matrix.shape[1], case.options.get("penalty", "isotropic")
    # The variable is the image over the scale.
    x, near = cp.Variable(size), neighbours(case)
    scale = np.ravel(case.options.get("scale", np.ones(size)))
    steps = []
    for k in range(max(map(len, near))):
        others = [own[k] if k < len(own) else i for i, own in enumerate(near)]
        steps.append(x[others] - x)
    steps = cp.vstack(steps)
    variation = {
        "isotropic": cp.sum(cp.norm(steps, 2, axis=0)),
        "anisotropic": cp.sum(cp.abs(steps)),
        "squared": cp.sum_squares(steps),
    }[kind]
    factors = np.ravel(case.options.get("l1_weights", np.ones(size)))
    held = np.flatnonzero(~np.ravel(case.options.get("mask", np.ones(size, bool))))
    positive = np.flatnonzero(np.broadcast_to(case.options.get("nonnegative", False), case.shape))
    constraints = ([x[held] == 0] if len(held) else []) + (
        [x[positive] >= 0] if len(positive) else []
    )
    misfit = cp.sum_squares(data[keep] - (matrix[keep] * scale) @ x) / 2
    program = cp.Problem(
        cp.Minimize(misfit + l1 * factors @ cp.abs(x) + tv * variation), constraints
    )
    program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-9, tol_feas=1e-9)
    return program.value, (scale * x.value).reshape(case.shape)


def reference_rows(data):
    """The rows of paper-size/reference.csv, with numbers as floats."""
    with (data / "paper-size" / "reference.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    return [{k: v if k == "data" else float(v) for k, v in row.items()} for row in rows]


def reference_problem(data, row, **options):
    """The problem of a row of reference.csv, built without the package's readers."""
    table = np.loadtxt(
        data / "paper-size" / f"{row['data']}.csv", delimiter=",", usecols=range(3, 8)
    )
    u, v, amplitude, phase, sigma = table.T
    pixel = np.radians(row["fov_uas"] / 3600e6) / 100
    operator = FourierOperator(v * pixel, -u * pixel, (100, 100))
    y = amplitude * np.exp(1j * np.radians(phase))
    return tvloo.Problem(operator, y, (100, 100), sigma, nonnegative=True, **options)
