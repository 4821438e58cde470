"""The field: it starts small, and grows while the source comes near an edge or lies beyond it."""

import math
from dataclasses import replace

import numpy as np

from tvloo._atoms.layers import Atoms
from tvloo.radio._box import Box
from tvloo.radio._engine.data import Supply
from tvloo.radio._engine.gains import unaveraged_logs
from tvloo.radio._engine.peaks import WIDEST, DirtyMaps, Peak
from tvloo.radio._engine.position import anchored
from tvloo.radio._engine.sky import Sky
from tvloo.radio._engine.state import State
from tvloo.radio._engine.tuning import TUNING

# The field's greatest side, in finest fringes. Dirty maps look for sources that far.
MOST_SIDE = 280.0
# In fringes. Smearing that costs a point 5% on the longest baseline widens this FWHM by 5%.
_POINT = 0.36


def emission(state: State) -> Atoms:
    """The atoms that lie in detected emission, each judged at its own width."""
    sky = state.sky
    atoms = sky.atoms._replace(flux=np.abs(sky.atoms.flux))
    widths, which = np.unique(np.maximum(atoms.width, sky.pixels), return_inverse=True)
    noise = np.array([state.map_noise(width) for width in widths.tolist()])
    # A bright core must not vouch for the haze around it.
    alike = np.maximum(atoms.width, sky.pixels) >= widths[which, None] / 2
    bright = (atoms.overlaps(widths[which]) * alike) @ atoms.flux
    least = np.maximum(TUNING.detected * noise[which], TUNING.faintest * atoms.flux.sum())
    return atoms.take(bright >= np.minimum(least, bright.max(initial=0.0) / 2))


def extent(sky: Sky, atoms: Atoms, widths: float = 1.0) -> Box:
    """The box that holds so many of each atom's `widths` around it."""
    if not len(atoms.flux):
        return Box.around((0.0, 0.0), 0.0)
    margin = widths * atoms.width
    ends = [(np.min(axis - margin), np.max(axis + margin)) for axis in (atoms.column, atoms.row)]
    return Box(*(np.ravel(ends) * sky.pixel).tolist())


def reach(state: State) -> float:
    """How far from the centre a point would be smeared as much as the emission is."""
    return reach_of(state.sky, emission(state))


def reach_of(sky: Sky, atoms: Atoms) -> float:
    """Averaging may widen a feature by 5% too, which allows a wide one to lie much farther out."""
    near = atoms.overlaps(sky.pixels) * atoms.flux
    widths = near @ atoms.width / near.sum(axis=1)
    seen = _POINT * sky.pixels / np.maximum(widths, _POINT * sky.pixels)
    return float(np.max(np.hypot(atoms.row, atoms.column) * seen, initial=0.0)) * sky.pixel


def recentred(state: State) -> State:
    """Free phases lose the position. A small source goes to the centre, and else its peak does."""
    sky, atoms = state.sky, emission(state)
    if state.limits is not None or not len(atoms.flux):
        return state
    if state.data.referenced:
        return anchored(state)
    box, bright = extent(sky, atoms), atoms.overlaps(sky.pixels / 2) @ atoms.flux
    if state.fixed:
        east, north = np.divide(box.centre, sky.pixel)
    elif max(extent(sky, atoms, 0.0).sides) < TUNING.field * sky.fringe / 2:
        east, north = np.array([atoms.column, atoms.row]) @ atoms.flux / atoms.flux.sum()
    else:
        east, north = atoms.column[bright.argmax()], atoms.row[bright.argmax()]
    moved = sky.moved(-round(north), -round(east))
    return state.with_sky(replace(moved, field=sky.field) if state.fixed else moved)


def grown(state: State, supply: Supply, look_beyond: bool) -> Sky | None:
    """The sky on a wider field if it needs one. The field may be past what `allows`."""
    sky, field = state.sky, state.sky.field
    sides = np.repeat(field.sides, 2)
    near = field.clearance(extent(sky, emission(state))) < TUNING.margin * min(field.sides)
    if near.any():
        wider = field.widened(near * sides / 2)
        # The widest layer is set by the shorter side.
        return replace(sky, field=wider.joined(Box.around(wider.centre, max(wider.sides) / 2)))
    if look_beyond and (peak := beyond(state, supply)):
        width = peak.resolution / sky.fringe
        around = Box.around(peak.place, TUNING.field * sky.fringe + 4 * peak.resolution)
        guide = sky.guide.joined(sky.blob(width, peak.height, peak.place))
        return replace(sky, field=field.joined(around), guide=guide)
    return None


def allows(sky: Sky) -> bool:
    return max(sky.field.sides) <= min(MOST_SIDE * sky.fringe, WIDEST)


def beyond(state: State, supply: Supply, wary: bool = False) -> Peak | None:
    """A source outside the field, in the residuals of data that no averaging has smeared."""
    sky, vis = state.sky, supply.vis
    grid = extent(sky, sky.atoms, 1.3).grid(sky.pixel, (0.0, 0.0))
    turn = np.exp(2j * math.pi * (vis.u * grid.shift[0] + vis.v * grid.shift[1]))
    model = turn * grid.operator(vis, 1e-5).forward(sky.image(grid).ravel())
    factors = np.exp(unaveraged_logs(state)) if state.data.network else 1.0
    sigma = replace(state.noise, weights=1.0).sigma(vis, np.abs(model * factors)) / np.abs(factors)
    maps = DirtyMaps(
        replace(vis, sigma=sigma), vis.value / factors - model, (0.0, 0.0), state.signed
    )
    peak = maps.strongest(sky.field, wary)
    return peak if peak and peak.height > TUNING.faintest * np.abs(sky.atoms.flux).sum() else None
