"""The rotation of the sky in the stations' feeds, and whether it was left in the data."""

import numpy as np

from tvloo._types import Array, Floats, Ints
from tvloo.radio._earth import DEGREES_PER_DAY, sidereal_angle
from tvloo.radio._prepare import labels
from tvloo.radio._products import Products
from tvloo.radio._signs.spectra import Layout
from tvloo.radio._stations import MOUNTS, Station
from tvloo.radio._visibilities import Visibilities

# The mounts whose field turns by the parallactic angle and this multiple of the elevation.
_ELEVATION_SHARE = {
    MOUNTS["ALT-AZ"]: 0,
    MOUNTS["ALT-AZ+NASMYTH-R"]: 1,
    MOUNTS["ALT-AZ+NASMYTH-L"]: -1,
}
# So many samples are enough to tell the hour angle.
_PROBES = 2000
# Where under this share of v does not turn, as in an east-west array, precession may outweigh it.
_EAST_WEST = 0.03
# A sample counts for no more once its squared signal-to-noise ratio passes this. A few strong
# baselines, such as those within a site, would otherwise decide alone.
_STRONG = 10.0


def field_angle(station: Station, hour: Floats, dec: float) -> Floats:
    """With the feed's offset, at these Greenwich hour angles, all in radians.

    The field of any other mount does not turn.
    """
    offset = np.full(len(hour), np.radians(station.feed_angles[0]))
    if station.position is None or station.mount not in {*_ELEVATION_SHARE, MOUNTS["X-Y"]}:
        return offset
    x, y, z = station.position
    hour, latitude = hour + np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    if station.mount == MOUNTS["X-Y"]:
        # Its fixed axis points east, where that of an alt-az mount points to the zenith.
        return offset + np.arctan2(np.cos(hour), np.sin(hour) * np.sin(dec))
    sin, cos = np.sin(latitude), np.cos(latitude)
    parallactic = np.arctan2(
        np.sin(hour) * cos, sin * np.cos(dec) - cos * np.sin(dec) * np.cos(hour)
    )
    elevation = np.arcsin(sin * np.sin(dec) + cos * np.cos(dec) * np.cos(hour))
    return offset + parallactic + _ELEVATION_SHARE[station.mount] * elevation


def rotation_left_in(
    vis: Visibilities, layout: Layout, products: Products, least: float, chance: float
) -> Floats | None:
    """Of circular feeds: the field angles, if RR conj(LL) is steadier without them.

    It must be so by the square of `least`, and by a χ² of `chance`. On a short track, where it
    is steady either way, it may instead be that much nearer to a phase of 0.
    """
    used = np.flatnonzero(products.paired & ~products.linear)
    if not len(used) or (angles := _angles(vis, layout)) is None:
        return None
    links = layout.links
    first, second, moment = links.first[used], links.second[used], layout.moment[used]
    track = (layout.band[used] * links.stations + first) * links.stations + second
    value, weight = products.value[used, :2], products.weight[used, :2]
    crossed = value[:, 0] * value[:, 1].conj() / (1 / weight[:, 0] + 1 / weight[:, 1])
    crossed /= _STRONG + np.abs(crossed)
    doubled = np.exp(2j * angles)
    turns = doubled[moment, first] * doubled[moment, second].conj()

    def steadied(values: Array) -> Array:
        return values * np.exp(-1j * np.angle(labels.sums(track, values)))[track]

    def gains(after: Array, before: Array) -> bool:
        noise = np.sqrt(chance) * np.linalg.norm(after.imag)
        return bool((after - before).real.sum() > least**2 * after.real.sum() + noise)

    # Conjugated data turn the other way.
    plain, turned = steadied(crossed), {1: crossed * turns, -1: crossed * turns.conj()}
    sign = max(turned, key=lambda own: (steadied(turned[own]) + turned[own]).real.sum())
    if gains(steadied(turned[sign]), plain) or (
        gains(turned[sign], crossed) and not gains(plain, turned[sign])
    ):
        return sign * angles
    return None


def linear_rotation_left_in(
    vis: Visibilities, layout: Layout, products: Products, epoch: Ints, least: float, chance: float
) -> tuple[Floats, Floats] | None:
    """Of linear feeds: the field angles, and the X − Y phase that all stations share.

    Feeds that are turned apart by Δ see I cos Δ in XX and YY, and I sin Δ in XY and −YX. That must
    hold for over half of the power that it should move, for Δ beyond `least`, and by a χ² of
    `chance`. The phase is by scan and IF, and the same in each `epoch` of the scans.
    """
    used = np.flatnonzero((products.weight > 0).all(axis=1))
    if not products.linear.all() or not len(used) or (angles := _angles(vis, layout)) is None:
        return None
    links, windows = layout.links, int(layout.window.max()) + 1
    apart = np.subtract(*angles[layout.moment[used], [links.second[used], links.first[used]]])
    apart = -apart if products.conjugated else apart
    xx, yy, xy, yx = products.value[used].T
    weight, total = 1 / (1 / products.weight[used]).sum(axis=1), (xx + yy) / 2
    weight /= _STRONG + weight * np.sum(np.abs(products.value[used]) ** 2, axis=1)
    # With the phase θ, this is 2 |I|² e^{iθ} sin Δ cos Δ. Noise adds nothing to its mean.
    mixed = weight * (yx.conj() * total - xy * total.conj())
    group = epoch[links.interval[used]] * windows + layout.window[used]
    sums = labels.sums(group, np.sin(2 * apart) * mixed, (epoch.max() + 1) * windows)
    back = np.exp(-1j * np.angle(sums))[group]
    power = weight * (xx * yy.conj() - xy * yx.conj() * back**2).real
    expected = power @ np.sin(2 * apart) ** 2
    noise = np.linalg.norm(np.sin(2 * apart) * (mixed * back).imag)
    needed = max(expected / 2, np.sqrt(chance + np.count_nonzero(sums)) * noise)
    if expected < least**2 * power.sum() or np.abs(sums).sum() <= needed:
        return None
    return angles, np.angle(sums).reshape(-1, windows)[epoch]


def _angles(vis: Visibilities, layout: Layout) -> Floats | None:
    """By time stamp and station."""
    stations = [vis._stations.get(name, Station(0)) for name in layout.names.tolist()]
    if vis.dec is None or not any(station.position for station in stations):
        return None
    dec = float(np.radians(vis.dec))
    turned = np.radians(DEGREES_PER_DAY * np.unique(labels.times(vis)) / 86400)
    hour = turned + hour_at_zero(vis, layout, stations, turned[layout.moment], dec)
    return np.column_stack([field_angle(station, hour, dec) for station in stations])


def hour_at_zero(
    vis: Visibilities, layout: Layout, stations: list[Station], turned: Floats, dec: float
) -> float:
    """The Greenwich hour angle at time 0, from u and v, which hold even if the date is wrong."""
    places = np.array([station.position or (np.nan,) * 3 for station in stations])
    rows: Ints = np.arange(0, len(vis), len(vis) // _PROBES + 1)
    x, y, z = np.nan_to_num(places[layout.links.first[rows]] - places[layout.links.second[rows]]).T
    u, v = np.array([vis.u[rows], vis.v[rows]]) / layout.frequency[rows]
    # But for a factor, u is the imaginary part of this, turned by the angle that is sought.
    across = (x + 1j * y) * np.exp(1j * turned[rows])
    cos, sin = np.linalg.lstsq(np.column_stack([across.imag, across.real]), u)[0]
    # Files differ in which way a baseline points, and the part of v that does not turn tells.
    hour, along = np.arctan2(sin, cos), (v + np.sin(dec) * (across * (cos + 1j * sin)).real) @ z
    flat = np.linalg.norm(z) * np.cos(dec) < _EAST_WEST * np.linalg.norm(across)
    if flat and vis.mjd is not None and vis.ra is not None:
        along = np.cos(hour - np.radians(sidereal_angle(vis.mjd) - vis.ra))
    return float(hour + np.pi * (along < 0))
