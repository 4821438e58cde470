"""What a measurement rests on, alike from a result and from its folder."""

import csv
import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.io import fits
from scipy import ndimage

from tvloo._errors import InputError
from tvloo._files.messages import brief
from tvloo._results.record import read_record
from tvloo._results.saved import load
from tvloo._results.tables import RESIDUALS
from tvloo._types import Array, Floats
from tvloo.radio._beam import Beam
from tvloo.radio._coverage import fringe
from tvloo.radio._grid import Grid, parse_pair
from tvloo.radio._visibilities import Visibilities

if TYPE_CHECKING:
    from tvloo.radio._jobs.reconstruction import Reconstruction

_DRAWS = "draws.fits"
# With fewer, an error is itself uncertain by more than a fifth.
_FEW_DRAWS = 12


@dataclass(frozen=True, eq=False)
class Evidence:
    """`vis` are the calibrated data about the image's centre.

    `record` has keys of result.json, and `gains` the columns of residuals.csv on the gains.
    """

    image: Floats
    draws: Floats | None
    grid: Grid
    vis: Visibilities
    record: Mapping[str, Any]
    gains: Mapping[str, Array]
    # Q + iU of the image, and then of each draw.
    polarised: Array | None = None

    @property
    def self_calibrated(self) -> bool:
        return bool(self.record.get("self_calibrated"))

    @property
    def resolution(self) -> float:
        """The FWHM in radians of the round beam that has the area of the stated one."""
        if ellipse := self.record.get("resolution_beam_deg"):
            return math.radians(math.sqrt(ellipse[0] * ellipse[1]))
        return math.radians(self.record.get("resolution_deg") or 0.0) or fringe(self.vis) / 2

    @property
    def has_errors(self) -> bool:
        """Older releases and `tvloo image` record too little for any error."""
        return "verdict" in self.record

    @property
    def blur(self) -> float:
        """The resolution, but at most half a fringe: more would fill a hole that the data show."""
        return min(self.resolution, fringe(self.vis) / 2)

    def blurred(self, image: Floats) -> Floats:
        """By `blur`, and still in Jy per pixel."""
        width = self.blur / self.grid.pixel / math.sqrt(math.log(256))
        return ndimage.gaussian_filter(image, width, output=float, mode="constant")

    @cached_property
    def smooth(self) -> Floats:
        return self.blurred(self.image)

    def cautions(self, from_draws: bool) -> list[str]:
        """What holds for any number, given whether its error comes from the draws."""
        if not self.has_errors:
            return [
                "These values have no errors, since the folder was written by an older release or "
                f"by tvloo image, which make no {_DRAWS}. Run tvloo reconstruct to get errors."
            ]
        said, count = [], 0 if self.draws is None else len(self.draws)
        if self.record["verdict"] != "sound":
            said.append("The image is doubtful, and so are these numbers; its report says why.")
        if from_draws and count < _FEW_DRAWS:
            said.append(
                f"The errors are {'rough' if count else 'unknown'}, as they come from the draws "
                f"and the result has {count or 'none'}; reconstruct it with the default number."
            )
        return said


def of_result(result: "Reconstruction") -> Evidence:
    found, gains = result._found, {}
    record: dict[str, Any] = {
        "verdict": result.verdict,
        "resolution_beam_deg": Beam(*result.resolution).degrees,
    }
    if found.calibration:
        record |= {"self_calibrated": True, **found.calibration.record()}
        gains = found.calibration.columns()
    draws = result.draws if len(result.draws) else None
    stack = None
    if found.maps and found.polarised:
        record["polarisation"] = found.maps.numbers() | found.polarised.record()
        record["beam_deg"] = found.beam.degrees
        stack = np.concatenate([found.maps.image[None], found.maps.draws])
    return Evidence(result.image, draws, found.grid, found.observation.vis, record, gains, stack)


def of_folder(folder: Path) -> Evidence:
    image, record = load(folder).fit.x, read_record(folder)
    if "pixel_deg" not in record:
        raise InputError(
            f"{folder} holds no image of the sky; name a folder that tvloo reconstruct wrote."
        )
    try:
        grid = Grid((len(image), image.shape[1]), math.radians(record["pixel_deg"]), _shift(record))
        draws = _draws(folder / _DRAWS, grid) if _DRAWS in record["files"] else None
        vis, gains = _table(folder / RESIDUALS)
        stack = None
        if "polarisation" in record:
            q, u = (_planes(folder, stokes, record["files"], grid) for stokes in "qu")
            stack = q + 1j * u
    except (OSError, ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"{folder} cannot be measured, as a file is missing or damaged ({brief(error, 160)}); "
            "copy the whole folder again, or run tvloo reconstruct again."
        ) from None
    return Evidence(image, draws, grid, vis, record, gains, stack)


def _planes(folder: Path, stokes: str, files: Collection[str], grid: Grid) -> Floats:
    names = [f"{stokes}.fits", *{f"{stokes}_{_DRAWS}"}.intersection(files)]
    return np.concatenate([fits.getdata(folder / name).reshape(-1, *grid.shape) for name in names])


def _shift(record: Mapping[str, Any]) -> tuple[float, float]:
    if "centre_deg" in record:
        east, north = map(math.radians, record["centre_deg"])
        return east, north
    # Older releases have it only as the option that was given or chosen.
    places = [*record.get("decisions", {}).values(), record["settings"]]
    given = next((place["shift"] for place in places if place.get("shift")), None)
    if given is None:
        return 0.0, 0.0
    return parse_pair(given.split(",") if isinstance(given, str) else given)


def _draws(path: Path, grid: Grid) -> Floats:
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        draws = np.array(fits.getdata(stream, memmap=False), np.float32)
    if draws.shape[1:] != grid.shape or not np.isfinite(draws).all():
        raise ValueError(f"{path.name} is not a stack of images like image.fits")
    return draws


def _table(path: Path) -> tuple[Visibilities, dict[str, Array]]:
    with path.open(newline="", encoding="utf-8-sig") as stream:
        header, *rows = (row for row in csv.reader(stream) if row)
    text = dict(zip(header, np.array(rows).T, strict=True))
    u, v, real, imag, sigma, frequency = (
        text[name].astype(float)
        for name in ("u_lambda", "v_lambda", "real_jy", "imag_jy", "sigma_jy", "frequency_hz")
    )
    # A name that looks like a formula was written with a quote before it.
    first, second = (np.strings.lstrip(text[name], "'") for name in ("station1", "station2"))
    named, timed = (first != "").any(), (text["time_s"] != "").all()
    vis = Visibilities(
        u,
        v,
        real + 1j * imag,
        sigma,
        frequency=frequency,
        time=text["time_s"].astype(float) if timed else None,
        station1=first if named else None,
        station2=second if named else None,
    )
    return vis, {name: own.astype(float) for name, own in text.items() if name.startswith("gain_")}
