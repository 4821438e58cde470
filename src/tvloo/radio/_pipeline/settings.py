"""Everything that a user can say about how visibilities become an image."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvloo._runs.run import Search


@dataclass(frozen=True, kw_only=True)
class Settings(Search):
    """The names are those of the command's options, and text is read as the command reads it."""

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

    def images(self) -> list[Path]:
        """The files that are read besides the visibilities."""
        return [Path(file) for file in (self.mask, self.prior) if file is not None]
