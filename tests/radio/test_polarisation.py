"""Q, U and the leakages, against direct sums and explicit matrices."""

import json
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.io import fits
from support import faults
from support.polarised import (
    BLOBS,
    UAS,
    compact,
    drawn_leakages,
    field_angles,
    fitted,
    leakage_misses,
    mixed_mounts,
    observe,
    one_handed,
    reversed_at,
)
from support.polarised_files import write_measurement_set

from tvloo import InputError, TvlooWarning, radio
from tvloo._atoms.layers import Atoms
from tvloo._atoms.score import Influence, refitted
from tvloo.radio._earth import sidereal_angle
from tvloo.radio._engine.finish import Solved
from tvloo.radio._engine.rounds import step
from tvloo.radio._engine.tuning import TUNING
from tvloo.radio._leakage import leaked
from tvloo.radio._measure.polarisation import _beta2
from tvloo.radio._measure.rays import traced
from tvloo.radio._pipeline.polarised import polarised
from tvloo.radio._polarisation.cross_hands import averaged
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._polarisation.mounts import overridden
from tvloo.radio._polarisation.needs import hint
from tvloo.radio._polarisation.response import Response
from tvloo.radio._polarisation.stokes_i import corrected, pair_weights
from tvloo.radio._prepare import hands
from tvloo.radio._signs.alignment import alignment_of
from tvloo.radio._writer.uvfits import encode


def around(result, east, north):
    """Σ (Q + iU) / Σ I within 20 µas, from the documented pixel layout."""
    rows, columns = ((np.arange(n) - (n - 1) / 2) * result.pixel for n in result.image.shape)
    distance = np.hypot(result.centre[0] - columns - east, result.centre[1] + rows[:, None] - north)
    near = distance < 20 * UAS
    return (result.q + 1j * result.u)[near].sum() / result.image[near].sum()


def assert_calibrated(result, blobs, folder, **options):
    if not (folder / "out").exists():
        result.save(folder / "out")
    written = radio.read(folder / "out/calibrated.uvfits")
    vis = written.shifted(*np.negative(result.centre))
    clean = observe(vis, blobs, drawn_leakages(vis, 0), seed=1, **options)
    own, true = hands.products(written), hands.products(clean.shifted(*result.centre))
    # Both have noise, so 4 is expected.
    assert np.mean(np.abs(own.value - true.value) ** 2 * own.weight) < 6


@pytest.fixture(scope="module")
def track():
    return mixed_mounts()


@pytest.fixture(scope="module")
def leakages(track):
    return drawn_leakages(track, 0.1)


@pytest.fixture(scope="module")
def seen(track, leakages):
    return observe(track, BLOBS, leakages)


@pytest.fixture(scope="module")
def result(seen):
    return fitted(seen)


def test_each_blob_has_its_fraction_and_angle(result):
    for _, east, north, _, fraction in BLOBS:
        assert abs(around(result, east, north) - fraction) < 0.01
    assert (np.hypot(result.q, result.u) <= result.image).all()
    assert not result.warnings


def test_the_leakages_are_found_within_their_errors(result, leakages):
    misses, errors = leakage_misses(result.leakage, leakages)
    assert np.abs(misses).max() < 0.01
    assert 0.3 < np.sqrt(np.mean(np.abs(misses / errors) ** 2) / 2) < 2


def test_stokes_i_is_corrected_for_the_leakages(result, seen, leakages):
    vis = result._found.observation.vis.shifted(*np.negative(result.centre))

    def chi2(own):
        sky = [(flux, *(np.array(place) / faults.MAS)) for flux, *place, _ in BLOBS]
        return np.mean(np.abs((own.value - faults.model(own, sky)) / own.sigma) ** 2) / 2

    assert chi2(vis) < 1.5 < 10 < chi2(seen)


def test_reversed_baselines_give_the_same_cross_hands(seen):
    other = reversed_at(seen, np.arange(len(seen)) % 3 == 0)
    other = other._take(np.arange(len(other)))
    feeds = Feeds.of(seen, False)
    assert np.exp(1j * Feeds.of(other, False).hour) == pytest.approx(np.exp(1j * feeds.hour))
    one, two = (averaged(vis, hands.products(vis), feeds, 100 * UAS) for vis in (seen, other))
    for name in "u", "v", "ends", "time", "value", "sigma":
        np.testing.assert_allclose(getattr(one, name), getattr(two, name))


def test_the_other_fourier_sign_is_undone(seen, leakages):
    mirrored = hands.with_products(
        replace(seen, u=-seen.u, v=-seen.v, w=None), hands.products(seen)
    )
    result = fitted(reversed_at(mirrored, np.arange(len(seen)) % 2 == 0), conjugate=True)
    assert abs(around(result, *BLOBS[1][1:3]) - BLOBS[1][4]) < 0.01
    assert np.abs(leakage_misses(result.leakage, leakages)[0]).max() < 0.01


def assert_score_of_literal_refits(result):
    fit = result._found.polarised.fit
    design, weight, precision = fit.design, fit.sigma**-2.0, fit.posterior.precision
    sky = [factor[:, None] * design.dense[design.cell] for factor in design.factors]
    matrix = np.hstack([*sky, design.thin.toarray()])
    for row in range(0, len(weight), len(weight) // 7):
        weighted = matrix.conj().T * (weight * (np.arange(len(weight)) != row))
        x = np.linalg.solve((weighted @ matrix).real + precision, (weighted @ fit.y).real)
        literal = (fit.y[row] - matrix[row] @ x) / fit.sigma[row]
        assert fit.held_out[row] == pytest.approx(literal, rel=1e-5)
    reported = result._found.polarised.record()["loo_error"]
    assert reported == pytest.approx(np.mean(np.abs(fit.held_out) ** 2) / 2)


def test_the_score_is_that_of_literal_refits(result):
    assert_score_of_literal_refits(result)


def test_the_leakage_is_a_term_of_the_instrument_and_inside_the_score_of_stokes_i(seen):
    state = fitted(seen, self_calibrate="phase")._found.calibration.state
    _, line, fit = step(state, None, None)
    terms = {name: term for name, term in state.instrument.terms.items() if name != "leakage"}
    without = replace(state, instrument=replace(state.instrument, terms=terms))
    assert without.misfit() > 3 * state.misfit()
    assert line.nuisance.size > without.linearised().nuisance.size
    units = np.arange(len(state.model))
    rows = units[:: len(units) // 12]
    literal = np.concatenate([refitted(fit, units, rows[k, None])[0] for k in range(len(rows))])
    # The formula holds the atoms in use fixed.
    assert np.median(np.abs(Influence(fit).held_out(units)[rows] - literal)) < 0.05


@pytest.mark.parametrize("linear", [False, True])
def test_the_slopes_are_those_of_the_full_matrices(linear):
    random = np.random.default_rng(0)
    shapes = (2, 2, 5), (2, 5, 3), (3, 5), (2, 5, 3)
    weights, terms, sky, change = (random.standard_normal((*own, 2)) @ [1, 1j] for own in shapes)
    response = Response.of(weights, *random.uniform(-3, 3, (2, 2, 5)), linear)
    more, less = ((response.factors(terms + k * change) * sky).sum(axis=0) for k in (1, -1))
    parts = np.stack([change.real, change.imag], axis=-1)
    slope = np.einsum("rekp,erkp->r", response.slopes(terms, sky), parts)
    np.testing.assert_allclose(slope, (more - less) / 2)


def test_the_field_angles_are_those_of_the_date(track):
    feeds = Feeds.of(track, False)
    found = feeds.angles(track.time, feeds.ends(track)[0])
    np.testing.assert_allclose(np.sin(found - field_angles(track, track.station1)), 0, atol=1e-6)


def test_an_east_west_array_has_its_hour_angle_whichever_way_its_baselines_point():
    vis = three_ifs()[0]
    flat = {n: own._replace(position=(*own.position[:2], 3e6)) for n, own in vis._stations.items()}
    places = np.array(
        [[flat[name].position for name in own] for own in (vis.station1, vis.station2)]
    )
    x, y, _ = (places[0] - places[1]).T * vis.frequency / 299792458
    across = (x + 1j * y) * np.exp(1j * (2 * np.pi * vis.time / 86164.09 - 1))
    for sign in 1, -1:
        u, v = sign * across.imag, -sign * across.real * np.sin(np.radians(vis.dec))
        hour = Feeds.of(replace(vis, u=u, v=v)._noted(_stations=flat), False).hour
        assert np.exp(1j * hour) == pytest.approx(np.exp(-1j), abs=1e-4)


def test_an_unpolarised_source_with_leakage_stays_unpolarised(track, leakages):
    blobs = [(*blob[:4], 0j) for blob in BLOBS]
    result = fitted(observe(track, blobs, leakages, raw=True))
    assert np.hypot(result.q, result.u).sum() < 0.005 * result.image.sum()
    assert np.abs(leakage_misses(result.leakage, leakages)[0]).max() < 0.01


def three_ifs(channels=1):
    vis = faults.coverage(ifs=3, channels=channels, scans=5, steps=1, sigma=0.003)
    blobs = [
        (flux, *np.multiply(place, faults.MAS), fraction)
        for (flux, *place), fraction in zip(faults.SKY, (0.05j, -0.2 + 0j), strict=True)
    ]
    # Its u and v have the source one radian east of Greenwich at time 0.
    return replace(vis, ra=sidereal_angle(vis.mjd) + np.degrees(1)), blobs, 0.035j - 0.06


def test_an_if_gets_its_own_leakages_and_a_lone_hand_serves():
    vis, blobs, _ = three_ifs()
    usual, odd = drawn_leakages(vis, 0.05), drawn_leakages(vis, 0.04, seed=1)
    one, two = (hands.products(observe(vis, blobs, own)) for own in (usual, odd))
    weight = one.weight * np.where((vis.station1 == "S0")[:, None], [1, 0, 1, 0], 1)
    value = np.where(vis._window[:, None] == 2, two.value, one.value) * (weight > 0)
    seen = hands.with_products(vis, one._replace(value=value, weight=weight))
    table = (result := fitted(seen, self_calibrate="off")).leakage
    assert_score_of_literal_refits(result)
    last = table["frequency_hz"] == vis.frequency.max()
    misses = np.vstack(
        [leakage_misses(table[~last], usual)[0], leakage_misses(table[last], odd)[0]]
    )
    lacking = np.outer(table["station"] == "S0", [False, True])
    assert len(table) == 21 and np.abs(misses[~lacking]).max() < 0.01


def test_rotation_and_r_l_phases_in_each_if_leave_only_the_zero_unknown():
    vis, blobs, net = three_ifs()
    result = fitted(observe(vis, blobs, drawn_leakages(vis, 0.05), derotated=False, apart=1j))
    assert np.hypot(result.q.sum(), result.u.sum()) == pytest.approx(abs(net), rel=0.05)
    assert ["angle is unknown" in text for text in result.warnings] == [True]


def test_a_delay_and_phases_that_all_stations_share_are_taken_out():
    vis, blobs, net = three_ifs(channels=6)
    shared = 1.3 * vis._channel + np.array([0.0, 2.0, -1.7])[vis._window]
    result = fitted(observe(vis, blobs, drawn_leakages(vis, 0.05), shared=shared))
    assert np.hypot(result.q.sum(), result.u.sum()) == pytest.approx(abs(net), rel=0.03)
    assert ["angle is unknown" in text for text in result.warnings] == [True]
    assert result._found.polarised.fit.noise.floor < 0.002


@pytest.mark.parametrize("derotated", [False, True])
def test_linear_feeds_of_a_compact_array(derotated, tmp_path):
    vis, blobs, net = three_ifs()
    vis = compact(vis)
    leakages = drawn_leakages(vis, 0.05)
    # As before a calibration of polarisation, the X − Y phase is unknown in each IF.
    shared = (not derotated) * np.array([2.5, -1.0, 0.7])[vis._window]
    seen = observe(vis, blobs, leakages, derotated=derotated, linear=True, shared=shared)
    (tmp_path / "xy.uvfits").write_bytes(encode(seen, hands.products(seen)))
    result = fitted(tmp_path / "xy.uvfits")
    # A leakage that turns all feeds alike cannot be told from a turn of the sky.
    turn = np.exp(-1j * np.mean([(x - y).real for x, y in leakages.values()]))
    assert complex(result.q.sum(), result.u.sum()) == pytest.approx(net * turn, rel=0.03)
    assert not result.warnings
    assert_score_of_literal_refits(result)
    misses, errors = leakage_misses(result.leakage, leakages)
    assert np.abs(misses - misses.mean(axis=0)).max() < 0.003
    assert (np.abs(misses) < 4 * errors).all()
    assert_calibrated(result, blobs, tmp_path, linear=True)


@pytest.mark.parametrize("linear", [False, True])
def test_a_raw_measurement_set_with_field_rotation_and_a_lone_hand(track, linear, tmp_path):
    pytest.importorskip("casacore.tables")
    leakages = drawn_leakages(track, 0.05)
    seen = observe(track, BLOBS, leakages, raw=True, derotated=False, linear=linear)
    seen = one_handed(reversed_at(seen, np.arange(len(seen)) % 3 == 0), "AZ")
    result = fitted(write_measurement_set(tmp_path / "raw.ms", seen))
    net = sum(blob[0] * blob[4] for blob in BLOBS)
    assert complex(result.q.sum(), result.u.sum()) == pytest.approx(net, rel=0.06)
    assert result.image.sum() == pytest.approx(0.9, rel=0.04)
    assert ["one hand only" in text for text in result.warnings] == [True] * linear
    lacking = np.outer(result.leakage["station"] == "AZ", [False, True])
    misses, errors = (
        np.ma.array(own, mask=lacking) for own in leakage_misses(result.leakage, leakages)
    )
    # What all linear feeds share rests on the prior.
    assert np.abs(misses - linear * misses.mean(axis=0)).max() < 0.01
    assert (np.abs(misses) < 4 * errors).all()


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("derotated", [False, True])
@pytest.mark.parametrize("conjugated", [False, True])
def test_field_rotation_is_seen_on_a_sparse_track(track, linear, derotated, conjugated):
    blobs, options = [(*blob[:4], 0j) for blob in BLOBS], {"linear": linear, "raw": True}
    none = drawn_leakages(track, 0)
    # Linear feeds cannot have been de-rotated before their X − Y phases were known.
    phases = {} if linear and derotated else {"apart": 1j, "shared": 2.0}
    seen = observe(track, blobs, none, derotated=derotated, **phases, **options)
    seen = seen.conjugate() if conjugated else seen
    found = alignment_of(seen, TUNING.alignment, True)
    assert bool(found and found.angles.any()) != derotated
    if not derotated:
        clean = observe(track, blobs, none, **options)
        misses = (np.abs(found.applied(seen).value) - np.abs(clean.value)) / clean.sigma
        assert np.median(np.abs(misses)) < 2


def test_a_lone_linear_hand_is_de_rotated_in_the_calibrated_data(tmp_path):
    vis, blobs, _ = three_ifs()
    vis = compact(vis)
    # These have a mean of 0, as no data can tell what all feeds share.
    leakages = {name: np.array([0.04j, 0.03]) * (k - 3) / 3 for k, name in enumerate(vis._stations)}
    seen = one_handed(observe(vis, blobs, leakages, derotated=False, linear=True), "S3")
    assert_calibrated(fitted(seen), blobs, tmp_path, linear=True)


def test_a_snapshot_is_warned_of():
    vis, blobs, _ = three_ifs()
    vis = vis._take(vis.time == 0)
    leakages = drawn_leakages(vis, 0.05)
    assert any("turns too little" in own for own in fitted(observe(vis, blobs, leakages)).warnings)


def test_an_empty_sky_is_refused(result, seen):
    sky = result._found.polarised.fit.scene.seen.basis.sky
    state = SimpleNamespace(sky=replace(sky, atoms=Atoms.none()))
    with pytest.raises(InputError, match="needs a source"):
        polarised(seen, SimpleNamespace(state=state), None)


def test_a_wrong_mount_is_named(seen):
    (warning,) = (text for text in fitted(seen, mount="lm=alt-az").warnings if "Another" in text)
    assert "mount='LM=nasmyth-left'" in warning.replace('"', "'")


def test_the_folder_has_the_images_and_data_without_leakage(result, tmp_path):
    result.save(tmp_path / "out")
    np.testing.assert_allclose(fits.getdata(tmp_path / "out/u.fits"), result.u, atol=1e-9)
    header = (tmp_path / "out/leakage.csv").read_text().splitlines()[0]
    assert header == "station,frequency_hz,dr_re,dr_im,dl_re,dl_im,dr_error,dl_error"
    record = json.loads((tmp_path / "out/result.json").read_text())["polarisation"]
    net = sum(blob[0] * blob[4] for blob in BLOBS)
    assert record["angle_deg"] == pytest.approx(np.angle(net, deg=True) / 2, abs=2)
    measured = radio.measure(tmp_path / "out", region="0uas,0uas,20uas").polarisation
    assert measured.net.value == pytest.approx(abs(net) / 0.9, abs=0.003)
    assert record["loo_error"] == pytest.approx(1, abs=3 * record["loo_stderr"])
    assert_calibrated(result, BLOBS, tmp_path)


def test_leakage_that_passed_for_a_noise_floor_is_still_corrected_for(seen, result):
    found = result._found.polarised
    state = fitted(seen, self_calibrate="phase")._found.calibration.state
    solved = Solved(*step(replace(state, noise=replace(state.noise, floor=0.3)), None, None), [])
    weights = pair_weights(seen, hands.products(seen), found.fit.feeds)
    assert corrected(solved, found.fit, weights).state.noise.floor < 0.03


def test_a_few_outliers_do_not_pass_for_phases_of_the_ifs():
    vis, blobs, _ = three_ifs()
    seen = observe(vis, [(*blob[:4], 0j) for blob in blobs], drawn_leakages(vis, 0))
    own, random = hands.products(seen), np.random.default_rng(0)
    value, weight, bad = own.value.copy(), own.weight.copy(), random.choice(len(vis), 6, False)
    value[bad, 2] += 0.2 * np.exp(2j * np.pi * random.random(len(bad)))
    weight[bad, 2] *= 1000
    assert not fitted(hands.with_products(vis, own._replace(value=value, weight=weight))).warnings


def test_the_simulated_spiral_has_its_beta2():
    vis = radio.simulate(cadence="1h", integration="2min", polarisation="20%", leakage="5%")
    with warnings.catch_warnings(action="ignore", category=TvlooWarning):
        found = radio.measure(fitted(vis, beam="2uas"), ring=True).polarisation
    assert found.beta2.value == pytest.approx(0.2, abs=0.03)
    assert found.beta2_angle.value == pytest.approx(90, abs=5)


def test_a_companion_has_no_part_in_a_rings_beta2():
    north, west = np.indices((101, 101)) - np.array([50, 30])[:, None, None]
    ring = np.exp(-((np.hypot(north, west) - 10) ** 2) / 4)
    companion = 5 * np.exp(-(north**2 + (west - 55) ** 2) / 8)
    polarised = 0.2j * ring * np.exp(2j * np.arctan2(-west, north)) + 0.3 * companion
    evidence = SimpleNamespace(
        image=ring + companion,
        grid=SimpleNamespace(pixel=UAS),
        record={"beam_deg": [np.degrees(UAS / 2)] * 2 + [0.0]},
    )
    size, angle = _beta2(evidence, polarised[None], traced(ring, np.array([50.0, 30.0]), 10.0))
    assert (size.value, angle.value) == pytest.approx((0.2, 90), rel=0.01)


def test_a_wrong_mount_is_named_in_real_data_that_leak(data):
    result = fitted(data / "polarised/SR2_M87_2017_101_lo_hops_ALMArot.uvfits", mount="PV=alt-az")
    (warning,) = (text for text in result.warnings if "Another" in text)
    assert "mount='PV=nasmyth-left'" in warning.replace('"', "'")


def test_data_that_cannot_serve_are_refused_by_name(seen, tmp_path):
    plain, own = radio.simulate(samples=100), hands.products(seen)
    mixed = hands.with_products(seen, own._replace(linear=seen.time > np.median(seen.time)))
    orbiting = seen._noted(
        _stations=seen._stations | {"PV": seen._stations["PV"]._replace(mount=2)}
    )
    (tmp_path / "plain.uvfits").write_bytes(encode(plain, hands.products(plain)))
    for vis, options, words in [
        (tmp_path / "plain.uvfits", {}, "RL and LR, and there are none in plain.uvfits"),
        (plain, {}, "cross-hands RL and LR"),
        (mixed, {}, "one kind of feed"),
        (orbiting, {}, "mount of PV"),
        (seen, {"mount": "XX=alt-az"}, "no station with data"),
        (seen, {"mount": "LM=tripod"}, "choose from alt-az"),
        (seen, {"feed_offset": "45deg"}, "write each station like"),
    ]:
        with pytest.raises(InputError, match=words):
            fitted(vis, **options)
    assert hint(seen) and not hint(plain) and not hint(mixed)


def test_the_leakages_that_the_eht_removed_map_one_release_onto_the_other(data):
    removed = {
        "AP": (-8.67 + 2.96j, 4.66 + 4.58j),
        "SM": (-1.73 + 4.81j, 2.79 + 4.00j),
        "AA": (-0.15 - 6.33j, -0.80 - 6.09j),
    }
    names = (
        "m87/SR2_M87_2017_101_lo_hops_zbl-dtcal+selfcal",
        "polarised/SR2_M87_2017_101_lo_hops_ALMArot",
    )
    files = [overridden(radio.read(data / f"{n}.uvfits"), None, "SM=45deg") for n in names]
    keys = [np.strings.add(vis.baselines(), np.rint(vis.time).astype(str)) for vis in files]
    rows = np.intersect1d(*keys, return_indices=True)[1:]
    before, after = (hands.products(vis).taken(own) for vis, own in zip(files, rows, strict=True))
    vis, feeds = files[1]._take(rows[1]), Feeds.of(files[1], False)
    table = np.array([removed.get(name, (0, 0)) for name in feeds.names.tolist()]) / 100
    ends, whole = feeds.ends(vis), (before.weight > 0).all(1) & (after.weight > 0).all(1)

    def miss(angles):
        model, true = leaked(before.value, table[ends], angles)[whole], after.value[whole]
        factor = (model.conj() * true).sum(1) / (np.abs(model) ** 2).sum(1)
        return np.linalg.norm(factor[:, None] * model - true) / np.linalg.norm(true)

    angles = feeds.angles(vis.time, ends)
    assert miss(angles) < 1e-5 < 1e-2 < miss(-angles)
