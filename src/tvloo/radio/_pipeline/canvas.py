"""The pixels of an image with what the user asked of them, from which problems are posed."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tvloo._errors import InputError
from tvloo._problem import Problem
from tvloo._runs.search import prior_weights
from tvloo.radio._grid import Grid
from tvloo.radio._imaging import groups, pose
from tvloo.radio._pipeline.settings import Settings
from tvloo.radio._sky_image import read_sky_image
from tvloo.radio._visibilities import Visibilities

# Above this many pixels, memory is checked before a mask or prior is laid over them.
_HUGE = 2**22


@dataclass(frozen=True, eq=False)
class Canvas:
    """`options` are `Problem`'s."""

    vis: Visibilities
    grid: Grid
    options: dict[str, Any]

    def problem(self, penalty: str) -> Problem:
        return pose(self.vis, self.grid, penalty=penalty, **self.options)


def lay_out(vis: Visibilities, grid: Grid, settings: Settings) -> Canvas:
    options: dict[str, Any] = {
        "nonnegative": settings.nonnegative,
        "groups": groups(vis, settings.leave_out),
    }
    if (settings.mask or settings.prior) and math.prod(grid.shape) > _HUGE:
        pose(vis, grid)
    if settings.mask is not None:
        mask = read_sky_image(Path(settings.mask))
        options["mask"] = replace(mask, values=1.0 * (mask.values != 0)).sampled(grid, vis) > 0
        if not options["mask"].any():
            raise InputError(
                f"The mask {settings.mask} allows no pixel of this field; check that it is not 0 "
                "where flux may be, and that its coordinates are the source's."
            )
    if settings.prior is not None:
        prior = read_sky_image(Path(settings.prior)).sampled(grid, vis)
        options["l1_weights"] = prior_weights(prior, settings.prior)
    return Canvas(vis, grid, options)
