"""The data as self-calibration sees them: averaged, with each sample's interval and stations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvloo._errors import InputError
from tvloo._remedies import Message, Remedy
from tvloo._types import Array, Bools, Floats, Ints
from tvloo.radio._automatic.averaging import Averager, Averaging
from tvloo.radio._automatic.scale import within_site
from tvloo.radio._diagnosis.statistics import amplitude_scatter, scatter
from tvloo.radio._prepare import labels
from tvloo.radio._selfcal import intervals
from tvloo.radio._selfcal.phases import Links
from tvloo.radio._visibilities import Visibilities

# Up to this many averages, gains are solved on the data's own interval, however short. Past it,
# the wander is removed first and the rest solved on longer averages.
_MOST_AVERAGES = 600
_FEWEST_AVERAGES = 30


@dataclass(frozen=True, eq=False)
class Timeline:
    """The intervals that gains are reported in: their time, frequency and interval of the fit.

    `phases` were removed before averaging.
    """

    time: Floats
    frequency: Floats
    solved_in: Ints
    phases: Floats
    present: Bools


@dataclass(frozen=True, eq=False)
class Network:
    """`band` has each sample's set of gains, and `scatter` is the noise over the stated sigma."""

    vis: Visibilities
    names: Array
    links: Links
    band: Ints
    scatter: float
    measured: bool
    interval: str | float
    averaging: Averaging
    timeline: Timeline

    @cached_property
    def real(self) -> Bools:
        """False for a total flux that the user gave, which no gain touches."""
        return self.links.first != self.links.second

    @cached_property
    def short(self) -> Bools:
        """The samples that see the field as a point, and may see more than the field."""
        return within_site(self.vis) & self.real

    @cached_property
    def baseline(self) -> Ints:
        first, second = self.links.first, self.links.second
        return labels.group(self.band, np.minimum(first, second), np.maximum(first, second))[0]

    def with_vis(self, vis: Visibilities) -> "Network":
        """For the same samples with other sigmas, and perhaps a total flux after them."""
        extra, links = len(vis) - len(self.vis), self.links
        columns = links.interval, links.first, links.second, self.band
        interval, first, second, band = (np.pad(column, (0, extra)) for column in columns)
        return replace(
            self, vis=vis, links=Links(interval, first, second, links.stations), band=band
        )


def require_labels(vis: Visibilities) -> None:
    missing = [
        name for name, c in (("station names", vis.station1), ("times", vis.time)) if c is None
    ]
    if missing:
        raise InputError(
            Message(
                f"These data have no {' and no '.join(missing)}, so they cannot be "
                "self-calibrated; give a file that has them, or image the data as they are with ",
                Remedy("self_calibrate", "off"),
                ".",
            )
        )


def network_of(
    vis: Visibilities, given: Averaging, interval: str | float | None, radius: float
) -> Network:
    """What is None is chosen. `radius` is that of the field, which averaging must not smear."""
    band = intervals.bands(vis)
    interval = interval or intervals.steady_interval(vis, band)
    averaging = Averager(vis, given, _FEWEST_AVERAGES).choose(radius)
    fine = solved = labels.group(intervals.epochs(vis, interval), band)[0]
    names, first, second = labels.stations(vis)
    links = Links(fine, first, second, len(names))
    phases: Floats = np.zeros(links.shape)
    if intervals.seconds(interval) < intervals.seconds(averaging.time):
        if given.time is None and len(_averaged(vis, fine, averaging)) <= _MOST_AVERAGES:
            averaging = averaging._replace(time=interval if intervals.seconds(interval) else None)
        else:
            solved = labels.group(intervals.epochs(vis, averaging.time), band)[0]
            phases = intervals.wandering_phases(vis, links, solved)
    steady = replace(vis, value=vis.value * np.exp(-1j * links.differences(phases)))
    averaged = _averaged(steady, solved, averaging)

    def mean(values: Floats) -> Floats:
        return np.bincount(fine, values) / np.bincount(fine)

    assert averaged._scan is not None
    leader, own = np.unique(solved, return_index=True)[1], averaged._scan
    solved_in = solved[np.unique(fine, return_index=True)[1]]
    timeline = Timeline(
        mean(labels.times(vis)), mean(vis.frequency), solved_in, phases, links.present
    )
    # Wandering phases would pass for noise, but not in the amplitudes.
    noise = scatter(vis) if intervals.seconds(interval) >= 60 else None
    rough = min(amplitude_scatter(vis), float(np.median(np.abs(averaged.value) / averaged.sigma)))
    return Network(
        replace(averaged, _scan=vis.scans()[leader][own]),
        names,
        Links(own, *labels.stations(averaged)[1:], len(names)),
        band[leader][own],
        noise or rough or 1.0,
        bool(noise),
        interval,
        averaging,
        timeline,
    )


def _averaged(vis: Visibilities, interval: Ints, averaging: Averaging) -> Visibilities:
    """Never across intervals, which come back as the scans."""
    averaged = averaging.of(replace(vis, _scan=interval))
    assert averaged._scan is not None
    if len(averaged) > len(labels.group(averaged._scan, averaged.baselines())[1]):
        return averaged
    # Other programs form closures only from samples with one time stamp.
    middle = np.bincount(interval, labels.times(vis)) / np.bincount(interval)
    return replace(averaged, time=middle[averaged._scan])
