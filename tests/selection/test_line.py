"""The choice of the next place along one line."""

from dataclasses import replace

import numpy as np

from tvloo._selection.lattice import OCTAVE
from tvloo._selection.line import Pace, next_places


def test_the_way_down_is_given_up_only_where_a_convex_curve_has_little_left_to_gain():
    random = np.random.default_rng(0)
    eager = Pace(step=2 * OCTAVE, finest=OCTAVE, wall=0.0, gain=0.1)
    bounds, given_up = (-20 * OCTAVE, 20 * OCTAVE), 0
    for _ in range(200):
        slope, bend = 10 ** random.uniform(-2.5, 0.5, 2)
        curve = np.polynomial.Polynomial([-slope - bend, slope, bend])  # 0 at the weight 1
        octaves = random.integers(1, 4)
        excess = {0: 0.0, octaves * OCTAVE: curve(2.0**octaves)}
        places = next_places(excess, replace(eager, floor=0.1), bounds)
        if places != next_places(excess, eager, bounds):
            assert not places and -curve(0.0) < 0.1
            given_up += 1
    assert 10 < given_up < 190
