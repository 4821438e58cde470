"""Where to look next along one line. Places are whole numbers: see `lattice.OCTAVE`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tvloo._selection.lattice import OCTAVE

# In standard errors: a smaller gain is not worth a fit.
WORTH = 0.02
# A smaller slope, in standard errors for each octave, is level.
_LEVEL = 0.025
# With both neighbours this much higher, a kink between them could hide a real gain.
_STEEP = 0.25


@dataclass(frozen=True)
class Pace:
    """How closely to look. `step` and `finest` are in places, the rest in standard errors."""

    step: int  # the first away from a lone point
    finest: int  # the nearest to the best point that is tried
    wall: float  # the rise that shows the way up to be closed
    gain: float  # what the search moves its lines for
    longest: int = 5 * OCTAVE  # step beyond the places tried
    low_wall: float = 0.0  # if not 0, the wall where the image has spread over many more pixels
    floor: float = 0.0  # the least possible gain for which a smaller weight is tried


def next_places(excess: Mapping[int, float], pace: Pace, bounds: tuple[int, int]) -> list[int]:
    """Up to two places worth a fit, or none if the minimum has been found.

    `excess` has the error at each place tried, in standard errors above the best, which is at 0.
    """
    below = sorted((k for k in excess if k < 0), reverse=True)
    above = sorted(k for k in excess if k > 0)
    places = []
    if not below:
        places += _downward(excess, above, pace)
    if not above or excess[above[-1]] < pace.wall:
        # Small weights have no effect, so a flat stretch may still hide a dip further up.
        places.append(_beyond([*below[:1], 0, *above], pace))
    if below and above:
        places += _within(below[0], excess[below[0]], above[0], excess[above[0]])
    places = [k for k in places if abs(k) >= pace.finest and k not in excess]
    return [k for k in places if bounds[0] <= k <= bounds[1]][:2]


def lowest_place(excess: Mapping[int, float]) -> int:
    """Where the parabola through the best and its two neighbours is lowest, or else 0."""
    left, right = _neighbours(excess)
    if not (left and right and math.isfinite(excess[left] + excess[right])):
        return 0
    return round(_parabola(left, excess[left], right, excess[right])[1])


def steepest(excess: Mapping[int, float]) -> float:
    """The larger rise from the best to a neighbour, for each octave between them."""
    return max((excess[k] / abs(k) * OCTAVE for k in _neighbours(excess) if k), default=math.inf)


def _neighbours(excess: Mapping[int, float]) -> tuple[int, int]:
    """The places next to the best, or 0 where there is none."""
    left = max((k for k in excess if k < 0), default=0)
    return left, min((k for k in excess if k > 0), default=0)


def _parabola(left: int, left_rise: float, right: int, right_rise: float) -> tuple[float, float]:
    """The bend of the parabola through the origin and two points, and its vertex if it bends up."""
    bend = (right_rise / right - left_rise / left) / (right - left)
    return bend, (right - right_rise / right / bend) / 2 if bend > 0 else 0.0


def _beyond(rising: list[int], pace: Pace) -> int:
    step = pace.step
    if len(rising) > 1:
        step = min(max(step, 2 * (rising[-1] - rising[-2])), pace.longest)
    return rising[-1] + step


def _downward(excess: Mapping[int, float], above: list[int], pace: Pace) -> list[int]:
    """Where to go from the lowest place: nowhere if the error has levelled out toward weight 0."""
    # A curve that is convex in the weight falls, on the way to 0, by no more than its chord does.
    if above and excess[above[0]] < pace.floor * (2 ** (above[0] / OCTAVE) - 1):
        return []
    if not above or above[0] < OCTAVE or excess[above[0]] > _LEVEL * above[0] / OCTAVE:
        return [-_beyond([-k for k in [*above[:1], 0]], pace)]
    # Two equal errors far apart may also lie on either side of a dip.
    return [above[0] // 2] if above[0] > 2 * OCTAVE else []


def _within(left: int, left_rise: float, right: int, right_rise: float) -> list[int]:
    """Places between the best and its two neighbours."""
    if math.isinf(left_rise) or math.isinf(right_rise):
        return [k // 2 for k in (left, right) if abs(k) > OCTAVE]
    bend, vertex = _parabola(left, left_rise, right, right_rise)
    # A curve that is convex in the weight can dip on one side as far as the other's slope allows.
    dip_right = left_rise * (2 ** (right / OCTAVE) - 1) / (1 - 2 ** (left / OCTAVE)) / 4
    sides = [(right, dip_right), (left, right_rise / right * -left)]
    places = [end // 2 for end, dip in sides if abs(end) > 2 * OCTAVE and dip > 5 * WORTH]
    if places or bend <= 0:
        return places
    if bend * vertex**2 > WORTH:
        places.append(2 * round(vertex / 2))
    if min(left_rise, right_rise) > _STEEP:
        ends = [end for end in (left, right) if not any(k * end > 0 for k in places)]
        places += [end // 2 for end in ends if abs(end) > OCTAVE // 2]
    return places
