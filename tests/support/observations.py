"""Small observations of known skies, and measures of what was made of them."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import ndimage
from support.sky import UAS

import tvloo
from tvloo.radio._prepare import labels

# Gaussians as (Jy, east, north, FWHM), in µas.
DOUBLE = [(0.6, -12, -6, 14), (0.3, 22, 14, 18)]


def model(vis, sky):
    return sum(
        flux
        * np.exp(-((np.pi * width * UAS * np.hypot(vis.u, vis.v)) ** 2) / np.log(16))
        * np.exp(2j * np.pi * UAS * (vis.u * east + vis.v * north))
        for flux, east, north, width in sky
    )


def observed(sky=DOUBLE, seed=0, **options):
    """The EHT's view of some Gaussians. An empty sky gives noise alone."""
    vis = tvloo.radio.simulate(**{"cadence": "30min", "integration": "30s", **options})
    noise = np.random.default_rng(seed).standard_normal((len(vis), 2)) @ [1, 1j]
    return replace(vis, value=model(vis, sky) + vis.sigma * noise)


def in_scans(sky=DOUBLE, seed=0, steps=6):
    """The same with several samples, 10 s apart, in each scan."""
    vis = tvloo.radio.simulate(cadence="40min")
    vis = vis._take(np.repeat(np.arange(len(vis)), steps))
    vis = replace(vis, time=vis.time + 10.0 * (np.arange(len(vis)) % steps))
    noise = np.random.default_rng(seed).standard_normal((len(vis), 2)) @ [1, 1j]
    return replace(vis, value=model(vis, sky) + vis.sigma * noise)


def with_gains(vis, epochs=None, scatter=0.05, phases=np.pi, seed=0):
    """The data under random gains for each epoch and station, and those gains."""
    names, first, second = labels.stations(vis)
    epochs = np.unique(vis.scans() if epochs is None else epochs, return_inverse=True)[1]
    random, shape = np.random.default_rng(seed), (epochs.max() + 1, len(names))
    gains = np.exp(
        scatter * random.standard_normal(shape) + 1j * random.uniform(-phases, phases, shape)
    )
    return replace(
        vis, value=vis.value * gains[epochs, first] * gains[epochs, second].conj()
    ), gains


def reconstruct(data, **options):
    """Its warnings are in the result."""
    with warnings.catch_warnings(action="ignore", category=tvloo.TvlooWarning):
        return tvloo.radio.reconstruct(data, **options)


def places(result):
    """Each pixel's offset east and north of the phase centre, in µas."""
    rows, columns = (
        np.indices(result.image.shape) - (np.array(result.image.shape)[:, None, None] - 1) / 2
    )
    return (result.centre[0] - columns * result.pixel) / UAS, (
        result.centre[1] + rows * result.pixel
    ) / UAS


def truth(result, sky=DOUBLE):
    east, north = places(result)
    parts = [
        (f, np.exp(-np.log(16) * ((east - e) ** 2 + (north - n) ** 2) / w**2)) for f, e, n, w in sky
    ]
    return sum(flux * part / part.sum() for flux, part in parts)


def nrmse(result, sky=DOUBLE):
    """After self-calibration, which loses the position, the two are aligned first."""
    image, known = result.image, truth(result, sky)
    if result.gains is not None:
        offset = np.subtract(*(ndimage.center_of_mass(part**2) for part in (image, known)))
        known = ndimage.shift(known, offset)
    return np.linalg.norm(image - known) / np.linalg.norm(known)
