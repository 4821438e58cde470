"""A band of a source: its core, and its image from the baselines that all the bands share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tvloo._files.checkpoints import CheckpointStore
from tvloo._runs.journal import Journal
from tvloo._runs.run import open_run
from tvloo._types import Floats
from tvloo.radio._coverage import within_site
from tvloo.radio._grid import Grid
from tvloo.radio._measure.evidence import Evidence
from tvloo.radio._pipeline.imaged import Imaged
from tvloo.radio._pipeline.settings import automatic_settings
from tvloo.radio._pipeline.stages import process
from tvloo.radio._series.canvas import Canvas

# Bands have a common range of baselines only if each has this share of its samples there.
_LEAST_SHARED = 0.1
_KEPT = ".tvloo-shared"


class Shared(NamedTuple):
    """An image and then its draws. The shift of `grid` counts from the whole image's centre."""

    images: Floats
    grid: Grid


class Band(NamedTuple):
    """`shared` is None if no baseline of `whole` had to be left out."""

    whole: Evidence
    knots: Floats
    shared: Shared | None = None

    def stack(self, canvas: Canvas, origin: Floats, count: int) -> Floats:
        """The image, and then so many of its draws. `origin` counts from the centre of `whole`."""
        whole, shared = self.whole, self.shared
        assert whole.draws is not None
        first = whole.image, *whole.draws[:count]

        def painted(images: Iterable[Floats], grid: Grid, origin: Floats) -> Floats:
            return np.array([canvas.painted(image, grid, origin) for image in images])

        if shared is None:
            return painted(first, whole.grid, origin)
        own = painted(shared.images[: count + 1], shared.grid, origin - shared.grid.shift)
        # The second image took the gains as known, so only the first one's draws have their errors.
        # They are taken in reverse, since both sets came from one seed.
        if whole.self_calibrated and count:
            stack = painted(first, whole.grid, origin)
            own[1:] += stack[:0:-1] - stack[0]
        return own


def lengths(band: Evidence) -> Floats:
    return np.hypot(band.vis.u, band.vis.v)[~within_site(band.vis)]


def common_range(bands: Sequence[Evidence]) -> tuple[float, float] | None:
    """In wavelengths. None if it leaves some band too few samples."""
    each = [lengths(band) for band in bands]
    shortest, longest = max(own.min() for own in each), min(own.max() for own in each)
    enough = all(np.mean((own >= shortest) & (own <= longest)) >= _LEAST_SHARED for own in each)
    return (float(shortest), float(longest)) if enough else None


def shared_image(band: Evidence, shortest: float, folder: Path, stamp: str) -> Shared | None:
    """From the calibrated data without the baselines below `shortest`. It is kept in `folder`.

    Cutting them from the image's transform would instead dig a bowl around the core, which all
    bands see in full.
    """
    if lengths(band).min() >= shortest:
        return None
    store, key = CheckpointStore(folder), f"{stamp} {shortest!r}"
    if known := store.load(_KEPT, lambda kept: _shared(kept) if kept["key"] == key else None):
        return known
    assert band.draws is not None
    settings = automatic_settings(
        uv_min=shortest,
        self_calibrate="off",
        nonnegative=bool(band.record["settings"]["nonnegative"]),
        draws=len(band.draws),
        force=True,
        jobs=1,
    )
    with open_run(settings, Journal(), None) as run:
        found = process(band.vis, settings, run)
    assert isinstance(found, Imaged) and found.errors and found.errors.draws is not None
    images = np.concatenate([found.image[None], found.errors.draws], dtype=np.float32)
    grid = np.array([found.grid.pixel, *found.grid.shift])
    store.save(_KEPT, kept := {"key": key, "images": images, "grid": grid})
    return _shared(kept)


def _shared(kept: dict[str, Any]) -> Shared:
    images, (pixel, east, north) = kept["images"], kept["grid"].tolist()
    return Shared(images, Grid((images.shape[1], images.shape[2]), pixel, (east, north)))
