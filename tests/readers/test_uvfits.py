import numpy as np
import pytest
from astropy.io import fits
from support.refusals import refused
from support.visibility_files import (
    FLUX,
    LIGHT_SPEED,
    METRES,
    MJD,
    NAMES,
    PAIRS,
    ROWS,
    SECONDS,
    Uvfits,
    assert_point,
    table,
)

from tvloo import InputError
from tvloo.radio import read


@pytest.fixture
def load(tmp_path):
    """Writes a file under a name that says nothing of its format, and reads it."""
    return lambda file, **options: read(file.write(tmp_path / "data.txt"), **options)


def test_each_if_and_channel_has_its_own_uv_point(load):
    file = Uvfits()
    vis = load(file)
    assert len(vis) == ROWS * 6
    assert_point(vis)
    for hertz in file.hertz.ravel():
        at = vis.frequency == hertz
        uvw = np.transpose([vis.u[at], vis.v[at], vis.w[at]])
        np.testing.assert_allclose(uvw, METRES * hertz / LIGHT_SPEED, rtol=1e-6)
        np.testing.assert_allclose(vis.time[at], SECONDS, atol=1e-3)
        assert vis.station1[at].tolist() == [NAMES[n] for n in PAIRS[:, 0]]
        assert vis.station2[at].tolist() == [NAMES[n] for n in PAIRS[:, 1]]
    np.testing.assert_allclose(vis.sigma, 0.5)
    facts = (vis.source, vis.telescope, vis.ra, vis.dec, vis.equinox, vis.mjd)
    assert facts == ("POINT", "TOY", 150, -20, 2000, MJD)
    assert not vis.flagged
    assert not vis.warnings


@pytest.mark.parametrize(
    "order", ["COMPLEX FREQ STOKES IF RA DEC", "COMPLEX STOKES IF FREQ DEC RA"]
)
def test_axes_are_found_by_name(load, order):
    file = Uvfits()
    file.axes = {name: file.axes[name] for name in order.split()}
    vis = load(file)
    assert_point(vis)
    assert (len(vis), vis.ra, vis.dec) == (ROWS * 6, 150, -20)


def test_the_if_axis_may_be_unnamed(load):
    file = Uvfits()
    file.cards["CTYPE5"] = ""
    assert_point(vis := load(file))
    assert len(vis) == ROWS * 6


def test_no_if_axis_no_tables_and_descending_channels(load):
    file = Uvfits([[5.1e9, 5e9, 4.9e9]], stokes=[1])
    del file.axes["IF"]
    file.axes["FREQ"] = (5e9, -1e8, 2)
    file.tables = {}
    assert_point(vis := load(file))
    assert set(vis.baselines()) == {"1-2", "1-3", "1-4", "2-3", "2-4", "3-4"}


@pytest.mark.parametrize(("width", "sideband"), [(-1e8, -1), (1e8, -1), (-1e8, 1), (-1e8, 0)])
def test_channels_follow_the_sign_of_their_width(load, width, sideband):
    file = Uvfits([[4.9e9, 5e9, 5.1e9], [3e9 - width, 3e9, 3e9 + width]])
    file.tune([[0, -2e9]], [[1e8, width]], [[1, sideband]])
    assert_point(vis := load(file))
    assert ["positive CH WIDTH for IF 1" in text for text in vis.warnings] == [True] * (width > 0)


def test_a_second_tuning_has_ifs_of_its_own(load):
    file, other = Uvfits(), Uvfits(Uvfits().hertz + 3e9)
    file.cells[6:] = other.cells[6:]
    file.parameters["FREQSEL"] = 1 + (np.arange(ROWS) >= 6)
    file.tune([[0, 1e9], [3e9, 4e9]], [[1e8] * 2] * 2, [[1, 1]] * 2)
    assert_point(load(file))
    assert set(load(file, ifs=3).frequency) == {8.9e9, 9e9, 9.1e9}


@pytest.mark.parametrize(("suffix", "scale"), [("", 1), ("--", 1), ("-L", 5e9), ("-L-SIN", 5e9)])
def test_spellings_and_units_of_uu(load, suffix, scale):
    file = Uvfits()
    for name in ("UU", "VV", "WW"):
        file.parameters[name + suffix] = file.parameters.pop(f"{name}---SIN") * scale
    assert_point(load(file))


def test_repeated_parameters_are_summed_in_double_precision(load):
    file = Uvfits()
    exact = file.parameters["UU---SIN"]
    file.parameters["UU---SIN"] = exact.astype(np.float32)
    file.parameters["UU---SIN "] = exact - exact.astype(np.float32)
    np.testing.assert_allclose(load(file, ifs=0, channels=1).u, exact * 5e9, rtol=1e-13)


def test_scaled_integers(tmp_path):
    file = Uvfits()
    file.cards |= {"BSCALE": 1e-7, "BZERO": 0.25, "PZERO5": 2400000.5, "PSCAL6": 1e-9}
    file.cards |= {f"PSCAL{n}": 1e-14 for n in (1, 2, 3)}
    assert_point(vis := read(file.write(tmp_path / "a", ">i4")))
    np.testing.assert_allclose(vis.sigma, 0.5)
    assert (vis.mjd, round(vis.time.min())) == (MJD, 7200)


def test_stokes_i_is_the_weighted_mean_of_the_usable_hands(load):
    file = Uvfits([[5e9]])
    file.axes["FREQ"] = (5e9, 1e8, 1)
    cells = file.cells[:, 0, 0]
    cells[:, :2] = [[1, 2, 1], [5, -2, 3]]
    cells[:, 2:] = [np.nan, 0, np.inf]
    cells[1, 0] = [np.nan, np.nan, 0]
    cells[2, 1, 2] = -3
    cells[3, 1, 2] = np.inf
    cells[4, 0, 1] = np.inf
    cells[5, :2, 2] = [0, np.nan]
    cells[6, :2, 0] = np.nan
    file.parameters["BASELINE"][7] = 257
    file.parameters["UU---SIN"][8] = np.nan
    vis = load(file)
    np.testing.assert_allclose(vis.value[:5], [4 - 1j, 5 - 2j, 1 + 2j, 1 + 2j, 5 - 2j])
    np.testing.assert_allclose(vis.sigma[:5] ** -2, [4, 3, 1, 1, 3])
    assert len(vis) == ROWS - 4
    assert list(vis.flagged.values()) == [1, 1, 1, 1]
    assert "autocorrelations" in vis.flagged
    assert any("4 of 14 samples have one hand" in note for note in vis.notes)


@pytest.mark.parametrize(
    ("stokes", "sigma", "warns"),
    [
        ((1, 2, 3, 4), 0.5**0.5, False),
        ((-2,), 0.5**0.5, False),
        ((-4, -3, -2, -1), 0.5, False),
        ((-5, -6, -7, -8), 0.5, False),
        ((-6,), 0.5**0.5, True),
    ],
)
def test_polarisation_products(load, stokes, sigma, warns):
    assert_point(vis := load(Uvfits(stokes=stokes)))
    np.testing.assert_allclose(vis.sigma, sigma)
    assert any("I − Q" in warning for warning in vis.warnings) == warns


def test_unequal_weights_leak_no_q_into_i(load):
    file = Uvfits(stokes=(-5, -6))
    file.cells[..., 0] += [0.3, -0.3]
    file.cells[..., 2] = [1, 4]
    assert_point(vis := load(file))
    np.testing.assert_allclose(vis.sigma, (1 + 1 / 4) ** 0.5 / 2)


def test_no_weights(load):
    file = Uvfits()
    file.cells = file.cells[..., :2]
    assert_point(vis := load(file))
    assert "no weights" in vis.warnings[0]


@pytest.mark.parametrize("form", ["baseline", "miriad", "antenna"])
def test_antenna_numbers_refer_to_nosta(load, form):
    numbers = np.array([9, 2, 40, 7 if form == "baseline" else 300])
    file = Uvfits()
    file.tables["AN"] = table("AN", ANNAME=np.array(NAMES, "S8"), NOSTA=numbers)
    if form == "antenna":
        file.parameters |= {"ANTENNA1": numbers[PAIRS[:, 0]], "ANTENNA2": numbers[PAIRS[:, 1]]}
    else:
        wide = form == "miriad"
        file.parameters["BASELINE"] = numbers[PAIRS] @ [2048 if wide else 256, 1] + 65536 * wide
    expected = [f"{NAMES[a]}-{NAMES[b]}" for a, b in PAIRS]
    assert load(file, ifs=0, channels=0).baselines().tolist() == expected


def test_subarrays_and_untidy_names(load):
    file = Uvfits()
    file.parameters["BASELINE"] = file.parameters["BASELINE"] + 0.01 * (np.arange(ROWS) >= 12)
    names = np.array([b"EE\0\xb1U", b"OUT", b"OUT", b""], "S8")
    file.tables["AN2"] = table("AN", 2, ANNAME=names, NOSTA=[1, 2, 3, 4])
    vis = load(file, ifs=0, channels=0)
    assert {*vis.station1[:12], *vis.station2[:12]} == set(NAMES)
    assert {*vis.station1[12:], *vis.station2[12:]} == {"EE", "OUT#2", "OUT#3", "4"}


def several_sources(names):
    file, moved = Uvfits(), Uvfits(Uvfits().hertz + 2e8)
    file.cells[6:] = moved.cells[6:]
    file.axes |= {"RA": (0, 1, 1), "DEC": (0, 1, 1)}
    file.parameters["SOURCE"] = np.where(np.arange(ROWS) < 6, 5, 2)
    file.tables["SU"] = table(
        "SU",
        ID_NO=[2, 3, 5],
        SOURCE=np.array(names, "S16"),
        RAEPO=[-10.0, 0, 30],
        DECEPO=[40.0, 0, 60],
        EPOCH=[1950.0, 2000, 2000],
        FREQOFF=[[2e8, 2e8], [0, 0], [0, 0]],
    )
    return file


def test_the_user_chooses_among_sources(load):
    file = several_sources(["3C 84", "UNSEEN", "M87"])
    with refused("2 sources; choose one with --source: 3C 84, M87"):
        load(file)
    with refused("no source 'UNSEEN'"):
        load(file, source="UNSEEN")
    assert_point(vis := load(file, source="3c84"))
    assert (len(vis), vis.source, vis.ra, vis.dec, vis.equinox) == (72, "3C 84", 350, 40, 1950)
    assert len(load(file, source="M87")) == 36


def test_fields_of_one_name_are_chosen_by_number(load):
    file = several_sources(["NGC1"] * 3)
    with refused("numbers: 2, 5"):
        load(file, source="NGC1")
    assert load(file, source=5).ra == 30


@pytest.mark.parametrize("channels", ["0,2", "2, 0-0", [0, 2], range(0, 3, 2), np.array([0, 2])])
def test_choosing_channels_and_ifs(load, channels):
    vis = load(Uvfits(), channels=channels, ifs=1)
    assert set(vis.frequency) == {5.9e9, 6.1e9}
    assert abs(vis.value).mean() == pytest.approx(FLUX)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ifs": 2}, "no IF 2"),
        ({"channels": "1-3"}, "no channel 3.*0-2"),
        ({"channels": "2-1"}, "not understood"),
        ({"channels": -1}, "not understood"),
        ({"ifs": []}, "not understood"),
        ({"source": "M87"}, "choose from POINT"),
    ],
)
def test_bad_choices(load, options, cause):
    with refused(cause):
        load(Uvfits(), **options)


def test_reading_in_chunks_changes_nothing(load, monkeypatch):
    whole = load(Uvfits())
    monkeypatch.setattr("tvloo.radio._readers.uvfits.CHUNK", 300)
    pieces = load(Uvfits())
    np.testing.assert_array_equal(np.sort(pieces.u), np.sort(whole.u))
    assert_point(pieces)


def test_unapplied_tables_are_warned_of(load):
    file = Uvfits()
    file.tables |= {kind: table(kind, TIME=[0.0]) for kind in ("SN", "FG", "NX")}
    assert "(FG, SN)" in load(file).warnings[0]


def test_unparsable_cards(tmp_path):
    file = Uvfits()
    file.cards |= {"OBSERVER": "someone", "EPOCH": "B1950"}
    path = file.write(tmp_path / "a")
    content = (
        path.read_bytes().replace(b"'someone '", b"some \xe9ne '").replace(b"'TOY   ", b" TOY   ")
    )
    path.write_bytes(content)
    assert_point(vis := read(path))
    assert vis.equinox == 1950


def test_what_cannot_be_used_is_named(load):
    with refused("only XY, YX"):
        load(Uvfits(stokes=(-7, -8)))
    file = Uvfits()
    file.cells[..., 2] = -1
    with refused("no sample is usable .108 with a weight"):
        load(file)
    file = Uvfits()
    file.parameters["UU---NCP"] = file.parameters.pop("UU---SIN")
    with refused("NCP"):
        load(file)
    file = Uvfits()
    file.parameters["UU---SIN"] *= 5e9
    with refused("too much for the seconds"):
        load(file)
    file = Uvfits()
    del file.tables["FQ"]
    with refused("2 IFs but no FQ table"):
        load(file)


@pytest.mark.parametrize(
    ("extension", "cause"), [("UV_DATA", "FITS-IDI"), ("AIPS UV", "FITAB"), ("X", "not UVFITS")]
)
def test_other_fits_formats_are_named(tmp_path, extension, cause):
    rows = fits.BinTableHDU(np.zeros(2, [("FLUX", "f4")]), name=extension)
    fits.HDUList([fits.PrimaryHDU(), rows]).writeto(tmp_path / "a.uvfits")
    with refused(cause):
        read(tmp_path / "a.uvfits")


def test_an_image_is_named(tmp_path):
    fits.writeto(tmp_path / "a.uvfits", np.ones((4, 4)))
    with refused("FITS image, not visibilities"):
        read(tmp_path / "a.uvfits")


def one_if(name="POINT", sources=None, tunings=None):
    """A file that needs no FQ table for its IFs. Its tables are in CASA's order."""
    file = Uvfits([[4.9e9, 5e9, 5.1e9]])
    file.cards["OBJECT"] = name
    if tunings:
        file.parameters["FREQSEL"] = np.resize(tunings, ROWS)
        file.tune([[0.0], [1e9]], [[1e8]] * 2, [[1]] * 2)
    file.tables = {kind: file.tables[kind] for kind in ("FQ", "AN")}
    if sources:
        file.axes |= {"RA": (0, 1, 1), "DEC": (0, 1, 1)}
        file.parameters["SOURCE"] = np.resize(sources, ROWS)
        names = np.array(["POINT", "OTHER"], "S8")
        file.tables["SU"] = table(
            "SU", ID_NO=[1, 2], SOURCE=names, RAEPO=[150.0, 9], DECEPO=[5.0, 9]
        )
    return file


@pytest.mark.parametrize(
    "file",
    [Uvfits(), one_if(), one_if("MULTI", [1]), one_if("", [1, 2]), one_if(tunings=[1, 2])],
    ids=["two IFs", "one IF", "one source in a table", "two sources", "two tunings"],
)
def test_every_truncation_is_refused_or_loses_nothing(tmp_path, file):
    path = file.write(tmp_path / "a")
    content, whole = path.read_bytes(), read(path, source="POINT")
    blocks = range(2880, len(content), 2880)
    refusals = 0
    for size in sorted({*range(100, len(content), 611), *blocks, *(n + 10 for n in blocks)}):
        path.write_bytes(content[:size])
        try:
            vis = read(path, source="POINT")
        except InputError as error:
            assert "truncated" in str(error)
            refusals += 1
            continue
        np.testing.assert_array_equal([vis.u, vis.value], [whole.u, whole.value])
        assert (vis.source, vis.ra, vis.dec) == (whole.source, whole.ra, whole.dec)
        # Only the stations' names can be done without, and then with a warning.
        assert (vis.station1 == whole.station1).all() or "truncated" in vis.warnings[0]
    assert refusals >= 10
    path.write_bytes(content[:-1000])
    assert read(path, source="POINT").warnings == ()


def test_more_samples_than_memory_holds(load, monkeypatch):
    monkeypatch.setattr("tvloo._files.memory.installed", lambda: 30_000)
    with refused("108 samples.*--channels"):
        load(Uvfits())
    assert len(load(Uvfits(), channels=0)) == 36
