"""Known gains are put into simulated data, and taken out again."""

import json
import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.observations import (
    DOUBLE,
    in_scans,
    model,
    nrmse,
    observed,
    places,
    reconstruct,
    with_gains,
)

import tvloo
from tvloo.radio._averaging import Averaging
from tvloo.radio._closures import closure_phases
from tvloo.radio._engine import paths, rounds
from tvloo.radio._engine.finish import finished, offset
from tvloo.radio._engine.network import network_of
from tvloo.radio._pipeline import automatic
from tvloo.radio._prepare import labels
from tvloo.radio._signs import intervals
from tvloo.radio._signs.phases import Links, solve_phases


@pytest.fixture(scope="module")
def raw():
    vis, gains = with_gains(observed([*DOUBLE, (0.5, 0, 0, 2000)]))
    # One station loses a third of its signal in some scans.
    lost = ((vis.station1 == "LM") | (vis.station2 == "LM")) & (vis.scans() % 2 == 0)
    gains[::2, list(labels.stations(vis)[0]).index("LM")] *= 0.67
    return replace(vis, value=vis.value * np.where(lost, 0.67, 1)), gains


@pytest.fixture(scope="module")
def result(raw):
    return reconstruct(raw[0])


def test_the_image_and_the_gains(raw, result):
    assert result.decisions["self_calibrate"] == "both"
    assert result.warnings == ()
    assert nrmse(result) < 0.15
    assert abs(result.image.sum() - 0.9) < 2 * result.flux_error < 0.25
    (vis, gains), table = raw, result.gains
    scans = np.searchsorted(np.unique(vis.time), table["time_s"] - 1)
    known = np.abs(gains[scans, np.searchsorted(labels.stations(vis)[0], table["station"])])
    assert np.log(table["amplitude"] / known).std() < 0.06 < np.log(known).std()


def test_total_variation_fits_the_calibrated_data_that_are_written(raw):
    found = reconstruct(raw[0], penalty="squared", l1=30.0, tv=1e4)._found
    vis = found.observation.vis
    chi2 = np.mean(np.abs((vis.value - found.model) / vis.sigma) ** 2) / 2
    assert chi2 == pytest.approx(found.choice.best.fit.chi2, rel=1e-3)


def test_the_gains_explain_the_data(raw, result):
    vis, calibrated = raw[0], result.calibrated
    gain = {
        (round(t), s): a * np.exp(1j * np.radians(p)) for t, s, _, a, p in result.gains.tolist()
    }
    factors = [
        gain[round(t), a] * np.conj(gain[round(t), b])
        for t, a, b in zip(vis.time, vis.station1, vis.station2, strict=True)
    ]
    long = np.hypot(vis.u, vis.v) > 1e8
    np.testing.assert_allclose((calibrated.value * factors)[long], vis.value[long], rtol=1e-6)
    for triangle in closure_phases(vis, calibrated.value).values():
        np.testing.assert_allclose(
            np.exp(1j * triangle.model), np.exp(1j * triangle.data), atol=1e-6
        )


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("calibrated"))
    return folder


def test_the_folder(result, folder):
    record = json.loads((folder / "result.json").read_text())
    assert record["self_calibrated"]
    assert record["outside_flux"] == pytest.approx(0.5, abs=0.15)
    notes = " ".join(record["notes"])
    assert "absolute position" in notes
    assert "large gain errors (rms of steady offset and scatter together): LM" in notes
    assert len((folder / "gains.csv").read_text().splitlines()) == len(result.gains) + 1
    vis, calibrated = tvloo.radio.read(folder / "calibrated.uvfits"), result.calibrated
    assert vis.baselines().tolist() == calibrated.baselines().tolist()
    # The file keeps the flux that only the dishes of one site see.
    long = np.hypot(vis.u, vis.v) > 1e8
    np.testing.assert_allclose(vis.value[long], calibrated.value[long], atol=1e-6)
    problem = tvloo.radio.problem(calibrated, result.decisions["fov"], result.decisions["pixels"])
    misses = (calibrated.value - problem.predict(result.image)) / calibrated.sigma
    assert np.mean(np.abs(misses) ** 2) / 2 < 1.2
    assert reconstruct(folder / "calibrated.uvfits").gains is None


EHTIM = """
import sys, ehtim
image = ehtim.image.load_fits(sys.argv[1], pulse=ehtim.observing.pulses.deltaPulse2D)
observation = ehtim.obsdata.load_uvfits(sys.argv[2])
long = observation.flag_uvdist(uv_min=1e8)
print(len(observation.data), long.chisq(image, dtype="vis", ttype="direct"))
"""


def test_eht_imaging_reads_the_calibrated_data(result, folder):
    if not (python := os.environ.get("TVLOO_EHTIM_PYTHON")):
        pytest.skip("set TVLOO_EHTIM_PYTHON to a Python that has eht-imaging")
    command = [python, "-c", EHTIM, folder / "image.fits", folder / "calibrated.uvfits"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder.parent)
    assert done.returncode == 0, done.stderr
    count, chi2 = map(float, done.stdout.splitlines()[-1].split())
    assert count == len(result.calibrated)
    assert 0.1 < chi2 < 1.2


def test_the_score_against_literal_refits_of_sky_and_gains(monkeypatch):
    kept = []
    monkeypatch.setattr(automatic, "finished", lambda ends: kept.append(finished(ends)) or kept[0])
    vis = with_gains(observed(cadence="90min"))[0]
    score = reconstruct(vis, self_calibrate="both", fov="110uas").selection.score
    chosen = np.argsort(-np.abs(score.residuals))[::3]
    literal = [held_out_term(kept[0], datum) for datum in chosen]
    assert np.sum(np.abs(score.residuals[chosen]) ** 2) == pytest.approx(np.sum(literal), rel=0.03)


def held_out_term(solved, datum):
    """The datum's squared miss after steps to convergence without it, whitened as the score is."""
    state, line = solved.state, solved.line
    weights = np.ones(len(state.model)) * state.noise.weights
    weights[datum] *= 1e-10
    refit = replace(state, noise=replace(state.noise, weights=weights))
    for _ in range(4):
        refit = rounds.step(refit, solved.fit.problem, None).state
    miss = state.data.vis.value - refit.instrument.observed(refit.model)
    miss = (miss / line.instrument.factors / line.sigma)[datum]
    parts, rows = np.array([miss.real, miss.imag]), np.array([[datum, datum + len(weights)]])
    return parts @ line.nuisance.precision(rows)[0] @ parts


def distances(result, east=0.0, north=0.0):
    """Of each pixel, in µas, from a place that is given relative to the bright emission."""
    across, up = places(result)
    weights = result.image**2 / np.sum(result.image**2)
    return np.hypot(across - np.sum(weights * across) - east, up - np.sum(weights * up) - north)


def test_a_thin_ring_gets_no_satellites():
    ring = [(0.025, 22 * np.cos(a), 22 * np.sin(a), 10) for a in np.arange(24) * np.pi / 12]
    result = reconstruct(with_gains(observed(ring))[0], self_calibrate="both")
    assert result.image[distances(result) > 42].sum() < 0.001


@pytest.mark.parametrize(
    ("knot", "cadence"), [((0.2, -100, 60, 14), "30min"), ((0.3, 60, 130, 20), "90min")]
)
def test_a_knot_well_apart_from_the_core_is_found(knot, cadence):
    vis = with_gains(observed([(0.6, 0, 0, 8), knot], cadence=cadence))[0]
    result = reconstruct(vis, self_calibrate="both")
    assert result.verdict == "sound"
    assert result.image[distances(result, *knot[1:3]) < 35].sum() == pytest.approx(knot[0], rel=0.1)


def test_steady_phases_referred_to_one_site():
    vis = observed([(0.5, -30, -10, 12), (0.4, 25, 20, 20)])
    names, first, second = labels.stations(vis)
    phases = np.zeros((vis.scans().max() + 1, len(names)))
    phases[vis.scans()[first == 0], second[first == 0]] = np.angle(vis.value[first == 0])
    turn = phases[vis.scans(), first] - phases[vis.scans(), second]
    found = reconstruct(replace(vis, value=vis.value * np.exp(1j * turn)))
    assert found.gains is not None
    assert nrmse(found, [(0.5, -30, -10, 12), (0.4, 25, 20, 20)]) < 0.2


def test_phases_that_wander_within_scans():
    vis = in_scans()
    found = reconstruct(with_gains(vis, vis.time, scatter=0)[0], self_calibrate="phase")
    assert found.decisions["solution_interval"] == "sample"
    assert len(np.unique(found.gains["time_s"])) == len(np.unique(vis.time))
    assert (found.gains["amplitude"] == 1).all()
    assert nrmse(found) < 0.12


def test_too_few_closure_phases_are_flagged():
    vis = with_gains(observed().cut(drop_stations=["AP", "SM", "PV", "JC"]))[0]
    found = reconstruct(vis, self_calibrate="both")
    assert any("independent closure phases" in text for text in found.warnings)


def test_given_gain_errors_are_not_learnt():
    found = reconstruct(with_gains(observed(cadence="1h"))[0], fov="110uas", gain_error="LM=20%,5%")
    widths = found._found.calibration.state.instrument.terms["scatter"].widths
    assert sorted(set(widths)) == [0.05, 0.2]
    assert "gain_error" not in found.decisions


def test_paths_are_aligned(result):
    state = result._found.calibration.state
    assert offset(state.with_sky(state.sky.moved(3, -4)), state) == pytest.approx((3, -4), abs=0.05)


def test_a_signed_sky_is_signed_from_the_first_round():
    sky = [*DOUBLE, (-0.12, 5, -45, 16)]
    found = reconstruct(with_gains(observed(sky))[0], nonnegative=False, self_calibrate="both")
    assert found.image[found.image < 0].sum() < -0.06
    assert found.selection.score.error < 1.3


def test_a_resumed_run_skips_the_starts(raw, result, tmp_path, monkeypatch):
    reconstruct(raw[0], checkpoint=tmp_path, n_jobs=2)
    monkeypatch.setattr(paths, "one_round", None)
    np.testing.assert_array_equal(reconstruct(raw[0], checkpoint=tmp_path).image, result.image)


@pytest.mark.parametrize("missing", [{"time": None}, {"station1": None, "station2": None}])
def test_data_without_stations_or_times(missing):
    with pytest.raises(tvloo.InputError, match="cannot be self-calibrated"):
        reconstruct(replace(observed(), **missing), self_calibrate="both")


def test_uncalibrated_data_are_refused_if_that_is_asked(raw):
    with pytest.raises(tvloo.InputError, match="not calibrated"):
        reconstruct(raw[0], self_calibrate="off")


@pytest.mark.parametrize("seed", range(5))
def test_phases_for_any_pattern_of_baselines(seed):
    """Stations come and go, an interval has one baseline, and another falls into two parts."""
    random = np.random.default_rng(seed)
    pairs = [(0, 0, 1), (1, 0, 1), (1, 1, 2), (1, 2, 0), (1, 3, 4), (1, 5, 4), (1, 3, 5)]
    pairs += [
        (2, a, b) for a in range(1, 6) for b in range(a) if random.random() < 0.7 or a == b + 1
    ]
    links = Links(*np.transpose(pairs), 7)
    wanted = np.exp(1j * links.differences(random.uniform(-3, 3, links.shape)))
    found = solve_phases(links, wanted * 10 ** random.uniform(0, 4, len(pairs)))
    np.testing.assert_allclose(np.exp(1j * links.differences(found)), wanted, atol=1e-5)
    assert links.closure_phases() == len(pairs) - (1 + 4 + 5)


def test_an_array_in_two_parts():
    vis = observed(cadence="20min")
    west = np.isin([vis.station1, vis.station2], ["JC", "SM", "AZ"])
    split = vis._take((west[0] == west[1]) | (vis.scans() % 2 == 0))
    assert nrmse(reconstruct(with_gains(split)[0], self_calibrate="both")) < 0.15


def test_the_interval_and_the_bands_follow_the_phases():
    vis = in_scans(steps=12)
    one = np.zeros(len(vis), int)
    start = vis.time - np.array([vis.time[vis.scans() == k].min() for k in vis.scans()])
    for epochs, wanted in (vis.scans(), "scan"), (2 * vis.scans() + (start > 55), "1min"):
        assert intervals.steady_interval(with_gains(vis, epochs)[0], one) == wanted
    two = replace(vis._take(np.tile(np.arange(len(vis)), 2)), _window=np.repeat([0, 1], len(vis)))
    assert intervals.bands(with_gains(two)[0]).max() == 0
    assert intervals.bands(with_gains(two, 2 * two.scans() + two._window)[0]).max() == 1
    assert intervals.bands(replace(two, _file=two._window)).max() == 1


def test_wander_is_removed_before_averaging():
    vis = in_scans()
    raw = with_gains(vis, vis.time, scatter=0)[0]
    network = network_of(raw, np.zeros(len(vis), int), "sample", Averaging("scan"), 1e-9)
    known = np.abs(model(network.vis, DOUBLE))
    strong = known > 10 * network.vis.sigma
    assert np.median(np.abs(network.vis.value[strong]) / known[strong]) == pytest.approx(
        1, abs=0.02
    )
