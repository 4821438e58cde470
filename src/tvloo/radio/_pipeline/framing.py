"""The stage that finds the grid of calibrated data, by sketching on ever better ones."""

from dataclasses import dataclass, replace

import numpy as np

from tvloo._remedies import Message, Remedy
from tvloo.radio._automatic import field
from tvloo.radio._automatic.box import Box
from tvloo.radio._automatic.field import Frame
from tvloo.radio._automatic.peaks import Maps, Peak
from tvloo.radio._automatic.scale import fringe, within_site
from tvloo.radio._automatic.sketch import Sketch, Sketcher
from tvloo.radio._diagnosis.findings import Finding
from tvloo.radio._grid import Grid, grid_for, parse_field, pixel_counts
from tvloo.radio._pipeline.survey import Survey
from tvloo.radio._units import format_angle, format_uv

# A source that no dirty map shows must lower the held-out χ² by this much. The best of many fits
# to pure noise gains up to about 10 by luck.
_DETECTION = 25.0

TOO_WIDE = Finding(
    "edge",
    Message(
        "The emission seems to reach beyond the widest field that is chosen unasked. Give a larger "
        "",
        Remedy("fov"),
        ", with ",
        Remedy("uv_max"),
        " to keep its pixels few.",
    ),
)


@dataclass(frozen=True, eq=False)
class Framed:
    """A sketch on coarse pixels, and the grid for the image."""

    sketch: Sketch
    grid: Grid
    findings: list[Finding]
    survey: Survey


def first_frame(survey: Survey) -> tuple[Frame, bool]:
    """Where to begin, and whether a dirty map showed a source."""
    settings, finest = survey.settings, fringe(survey.selected)
    if not settings.automatic:
        return Frame(finest, survey.shift, True), True
    place = field.brightest_place(survey.selected, not settings.nonnegative)
    if settings.shift is not None or place is None:
        return Frame(finest, survey.shift, settings.shift is not None), place is not None
    if settings.fov is not None and Box.around((0.0, 0.0), *parse_field(settings.fov)).holds(place):
        place = (0.0, 0.0)
    return Frame(finest, place, settings.fov is not None), True


def first_grid(survey: Survey, frame: Frame) -> Grid:
    """The coarse pixels of the given field, or of the smallest."""
    if survey.settings.fov is None:
        return frame.coarse(frame.first_box())
    given = given_grid(survey, frame)
    coarse = frame.coarse(Box.of(given))
    return coarse if coarse.pixel > given.pixel else given


def given_grid(survey: Survey, frame: Frame) -> Grid:
    grid = grid_for(survey.selected, survey.settings.fov, survey.settings.pixels)
    return replace(grid, shift=frame.anchor)


def final_grid(survey: Survey, frame: Frame, sketch: Sketch) -> Grid:
    settings = survey.settings
    if settings.fov is not None:
        if settings.pixels is not None or not settings.automatic:
            return given_grid(survey, frame)
        sides = parse_field(settings.fov)
        count = max(frame.fine(Box.around(frame.anchor, *sides), sketch).shape)
        return replace(grid_for(survey.selected, settings.fov, count), shift=frame.anchor)
    grid = frame.fine(field.shrunk(sketch, frame), sketch)
    if settings.pixels is None:
        return grid
    return replace(
        grid_for(survey.selected, _sides(grid, settings.pixels), settings.pixels), shift=grid.shift
    )


def opening(survey: Survey, frame: Frame, seen: bool, sketcher: Sketcher) -> Framed:
    """The sketch on the first field. `seen` says whether a dirty map showed a source."""
    grid = first_grid(survey, frame)
    sketch = sketcher.strict().begin(grid, survey.on(grid))
    detected = seen or sketch.gain > _DETECTION
    return Framed(sketch, grid, [] if detected else [nothing_detected(sketch.map_noise)], survey)


def completed(opened: Framed, frame: Frame, sketcher: Sketcher) -> Framed:
    """With the field grown to the source and shrunk to it, unless it was given."""
    survey, sketch, findings, strict = (
        opened.survey,
        opened.sketch,
        opened.findings,
        sketcher.strict(),
    )
    if survey.settings.fov is None and not findings:
        survey, sketch = _without_large_scales(survey, frame, sketch, strict)

        def redraw(sketch: Sketch, grid: Grid) -> Sketch:
            return strict.refine(sketch.moved(grid, survey.on(grid)), 2, 6)

        sketch, enough = field.grow(sketch, frame, redraw, lambda sketch: beyond(survey, sketch))
        findings = [] if enough else [TOO_WIDE]
    sketch = sketcher.refine(sketch, 1, 4)
    return Framed(sketch, final_grid(survey, frame, sketch), findings, survey)


def nothing_detected(noise: float | None) -> Finding:
    limit = "" if noise is None else f" A compact source of {6 * noise:.2g} Jy would have shown."
    text = Message(
        f"Nothing detected: the data are consistent with noise alone.{limit} If the source lies "
        "far from the phase centre, point to it with ",
        Remedy("shift"),
        ".",
    )
    return Finding("data", text, fatal=True, cause="nothing was detected")


def _without_large_scales(
    survey: Survey, frame: Frame, sketch: Sketch, sketcher: Sketcher
) -> tuple[Survey, Sketch]:
    """Drop the baselines within a site if they alone see flux that floods the field."""
    vis, grid = survey.selected, sketch.grid
    within = within_site(vis)
    if (
        survey.settings.uv_min is not None
        or not within.any()
        or field.off_the_edges(sketch, frame) == Box.of(grid)
    ):
        return survey, sketch
    length = np.hypot(vis.u, vis.v)
    if length[~within].min() < 10 * length[within].max():
        return survey, sketch
    limit = format_uv(10 ** np.floor(np.log10(length[~within].min() / 2)))
    cut = survey.with_settings(uv_min=limit)
    other = sketcher.begin(grid, cut.on(grid))
    excess = float(np.median(np.abs(vis.value[within])) - other.image.sum())
    if field.off_the_edges(other, frame) != Box.of(grid) or excess < 0.2 * other.image.sum():
        return survey, sketch
    return cut, other


def beyond(survey: Survey, sketch: Sketch, wary: bool = False) -> Peak | None:
    """A source outside the field, in data that no averaging has smeared."""
    grid = sketch.grid
    vis = survey.selected.shifted(*grid.shift).with_systematic(min(sketch.noise.floor, 0.5))
    residual = vis.value - grid.operator(vis).forward(sketch.image.ravel())
    return Maps(vis, residual, grid.shift, not survey.settings.nonnegative).strongest(
        Box.of(grid), wary
    )


def _sides(grid: Grid, pixels: object) -> str:
    """A field that holds `grid`, in the proportions of `pixels` if it gives two counts."""
    sides = np.multiply(grid.shape[::-1], grid.pixel)
    counts = np.array(pixel_counts(pixels))
    if counts[0] != counts[1]:
        sides = counts * max(sides / counts)
    return "x".join(format_angle(side, digits=8) for side in sides)
