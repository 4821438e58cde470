"""Polarised observations by direct sums and explicit matrices, apart from the library's own."""

import warnings
from dataclasses import replace

import numpy as np

from tvloo import TvlooWarning, radio
from tvloo.radio._polarisation.mounts import overridden
from tvloo.radio._prepare import hands
from tvloo.radio._products import CIRCULAR, LINEAR, of_named

UAS = np.pi / 180 / 3600e6
# The electric vectors lie at 30° and at −60°, and the second blob is to the north-east.
BLOBS = [
    (0.6, 0.0, 0.0, 10 * UAS, 0.1 * np.exp(1j * np.radians(60))),
    (0.3, 40 * UAS, 20 * UAS, 14 * UAS, 0.3 * np.exp(1j * np.radians(-120))),
]


def fitted(vis, **options):
    with warnings.catch_warnings(action="ignore", category=TvlooWarning):
        return radio.reconstruct(vis, polarisation=True, n_jobs=1, draws=12, **options)


def mixed_mounts():
    vis = radio.simulate(cadence="1h", integration="2min", leakage=0)
    return overridden(vis, "LM=nasmyth-left,AZ=nasmyth-right,PV=x-y", "SM=45deg")


def field_angles(vis, names):
    """From the date and the right ascension, for one station of each sample."""
    own = [vis._stations[name] for name in names.tolist()]
    x, y, z = np.array([station.position for station in own]).T
    sidereal = 280.46061837 + 360.98564736629 * (vis.mjd - 51544.5 + vis.time / 86400)
    hour, dec = np.radians(sidereal - vis.ra) + np.arctan2(y, x), np.radians(vis.dec)
    b = np.arctan2(z, np.hypot(x, y))
    psi = np.arctan2(
        np.sin(hour) * np.cos(b), np.sin(b) * np.cos(dec) - np.cos(b) * np.sin(dec) * np.cos(hour)
    )
    elevation = np.arcsin(np.sin(b) * np.sin(dec) + np.cos(b) * np.cos(dec) * np.cos(hour))
    mount = np.array([station.mount for station in own])
    offset = np.radians([station.feed_angles[0] for station in own])
    # An X-Y mount turns about the east point. With x to the meridian's foot on the equator and y
    # to the west, these are that point's components toward the source's east and north.
    east = np.array([0, -1, 0]) @ [np.sin(hour), -np.cos(hour), 0 * hour]
    north = np.array([0, -1, 0]) @ (-np.sin(dec) * np.array([np.cos(hour), np.sin(hour), 0 * hour]))
    psi = np.where(mount == 3, np.arctan2(east, north), psi * (mount != 1))
    return psi + elevation * (1.0 * (mount == 4) - (mount == 5)) + offset


def drawn_leakages(vis, size, seed=0):
    random = np.random.default_rng(seed)
    return {name: size * np.exp(2j * np.pi * random.random(2)) for name in sorted(vis._stations)}


def observe(
    vis, blobs, leakages, *, raw=False, derotated=True, linear=False, apart=0.0, shared=0.0, seed=0
):
    """`blobs` are rows of flux, east, north, FWHM (in radians) and the fraction (Q + iU) / I.

    The hands' log gains differ by `apart` rms in each station and IF, which is imaginary for
    phases, and by the phase `shared` of each sample.
    """
    random, count = np.random.default_rng(seed), len(vis)
    i = q = u = 0
    for flux, east, north, width, fraction in blobs:
        taper = np.exp(-((np.pi * width) ** 2) * (vis.u**2 + vis.v**2) / np.log(16))
        own = flux * taper * np.exp(2j * np.pi * (vis.u * east + vis.v * north))
        i, q, u = i + own, q + fraction.real * own, u + fraction.imag * own
    sky = [[i + q, u], [u, i - q]] if linear else [[i, q + 1j * u], [q - 1j * u, i]]
    sky = np.transpose(sky, (2, 0, 1))
    names, scan = sorted(vis._stations), vis.scans()
    shape = scan.max() + 1, len(names)
    gains = np.exp(raw * (random.normal(0, 0.05, shape) + 2j * np.pi * random.random(shape)))
    logs = apart * random.normal(0, 1, (len(names), vis._window.max() + 1))

    def jones(stations):
        number, angle = np.searchsorted(names, stations), field_angles(vis, stations)
        right, left = np.array([leakages[name] for name in names])[number].T
        cos, sin, one = np.cos(angle), np.sin(angle), np.ones(count)
        turn = [[cos, sin], [-sin, cos]]
        turn = turn if linear else [[cos - 1j * sin, 0 * one], [0 * one, cos + 1j * sin]]
        half = np.exp((logs[number, vis._window] + 1j * shared) / 2)
        turn, hands, feed = (
            np.transpose(own, (2, 0, 1))
            for own in (turn, [[half, 0 * one], [0 * one, 1 / half]], [[one, right], [left, one]])
        )
        whole = gains[scan, number][:, None, None] * hands @ feed @ turn
        return np.linalg.inv(turn) @ whole if derotated else whole

    seen = jones(vis.station1) @ sky @ jones(vis.station2).conj().transpose(0, 2, 1)
    sigma = np.outer(vis.sigma, np.full(4, np.sqrt(2)))
    value = seen[:, [0, 1, 0, 1], [0, 1, 1, 0]] + sigma * (
        random.standard_normal((count, 4, 2)) @ [1, 1j]
    )
    return hands.with_products(vis, of_named(LINEAR if linear else CIRCULAR, value, sigma**-2))


def reversed_at(vis, which):
    """The same measurements, with these samples stored from their other ends."""
    own, sign = hands.products(vis), np.where(which, -1, 1)
    value = np.where(which[:, None], own.value[:, [0, 1, 3, 2]].conj(), own.value)
    first, second = (
        np.where(which, *pair)
        for pair in [(vis.station2, vis.station1), (vis.station1, vis.station2)]
    )
    other = replace(vis, u=sign * vis.u, v=sign * vis.v, w=None, station1=first, station2=second)
    return hands.with_products(other, own._replace(value=value))


def leakage_misses(table, leakages):
    """Found minus true, and the stated errors, by row and hand."""
    found = np.column_stack([table[f"{h}_re"] + 1j * table[f"{h}_im"] for h in ("dr", "dl")])
    true = np.array([leakages[name] for name in table["station"].tolist()])
    return found - true, np.column_stack([table["dr_error"], table["dl_error"]])


def one_handed(vis, name):
    """Without the second hand of this station."""
    own = hands.products(vis)
    lost = np.outer(vis.station1 == name, [0, 1, 0, 1]) + np.outer(
        vis.station2 == name, [0, 1, 1, 0]
    )
    kept = lost == 0
    return hands.with_products(vis, own._replace(value=own.value * kept, weight=own.weight * kept))


def compact(vis, factor=1e-3):
    """With the stations so much nearer to the first, and the frequency so much higher."""
    home = np.array(next(iter(vis._stations.values())).position)
    stations = {
        name: own._replace(position=tuple(home + factor * (own.position - home)), mount=0)
        for name, own in vis._stations.items()
    }
    return replace(vis, frequency=vis.frequency / factor)._noted(_stations=stations)
