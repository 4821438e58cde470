"""The top of the report on a sky image: the image, its numbers, and the other maps."""

import math

import numpy as np
from matplotlib.figure import Figure

from tvloo._report.charts import chart, leading, panels
from tvloo._report.page import Chart, Number, Section
from tvloo._types import Floats
from tvloo.radio._automatic.scale import BELIEVED_FRINGES, fringe
from tvloo.radio._beam import Beam
from tvloo.radio._pipeline.imaged import Imaged
from tvloo.radio._pipeline.maps import Map
from tvloo.radio._pipeline.quantities import flux_text, temperature_text
from tvloo.radio._pipeline.sky import Sky
from tvloo.radio._units import angle_text

# Logarithmic colours span no more than this.
_DEEPEST = 1e-5
_LOG = " The colours are logarithmic."


def lead(sky: Sky) -> Chart:
    caption = "image.fits, with north up and east to the left." + _LOG * sky.needs_log
    if sky.resolution:
        caption += (
            f" The circle is {angle_text(sky.resolution, digits=2)}: believe no finer detail."
        )
    return leading("The image", caption, _image_map(sky, sky.kelvin), bar=True)


def numbers(sky: Sky) -> list[Number]:
    found, finest = sky.found, fringe(sky.found.observation.vis)
    error = found.errors and found.errors.flux
    known = "1σ from the noise and the gains" if found.calibration else "1σ from the noise alone"
    known = known if error else "only the adaptive penalty gives it an error"
    rows = [
        Number("Flux", flux_text(found.image.sum(), error), f"the sum of the image; {known}"),
        Number("Peak", f"{flux_text(sky.peak)}/beam", f"restored with a beam of {found.beam}"),
        Number("Residual rms", f"{flux_text(sky.rms)}/beam", "over the residual map"),
    ]
    if math.isfinite(ratio := sky.dynamic_range):
        noise = "the residual rms"
        if sky.noise > sky.rms:
            noise = f"σ = {flux_text(sky.noise)}/beam, the noise before the fit took up some of it"
        rows.append(
            Number("Dynamic range", f"{float(f'{ratio:.3g}'):,g}", f"the peak over {noise}")
        )
    if sky.kelvin:
        hottest = temperature_text(sky.kelvin * found.image.max())
        rows.append(
            Number("Brightness temperature", hottest, "the brightest pixel's, Rayleigh–Jeans")
        )
    if sky.resolution:
        why = (
            f"image.fits can be believed once blurred to this FWHM, {BELIEVED_FRINGES:g} of the "
            "finest fringe, as measured on simulated skies; it is coarser in directions "
            "where long baselines are missing or see only noise"
        )
        return [*rows, Number("Believable resolution", angle_text(sky.resolution, digits=2), why)]
    why = "finer detail in image.fits rests on the penalty"
    return [*rows, Number("Finest fringe", angle_text(finest, digits=2), why)]


def maps_section(sky: Sky) -> Section:
    found, grid = sky.found, sky.found.grid
    floor = _floor(sky, sky.restored, sky.noise)
    contours = f"Contours rise from 3σ = {flux_text(3 * sky.noise)}/beam in factors of 2."
    drawings = [
        (
            "Restored",
            "restored.fits: the image blurred by the beam in the corner. "
            + (contours if len(sky.contours) else "Nothing reaches 3σ.")
            + _LOG * sky.needs_log,
            Map(grid, sky.restored, "beam", floor=floor, beam=found.beam, contours=sky.contours),
        ),
        (
            "Residual map",
            "residual.fits: the dirty map of what the image leaves in the data.",
            Map(grid, sky.residual, "beam"),
        ),
    ]
    if found.errors is not None:
        caption = "error.fits: one standard deviation of each pixel of the image."
        drawings.insert(1, ("Error map", caption + _LOG * sky.needs_log, _error_map(sky)))
    return Section("Maps", [chart(*drawing, bar=True) for drawing in drawings])


def figure(found: Imaged) -> Figure:
    """The image and its error, for interactive use."""
    from matplotlib import pyplot

    sky = Sky(found)
    whole, pair = pyplot.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
    for axes, title, draw in zip(
        pair, ("Image", "Error"), (_image_map(sky, None), _error_map(sky)), strict=True
    ):
        draw(axes)
        axes.set_title(title)
    return whole


def comparison_picture(truth: Floats, found: Imaged) -> bytes:
    """The true sky and the image in the same colours, and their difference."""
    grid, image = found.grid, found.image
    top = max(truth.max(), image.max())
    maps = (
        Map(grid, truth, "pixel", top, title="The simulated sky"),
        Map(grid, image, "pixel", top, title="tvloo's image"),
        Map(grid, image - truth, "pixel", title="The image less the sky"),
    )
    return panels([(draw, True) for draw in maps])


def _image_map(sky: Sky, kelvin: float | None) -> Map:
    found, width = sky.found, sky.resolution
    floor = _floor(sky, found.image, sky.noise * found.grid.pixel**2 / found.beam.area)
    beam = Beam(width, width) if width else None
    return Map(found.grid, found.image, "pixel", floor=floor, kelvin=kelvin, beam=beam)


def _error_map(sky: Sky) -> Map:
    assert sky.found.errors is not None
    errors = sky.found.errors.pixels
    typical = min(float(np.median(errors)), 0.01 * errors.max())
    return Map(sky.found.grid, errors, "pixel", floor=_floor(sky, errors, typical))


def _floor(sky: Sky, image: Floats, noise: float) -> float:
    """Where logarithmic colours begin, or 0 for linear ones."""
    return max(noise, _DEEPEST * image.max()) if sky.needs_log else 0.0
