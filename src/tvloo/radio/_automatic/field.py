"""Finding the field: start small, grow while the source reaches beyond it, then shrink to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tvloo._types import Bools, Floats
from tvloo.radio._automatic.box import Box, Place
from tvloo.radio._automatic.peaks import WIDEST, Maps, Peak
from tvloo.radio._automatic.scale import fringe
from tvloo.radio._automatic.sketch import Sketch
from tvloo.radio._beam import fit_beam
from tvloo.radio._grid import Grid
from tvloo.radio._visibilities import Visibilities

# Sizes are in finest fringes.
FIRST_SIDE, _LEAST_SIDE, _SMALL_SIDE = 8.0, 5.0, 12.0
_MOST_SIDE, _MOST_AREA, _MOST_STEPS = 280.0, 110.0**2, 7
# Emission counts from this many times the map's noise, and from this share of the peak.
_DETECTED, _FAINTEST = 5.0, 2e-3
# The finished image has from 2.3 to 9 pixels to a fringe: as many as these budgets allow.
_FINENESS, _BRIGHT_PIXELS, _MOST_PIXELS = (2.3, 9.0), 4000, 300**2
# A source that fills this share of its field has little detail, and is sketched on the fewest.
_FILLED = 0.3
_MANY_DATA = 1000


@dataclass(frozen=True)
class Frame:
    """Turns boxes into grids. A pixel lies on `anchor`, which if `pinned` is also the centre."""

    fringe: float
    anchor: Place
    pinned: bool
    bright_pixels: int = _BRIGHT_PIXELS

    def coarse(self, box: Box, filled: float = 0.0) -> Grid:
        """`filled` is the share of the box that is expected to hold emission."""
        wide = math.prod(box.sides) > (20 * self.fringe) ** 2
        if filled > _FILLED and math.prod(box.sides) > (12 * self.fringe) ** 2:
            return self.grid(box, _FINENESS[0])
        return self.grid(box, 3 if wide else 4)

    def fine(self, box: Box, sketch: Sketch) -> Grid:
        fringes = math.prod(box.sides) / self.fringe**2
        bright = min(
            fringes, np.count_nonzero(sketch.image) * (sketch.grid.pixel / self.fringe) ** 2
        )
        # With more data than free pixels, a fit takes the cube of their number.
        budget = self.bright_pixels / (2 if len(sketch.plain) > _MANY_DATA else 1)
        fineness = math.sqrt(min(budget / max(bright, 1.0), _MOST_PIXELS / fringes))
        return self.grid(box, float(np.clip(fineness, *_FINENESS)))

    def grid(self, box: Box, fineness: float) -> Grid:
        return (box.centred(self.anchor) if self.pinned else box).grid(
            self.fringe / fineness, self.anchor
        )

    def first_box(self) -> Box:
        return Box.around(self.anchor, FIRST_SIDE * self.fringe)

    def allows(self, box: Box) -> bool:
        sides = np.divide((box.centred(self.anchor) if self.pinned else box).sides, self.fringe)
        most = min(_MOST_SIDE, WIDEST / self.fringe)
        return bool(sides.max() <= most and sides.prod() <= _MOST_AREA)


def brightest_place(vis: Visibilities, signed: bool) -> Place | None:
    """The phase centre, unless the dirty map points elsewhere. None if that is blank."""
    maps, centre = Maps(vis, vis.value, (0.0, 0.0), signed), (0.0, 0.0)
    if (peak := maps.strongest(wary=True)) is None:
        return None
    finest, near = fringe(vis), Box.around(centre, FIRST_SIDE * fringe(vis) / 2)
    if near.holds(peak.place) or maps.highest(near, peak.resolution)[1] > 0.9 * peak.height:
        place, height = maps.highest(near, finest)
        # Only a core that holds nearly all the flux needs a pixel of its own.
        if height < 0.8 * np.quantile(np.abs(vis.value), 0.9) or math.hypot(*place) < 0.1 * finest:
            return centre
    else:
        place = maps.highest(Box.around(peak.place, 2 * peak.resolution), finest)[0]
    return maps.highest(Box.around(place, finest / 4), finest)[0]


def emission(sketch: Sketch) -> Bools:
    """The pixels that hold detected emission."""
    seen = _seen(sketch)
    return (seen >= min(_least(sketch, _DETECTED), 0.5 * seen.max())) & (sketch.image != 0)


def _seen(sketch: Sketch) -> Floats:
    return fit_beam(sketch.vis).restore(np.abs(sketch.image), sketch.grid.pixel)


def _least(sketch: Sketch, deviations: float) -> float:
    """In Jy per beam."""
    return max(deviations * sketch.map_noise, _FAINTEST * float(_seen(sketch).max()))


def grow(
    sketch: Sketch,
    frame: Frame,
    redraw: Callable[[Sketch, Grid], Sketch],
    beyond: Callable[[Sketch], Peak | None],
) -> tuple[Sketch, bool]:
    """The sketch on a field that holds the source, and whether the limits allowed one.

    `redraw` moves a sketch to a grid, and `beyond` finds a source outside it in its residuals.
    """
    searching = True
    for _ in range(_MOST_STEPS):
        box = Box.of(sketch.grid)
        wider, peak = off_the_edges(sketch, frame), beyond(sketch) if searching else None
        if peak is not None and peak.height < _least(sketch, 3.0):
            peak = None
        if peak is not None:
            wider = wider.joined(Box.around(peak.place, 3 * frame.fringe + 3 * peak.resolution))
        if wider == box:
            return sketch, True
        if not frame.allows(wider):
            break
        sketch = redraw(sketch, frame.coarse(wider, float(np.mean(emission(sketch)))))
        # A peak at which nothing then appears was an artefact, and would be found again.
        searching = searching and (
            peak is None or _source(sketch).widened(peak.resolution).holds(peak.place)
        )
    return sketch, False


def shrunk(sketch: Sketch, frame: Frame) -> Box:
    """The source with a margin. A small one stays about the anchor, if that wastes little."""
    source = _source(sketch)
    beam = float(np.clip(fit_beam(sketch.vis).major / frame.fringe, 1, 6)) * frame.fringe
    box = source.widened(0.5 * beam + 0.05 * max(source.sides))
    longer = max(*box.sides, _LEAST_SIDE * frame.fringe)
    side = max(longer, *box.centred(frame.anchor).sides)
    if side <= min(1.4 * longer, _SMALL_SIDE * frame.fringe):
        return Box.around(frame.anchor, side)
    least = max(_LEAST_SIDE * frame.fringe, min(longer / 2, 30 * frame.fringe))
    return box.joined(Box.around(box.centre, least))


def _source(sketch: Sketch) -> Box:
    pixels = emission(sketch)
    return Box.of(sketch.grid, pixels) if pixels.any() else Box.around(sketch.grid.shift, 0.0)


def off_the_edges(sketch: Sketch, frame: Frame) -> Box:
    """The field, with each edge that the emission touches moved out."""
    box = Box.of(sketch.grid)
    touched = box.clearance(_source(sketch)) < max(0.6 * frame.fringe, 2.5 * sketch.grid.pixel)
    return box.widened(touched * np.repeat(box.sides, 2) / 2)
