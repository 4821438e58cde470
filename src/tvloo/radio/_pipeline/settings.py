"""Everything that a user can say about how visibilities become an image."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from tvloo._errors import InputError
from tvloo._parallel.workers import check_workers
from tvloo._penalty.terms import KINDS
from tvloo._remedies import Message, Remedy
from tvloo._runs.run import Search
from tvloo._selection import evidence
from tvloo._solvers.minimise import SOLVERS
from tvloo.radio._beam import parse_beam
from tvloo.radio._selfcal.intervals import seconds
from tvloo.radio._units import parse_flux, parse_gain_errors

ADAPTIVE = "adaptive"


@dataclass(frozen=True, kw_only=True)
class Settings(Search):
    """The names are those of the command's options, and text is read as the command reads it.

    If `automatic`, what is None is decided from the data; otherwise it is left undone.
    """

    automatic: bool = False

    source: str | int | None = None
    channels: Any = None
    ifs: Any = None
    data_column: str | None = None
    wavelength: str | float | None = None

    uv_min: str | float | None = None
    uv_max: str | float | None = None
    drop_station: str | Iterable[str] | None = None
    drop_baseline: str | Iterable[str] | None = None
    conjugate: bool = False
    shift: Any = None
    average: str | float | None = None
    average_channels: str | int | None = None
    systematic: str | float | None = None

    fov: Any = None
    pixels: Any = None
    nonnegative: bool = True
    mask: str | Path | None = None
    prior: str | Path | None = None
    leave_out: str = "visibility"
    beam: str | None = None
    force: bool = False

    self_calibrate: str = "auto"
    solution_interval: str | float | None = None
    gain_error: Any = None
    flux: Any = None
    keep_outliers: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, allowed in self._choices().items():
            if (value := getattr(self, name)) not in allowed:
                listed = ", ".join(allowed)
                raise InputError(Message(Remedy(name), f" is {value!r}; give one of {listed}."))
        check_workers(self.jobs, None if isinstance(self.scheduler, str) else self.scheduler)
        parsers: dict[str, Callable[[Any], object]] = {
            "beam": parse_beam,
            "flux": parse_flux,
            "gain_error": parse_gain_errors,
            "solution_interval": seconds,
        }
        for name, parse in parsers.items():
            if (value := getattr(self, name)) is not None:
                parse(value)

    def _choices(self) -> dict[str, tuple[str, ...]]:
        return {
            "penalty": (ADAPTIVE, *KINDS, "auto"),
            "rule": ("min", "1se", evidence.RULE),
            "solver": SOLVERS,
            "self_calibrate": ("auto", "phase", "both", "off"),
            "leave_out": ("visibility", "scan", "baseline"),
        }

    def plain(self) -> dict[str, Any]:
        """As result.json records them."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def images(self) -> list[Path]:
        """The files that are read besides the visibilities."""
        return [Path(file) for file in (self.mask, self.prior) if file is not None]


def automatic_settings(**given: Any) -> Settings:
    """Those of `reconstruct`."""
    return Settings(**{"penalty": ADAPTIVE, "rule": evidence.RULE, **given}, automatic=True)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple | set) or (type(value) is np.ndarray and value.ndim):
        return [_plain(item) for item in value]
    return value if value is None or np.isscalar(value) else str(value)
