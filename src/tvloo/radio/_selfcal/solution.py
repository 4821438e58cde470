"""What self-calibration hands over: the gains, the calibrated data, and how far to trust them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tvloo._remedies import Message, Remedy
from tvloo._types import Array
from tvloo.radio._diagnosis.findings import Finding
from tvloo.radio._selfcal.path import State
from tvloo.radio._units import uv_text
from tvloo.radio._visibilities import Visibilities

# A station's gain is worth a word from this rms in its log amplitude.
_LARGE_GAIN = 0.1
# A fit is bad if it needs a floor of this share, or that and this many times the measured noise.
_DOUBTFUL_SHARE, _DOUBTFUL_NOISE = 0.03, 2.2
_FEWEST_CLOSURES = 20


@dataclass(frozen=True, eq=False)
class Calibration:
    """`rivals` are unlike images that score as well, and `dof` is the image's."""

    state: State
    rivals: list[State]
    dof: float

    @cached_property
    def table(self) -> Array:
        """A row for each station in each interval: V₁₂ = g₁ conj(g₂) times the sky's."""
        network, gains = self.state.prior.network, self.state.gains
        line = network.timeline
        band = np.zeros(network.links.shape[0], int)
        band[network.links.interval[network.real]] = network.band[network.real]
        size = (gains.scatter + gains.offsets[band])[line.solved_in]
        phases = gains.phases[line.solved_in] + line.phases
        # Only differences have a meaning, so phases count from the busiest station present.
        reference = np.argmax(line.present * line.present.sum(axis=0), axis=1)
        phases -= np.take_along_axis(phases, reference[:, None], axis=1)
        row, station = np.nonzero(line.present)
        columns = {
            "time_s": line.time[row],
            "station": network.names[station],
            "frequency_hz": line.frequency[row],
            "amplitude": np.exp(size[row, station]),
            "phase_deg": np.angle(np.exp(1j * phases[row, station]), deg=True),
        }
        kinds = [(name, column.dtype) for name, column in columns.items()]
        return np.array(list(zip(*columns.values(), strict=True)), kinds)

    @cached_property
    def calibrated(self) -> Visibilities:
        """Only the stations' gains are taken out, so closure phases are as they were.

        Sigma includes the baselines' own errors. A site's own are scaled to the field's flux.
        """
        state, network = self.state, self.state.prior.network
        flux = float(state.image.sum())
        factors = np.exp(state.gains.of_stations(network))
        factors[network.short] *= 1 + state.gains.outside / (flux or np.inf)
        value, own = network.vis.value / factors, state.prior.non_closing.imag
        sigma = np.hypot(state.sigma / np.abs(factors), own * np.abs(value))
        return replace(network.vis, value=value, sigma=sigma, warnings=())._take(network.real)

    @cached_property
    def station_errors(self) -> dict[str, float]:
        """The rms log amplitude of each station's gains."""
        names, index = np.unique(self.table["station"], return_inverse=True)
        squares = np.bincount(index, np.log(self.table["amplitude"]) ** 2) / np.bincount(index)
        return dict(zip(names.tolist(), np.sqrt(squares).tolist(), strict=True))

    @property
    def scale_error(self) -> float:
        """The share by which all amplitudes may be off together."""
        widths = self.state.prior.offset_widths
        return 2 / float(np.sqrt(np.sum(widths**-2.0))) if widths.all() else 0.0

    def record(self) -> dict[str, Any]:
        state = self.state
        return {
            "station_errors": self.station_errors,
            "outside_flux": state.gains.outside,
            "closure_phases": state.prior.network.links.closure_phases(),
            "rivals": len(self.rivals),
        }

    def notes(self) -> list[str]:
        state, network = self.state, self.state.prior.network
        notes = ["Self-calibration loses the absolute position: the source is put at the centre."]
        if network.real.all():
            shortest = np.hypot(network.vis.u, network.vis.v)[~network.short].min()
            outside = f" The dishes of one site see {state.gains.outside:.2g} Jy more." * bool(
                state.gains.outside
            )
            notes.append(
                Message(
                    f"The flux rests on the stations' mean calibration ({self.scale_error:.0%}), "
                    f"and is extrapolated from baselines of {uv_text(shortest)} and more, so "
                    f"diffuse emission may be missing.{outside} If you know the flux, give it with "
                    "",
                    Remedy("flux"),
                    ".",
                )
            )
        errors = sorted(self.station_errors.items(), key=lambda item: -item[1])
        if large := [f"{name} ({error:.0%})" for name, error in errors if error > _LARGE_GAIN]:
            return [*notes, f"Stations with large gain errors (rms): {', '.join(large)}."]
        return [
            *notes,
            f"No station's gain is large: the most is {errors[0][0]}'s, {errors[0][1]:.0%} rms.",
        ]

    def findings(self) -> list[Finding]:
        state, network, texts = self.state, self.state.prior.network, []
        closures = network.links.closure_phases()
        if closures < max(_FEWEST_CLOSURES, self.dof):
            texts.append(
                f"The image is doubtful: the data hold only {closures} independent closure phases, "
                f"for an image with {self.dof:.0f} degrees of freedom, so its shape rests largely "
                "on the penalty. More stations or a longer track would mend that."
            )
        if count := len(self.rivals):
            texts.append(
                f"The image is doubtful: other starts led to {count} unlike "
                f"image{'s' * (count > 1)} with as good a score, which the report shows. Believe "
                "only what they share."
            )
        vis, needed = network.vis, state.sigma
        bad = (needed > _DOUBTFUL_NOISE * network.scatter * vis.sigma) & (
            needed > _DOUBTFUL_SHARE * np.abs(vis.value)
        )
        if state.level * state.noise.floor > _DOUBTFUL_SHARE or (
            network.measured and bad.mean() > 0.5
        ):
            texts.append(
                Message(
                    "The image is doubtful: even with free gains it fits the data clearly worse "
                    "than their noise. The source may vary, or the search may have missed its "
                    "shape; try another ",
                    Remedy("fov"),
                    ".",
                )
            )
        return [Finding(f"doubt {k}", text) for k, text in enumerate(texts)]
