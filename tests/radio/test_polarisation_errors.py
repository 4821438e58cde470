"""What Q, U and the leakages inherit from the errors of Stokes I."""

from dataclasses import replace

import numpy as np
import pytest
from support.polarised import (
    BLOBS,
    drawn_leakages,
    fitted,
    mixed_mounts,
    observe,
    reversed_at,
)

from tvloo.radio._engine.finish import Path, Solved, offset
from tvloo.radio._engine.rounds import step
from tvloo.radio._pipeline.polarised import _calibrated
from tvloo.radio._polarisation.fit import Scene
from tvloo.radio._polarisation.fit import solved as cross_fit
from tvloo.radio._polarisation.inherited import term_changes
from tvloo.radio._polarisation.maps import maps_of
from tvloo.radio._polarisation.stokes_i import corrected, pair_weights
from tvloo.radio._prepare import hands


@pytest.fixture(scope="module")
def result():
    track = mixed_mounts()
    seen = observe(track, BLOBS, drawn_leakages(track, 0.1), raw=True)
    return fitted(reversed_at(seen, np.arange(len(seen)) % 3 == 0))


def test_an_uncertain_flux_makes_the_pixels_and_fractions_uncertain_but_not_the_angle(result):
    found, maps = result._found, result._found.maps
    others = np.multiply.outer(np.tile([0.5, 1.5], 20), result.image)
    grid = replace(found.grid, shift=result.centre)
    wider = maps_of(found.polarised.fit, grid, result.image, others, maps.resolution, found.beam, 2)
    numbers, peak = wider.numbers(), np.abs(maps.blurred[1]).argmax()
    for name in "net", "mean":
        assert numbers[f"{name}_error"] == pytest.approx(0.5 * numbers[name], rel=0.05)
    assert numbers["angle_error_deg"] < 3 * maps.numbers()["angle_error_deg"]
    expected = 0.5 * abs(maps.blurred[1].flat[peak]) / np.sqrt(2)
    assert wider.error.flat[peak] == pytest.approx(expected, rel=0.05)


def test_no_draw_is_more_than_fully_polarised(result):
    assert (np.abs(result._found.maps.draws) <= np.abs(result.draws)).all()


def test_the_paths_lie_on_the_image_after_its_refit(result):
    state, found = result._found.calibration.state, result._found.polarised
    moved = state.with_sky(state.sky.moved(3, -2))
    before = Solved(*step(moved, None, None), [Path(state, 0.0)])
    weights = pair_weights(found.vis, hands.products(found.vis), found.fit.feeds)
    after = corrected(before, found.fit, weights)
    (path,) = after.paths
    north, east = after.offset_of(path)
    assert (north, east) == offset(state, after.state)
    # The refit has drifted part of the way back.
    assert -3 < north < -0.5 and 0.5 < east < 2


def test_the_leakages_follow_stokes_i_and_its_gains_as_a_literal_refit_does(result):
    found = result._found.polarised
    solved = Solved(*step(result._found.calibration.state, None, None), [])
    sky, fit = solved.state.sky, found.fit

    def refit(change):
        atoms = sky.atoms.times(1 + change)
        model = solved.state.data.transform.forward(atoms)
        instrument = solved.line.solved(model)
        state = replace(solved.state, sky=replace(sky, atoms=atoms), instrument=instrument)
        data = fit.data.having(_calibrated(found.vis, state), False)
        return cross_fit(data, Scene.of(data, state), fit.feeds, fit.noise, fit.prior, [], fit)

    # The blob to the north-east brightens, which the gains partly undo.
    change = 0.05 * (sky.atoms.column * sky.pixel > np.mean(sky.atoms.column * sky.pixel))
    before = refit(0.0)
    literal = refit(change).terms - before.terms
    (linear,) = term_changes(
        before, solved, sky.atoms.times(1 / sky.atoms.flux), (change * sky.atoms.flux)[None]
    )
    assert np.linalg.norm(linear - literal) < 0.1 * np.linalg.norm(literal)
    assert (found.errors > fit.term_errors).all()
