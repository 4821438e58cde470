"""The data as each grid needs them: about its centre, and averaged as far as its size allows."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from tvloo._errors import InputError
from tvloo.radio._automatic.averaging import Averager, Averaging
from tvloo.radio._diagnosis.statistics import scatter
from tvloo.radio._grid import Grid, parse_pair
from tvloo.radio._pipeline.observation import Observation
from tvloo.radio._pipeline.settings import Settings
from tvloo.radio._visibilities import Visibilities


class Survey:
    """The prepare stage. `selected` are the data after the cuts, about the file's phase centre."""

    def __init__(self, raw: Visibilities, settings: Settings) -> None:
        self.raw, self.settings, self.scatter = raw, settings, scatter(raw)
        self.shift = _parse_shift(settings.shift)
        selected = raw.cut(
            uv_min=settings.uv_min,
            uv_max=settings.uv_max,
            drop_stations=_items(settings.drop_station),
            drop_baselines=_items(settings.drop_baseline),
        )
        self.selected = selected.conjugate() if settings.conjugate else selected
        self._given = Averaging(settings.average, settings.average_channels)
        self._averager = Averager(self.selected, self._given)

    def averaging(self, grid: Grid | None) -> Averaging:
        if grid is None or not self.settings.automatic:
            return self._given
        return self._averager.choose(grid.radius)

    def on(self, grid: Grid | None = None) -> Visibilities:
        """Without a grid, only what the settings ask for is done."""
        shift = self.shift if grid is None else grid.shift
        # Before averaging, which then smears least around the new centre.
        vis = self.averaging(grid).of(
            self.selected.shifted(*shift) if any(shift) else self.selected
        )
        systematic = self.settings.systematic
        return vis if systematic is None else vis.with_systematic(systematic)

    def observation(self, vis: Visibilities | None = None) -> Observation:
        return Observation(self.raw, self.on() if vis is None else vis, self.scatter)

    def with_settings(self, **changes: Any) -> "Survey":
        return Survey(self.raw, replace(self.settings, **changes))


def _parse_shift(given: Any) -> tuple[float, float]:
    if given is None:
        return 0.0, 0.0
    angles = given.split(",") if isinstance(given, str) else given
    if not isinstance(angles, list | tuple) or len(angles) != 2:
        raise InputError(
            f"The shift {given!r} needs two angles, east and north, like 30uas,-20uas."
        )
    return parse_pair(list(angles))


def _items(lists: str | Iterable[str] | None) -> list[str]:
    texts = [lists] if isinstance(lists, str) else lists or ()
    return [item for text in texts for item in text.split(",") if item.strip()]
