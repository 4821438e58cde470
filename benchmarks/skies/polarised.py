"""`reconstruct --polarisation` on drawn skies: its misses, and whether its errors cover them."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import tvloo
from benchmarks.measure import print_table
from benchmarks.skies import measures
from benchmarks.skies.known import PICTURES, reconstruct
from benchmarks.skies.polarised_cases import Polarised, drawn
from tvloo.radio import Measurement, Reconstruction
from tvloo.radio._beam import Beam
from tvloo.radio._grid import Grid

# No constant was set on the drawn skies of these seeds.
_SEEDS = 20, 21, 22


class Outcome(NamedTuple):
    """The `misses` of the leakages are complex, and the last three are misses over their errors."""

    misses: np.ndarray
    least: np.ndarray
    nrmse: float
    leakages: np.ndarray
    pixels: np.ndarray
    numbers: dict[str, float]


def restored(result: Reconstruction, beam: Beam, grid: Grid) -> np.ndarray:
    """I, and Q + iU, in Jy per beam on the grid."""
    margin = [(0, 0), *[(round(2 * beam.major / result.pixel),) * 2] * 2]
    planes = beam.restore(np.pad([result.image, result.q, result.u], margin), result.pixel)
    i, q, u = (measures.on_truth(result, own, grid, 3) for own in planes)
    return np.array([i, q + 1j * u]) * (result.pixel / grid.pixel) ** 2


def leakage_misses(
    result: Reconstruction, leakages: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Found minus true and the stated errors, of DR and DL at these stations."""
    table = result.leakage[np.isin(result.leakage["station"], list(leakages))]
    found = np.column_stack([table[f"{h}_re"] + 1j * table[f"{h}_im"] for h in ("dr", "dl")])
    true = np.array([leakages[name] for name in table["station"]])
    return (found - true).ravel(), np.column_stack([table["dr_error"], table["dl_error"]]).ravel()


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def measured(result: Reconstruction) -> Measurement:
    with warnings.catch_warnings(action="ignore", category=tvloo.TvlooWarning):
        return tvloo.radio.measure(result, ring=True)


def _true(own: Polarised, beam: Beam) -> np.ndarray:
    """I, and Q + iU, in Jy per beam."""
    planes = np.array([own.case.truth, own.truth.real, own.truth.imag])
    i, q, u = beam.restore(planes, own.case.grid.pixel)
    return np.array([i, q + 1j * u])


def _aligned(own: Polarised, result: Reconstruction) -> Grid:
    """The truth's grid, moved to where Stokes I matches best."""
    beam, grid = result._found.beam, measures.aligned(result, own.case)
    total = restored(result, beam, grid)[0].real
    slopes = np.reshape([*np.gradient(total), total], (3, -1))
    rows, columns, _ = np.linalg.lstsq(slopes.T, _true(own, beam)[0].real.ravel())[0] * grid.pixel
    return replace(grid, shift=(grid.shift[0] - columns, grid.shift[1] + rows))


def _pixels(own: Polarised, result: Reconstruction, grid: Grid) -> np.ndarray:
    """Q and U at the resolution, where Stokes I passes 5% of its peak."""
    beam = Beam(*result.resolution)
    total, true = _true(own, beam)
    error = measures.on_truth(result, result._found.maps.error, grid) * beam.area / grid.pixel**2
    bright = total.real > 0.05 * total.real.max()
    ratios = (restored(result, beam, grid)[1] - true)[bright] / np.maximum(error[bright], 1e-30)
    return np.append(ratios.real, ratios.imag)


def _numbers(own: Polarised, result: Reconstruction) -> dict[str, float]:
    """The drawn rings lie about the middle of their grid."""
    found, (total, true) = measured(result), _true(own, result._found.beam)
    east, north = np.meshgrid(*own.case.grid.offsets())
    net = own.truth.sum() / own.case.truth.sum()
    reach = found._shape.radii[-1] * result.pixel if found.ring else np.inf
    inside = np.hypot(east, north) < reach
    beta = (true * np.exp(-2j * np.arctan2(east, north)))[inside].sum() / total.real[inside].sum()
    truths = {
        "net": abs(net),
        "mean": np.abs(true).sum() / total.real.sum(),
        "angle": np.angle(net, deg=True) / 2,
        "beta2": abs(beta),
        "beta2_angle": np.angle(beta, deg=True),
    }
    halves, ratios = {"angle": 90, "beta2_angle": 180}, {}
    for name, truth in truths.items():
        if (estimate := getattr(found.polarisation, name)) is not None:
            half = halves.get(name, 1)
            ratios[name] = ((estimate.value - truth + half) % (2 * half) - half) / estimate.error
    return ratios


def outcome(own: Polarised, result: Reconstruction, pictures: dict[str, Any]) -> Outcome:
    """The true and the found Q + iU at the restoring beam are added to the `pictures`."""
    beam, grid = result._found.beam, _aligned(own, result)
    true, found = pictures[own.case.name] = _true(own, beam)[1], restored(result, beam, grid)[1]
    misses, errors = leakage_misses(result, own.leakages)
    ratios = np.append(misses.real / errors, misses.imag / errors)
    nrmse = rms(found - true) / rms(true)
    return Outcome(
        misses, own.least, nrmse, ratios, _pixels(own, result, grid), _numbers(own, result)
    )


def cells(outcomes: list[Outcome]) -> list[str]:
    misses, least, nrmse, leakages, pixels, numbers = zip(*outcomes, strict=True)

    def within(groups: Any) -> str:
        two, half = (np.mean([np.mean(np.abs(own) < k) for own in groups]) for k in (2, 0.5))
        return f"{two:.0%}, {half:.0%}"

    return [
        *(f"{rms(np.concatenate(own)):.2%}" for own in (misses, least)),
        f"{np.exp(np.mean(np.log(nrmse))):.3f}",
        f"{np.sum(np.greater(nrmse, 0.2))} of {len(nrmse)}",
        within([np.concatenate(leakages)]),
        within(pixels),
        within([value for own in numbers for value in own.values()]),
    ]


def _rows(seeds: tuple[int, ...]) -> Iterator[list[str]]:
    every = {}
    for seed in seeds:
        pictures = {}
        for own in drawn(seed):
            result = reconstruct(own.case.vis, polarisation=True, n_jobs=1)
            name = f"{own.case.name} ({seed}, {result.verdict})"
            every[name] = outcome(own, result, pictures)
            yield [name, *cells([every[name]])]
        draw(f"polarised_drawn_{seed}", pictures)
    for kind in "EHT", "M87", "VLBA", "jet", "":
        if chosen := [own for name, own in every.items() if kind in name]:
            yield [f"all {kind}", *cells(chosen)]


def draw(name: str, pairs: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    """Q and U of the reference and of the fit, on one square-root scale."""
    across = min(len(pairs), 3)
    rows = -(-len(pairs) // across)
    figure = Figure((16, 4.5 * rows / across), layout="constrained")
    for number, (title, (reference, found)) in enumerate(pairs.items()):
        planes = reference.real, found.real, reference.imag, found.imag
        for place, (plane, label) in enumerate(zip(planes, ["Q", "fit", "U", "fit"], strict=True)):
            axes = figure.add_subplot(rows, 4 * across, 4 * number + place + 1)
            scaled = np.sign(plane) * np.sqrt(np.abs(plane) / np.abs(reference).max())
            axes.imshow(scaled, origin="lower", cmap="RdBu_r", vmin=-1, vmax=1)
            axes.set(xticks=[], yticks=[])
            axes.set_title(label if place else f"{title}: Q", fontsize=8)
    PICTURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURES / f"{name}.png")


def report(seeds: tuple[int, ...] = _SEEDS) -> None:
    header = [
        "Raw sky",
        "Leakages' rms miss",
        "Told the sky",
        "NRMSE of Q + iU",
        "Above 0.2",
        "Within 2σ and 0.5σ: leakages",
        "Pixels",
        "Fractions, angles and β₂",
    ]
    print_table(header, _rows(seeds))
