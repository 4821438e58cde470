"""What was chosen for the user, each with the setting that overrides it."""

import numpy as np

from tvloo._remedies import Remedy
from tvloo._runs.journal import Journal
from tvloo._selection.selection import Selection
from tvloo.radio._automatic.averaging import Averaging
from tvloo.radio._automatic.noise import Noise
from tvloo.radio._automatic.scale import fringe
from tvloo.radio._grid import Grid
from tvloo.radio._pipeline.settings import Settings
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._selfcal.gains import Prior
from tvloo.radio._selfcal.network import Network
from tvloo.radio._units import format_angle


def tell_grid(survey: Survey, grid: Grid, journal: Journal, centre: bool = True) -> None:
    settings, (rows, columns) = survey.settings, grid.shape
    if centre and settings.shift is None:
        east, north = (format_angle(offset, digits=6) for offset in grid.shift)
        text = "moved to the source" if any(grid.shift) else "the phase centre"
        journal.decide("Centre", text, Remedy("shift", f"{east},{north}"))
    if settings.fov is None:
        sides = dict.fromkeys(format_angle(n * grid.pixel, digits=6) for n in (columns, rows))
        journal.decide("Field", "the emission and a margin", Remedy("fov", "x".join(sides)))
    if settings.pixels is None:
        text = f"{fringe(survey.selected) / grid.pixel:.2g} to the finest fringe"
        journal.decide("Pixels", text, Remedy("pixels", max(grid.shape)))


def tell_averaging(survey: Survey, averaging: Averaging, count: int, journal: Journal) -> None:
    """`count` is the number of samples after it."""
    settings, before = survey.settings, len(survey.selected)
    given = {"average": settings.average, "average_channels": settings.average_channels}
    chosen = zip(given, averaging, strict=True)
    remedies = [Remedy(name, value or "none") for name, value in chosen if given[name] is None]
    if remedies:
        text = f"{before:,} samples to {count:,}, short of smearing" if count < before else "none"
        journal.decide("Averaging", text, *remedies)


def tell_calibration(survey: Survey, network: Network, journal: Journal) -> None:
    if survey.settings.solution_interval is None:
        sets = network.band.max() + 1
        text = "the phases hold that long" + f"; {sets} bands have their own gains" * bool(sets > 1)
        journal.decide("Interval", text, Remedy("solution_interval", network.interval))
    tell_averaging(survey, network.averaging, int(network.real.sum()), journal)


def tell_gain_errors(prior: Prior, journal: Journal) -> None:
    if prior.learnt.any():
        pairs = zip(prior.network.names, prior.widths, strict=True)
        widths = ",".join(f"{name}={100 * width:.2g}%" for name, width in pairs)
        journal.decide("Gain errors", "learnt from the gains", Remedy("gain_error", widths))


def tell_noise(settings: Settings, noise: Noise, journal: Journal) -> None:
    if settings.systematic is None:
        text = "from the held-out residuals" if noise.floor else "none is needed"
        journal.decide("Noise floor", text, Remedy("systematic", f"{100 * noise.floor:.3g}%"))
    if count := np.count_nonzero(np.less(noise.weights, 1)):
        journal.decide("Outliers", f"{count} down-weighted", Remedy("keep_outliers", True))


def tell_weights(settings: Settings, best: Selection, journal: Journal) -> None:
    weights = ("l1", settings.l1, best.l1), ("tv", settings.tv, best.tv)
    remedies = [
        Remedy(name, float(f"{value:.4g}")) for name, given, value in weights if given is None
    ]
    if remedies:
        journal.decide("Penalty", f"{settings.penalty}; its weights by their scores", *remedies)
