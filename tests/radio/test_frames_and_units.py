"""Positions keep their frame, and skies their flux."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from support.refusals import refused
from support.sky import UAS, centroid, write_image
from support.visibility_files import ARCSEC, EAST, NORTH, Uvfits, assert_point

from tvloo import TvlooWarning
from tvloo.radio import Visibilities, read, simulate
from tvloo.radio._fits_image import celestial_header
from tvloo.radio._grid import Grid
from tvloo.radio._simulator.uvfits import encode_uvfits
from tvloo.radio._sky_image import read_sky_image

CENTRE = SkyCoord(150, -20, unit="deg", frame="fk4")
CARDS = {
    "fk4": {"EPOCH": 1950.0},
    "fk5": {"EQUINOX": 2000.0},
    "icrs": {"RADESYS": "ICRS"},
    "galactic": {"CTYPE1": "GLON-SIN", "CTYPE2": "GLAT-SIN"},
}


def degrees(place, frame):
    there = place.transform_to(frame, merge_attributes=False).spherical
    return {"ra": there.lon.deg, "dec": there.lat.deg}


def at(frame, **place):
    return Visibilities([1.0], [1.0], 1, 1, frame=frame, **place)


@pytest.mark.parametrize("data", ["FK4", "FK5", "ICRS"])
@pytest.mark.parametrize("frame", CARDS)
def test_a_mask_in_any_frame_lies_on_its_source(tmp_path, data, frame):
    vis = at(data, **degrees(CENTRE, data.lower()))
    centre = SkyCoord(vis.ra, vis.dec, unit="deg", frame=data.lower())
    source = centre.spherical_offsets_by(60 * units.mas, -40 * units.mas)
    path = write_image(
        tmp_path / "a", np.ones((8, 8)), 2e3, **degrees(source, frame), **CARDS[frame]
    )
    grid = Grid((100, 100), 2e3 * UAS)
    found = centroid(read_sky_image(path).sampled(grid, vis), *np.meshgrid(*grid.offsets()))
    assert found / (1e3 * UAS) == pytest.approx((60, -40), abs=0.5)


@pytest.mark.parametrize("cards", [{}, {"RADESYS": "ICRS"}])
def test_a_mask_with_the_numbers_of_j2000_data_stays_on_them(tmp_path, cards):
    path = write_image(tmp_path / "a", np.ones((4, 4)), 1, ra=150, dec=-20, **cards)
    vis = at(None, ra=150, dec=-20, equinox=2000)
    assert read_sky_image(path).sampled(Grid((8, 8), UAS), vis).sum() == 16


@pytest.mark.parametrize(
    ("cards", "system", "equinox"),
    [({"RADESYS": "icrs"}, "ICRS", 2000), ({"EPOCH": 1950.0}, "FK4", 1950), ({}, "FK5", 2000)],
)
def test_the_frame_of_uvfits_reaches_the_image(tmp_path, cards, system, equinox):
    file = Uvfits()
    file.cards |= cards
    vis = read(file.write(tmp_path / "a")).shifted(ARCSEC, 0).average("scan")
    header = celestial_header(Grid((3, 3), UAS), vis)
    assert (header["RADESYS"], header["EQUINOX"]) == (system, equinox)


def test_a_simulation_keeps_the_frame_of_its_sky(tmp_path):
    path = write_image(tmp_path / "a", np.ones((2, 2)), 1, ra=150, dec=20, RADESYS="ICRS")
    (tmp_path / "b").write_bytes(encode_uvfits(simulate(path, samples=20)))
    assert read(tmp_path / "b").frame == "ICRS"


def test_a_file_in_b1950_joins_one_in_j2000(tmp_path):
    new, old = Uvfits(), Uvfits(Uvfits().hertz + 3e9)
    old.axes["FREQ"], old.cards["EPOCH"] = (8e9, 1e8, 2), 1950.0
    place = degrees(CENTRE, "fk5")
    new.axes |= {"RA": (place["ra"], 1, 1), "DEC": (place["dec"], 1, 1)}
    vis = read([new.write(tmp_path / "a"), old.write(tmp_path / "b")])
    assert (vis.ra, vis.equinox, vis.warnings) == (pytest.approx(place["ra"]), 2000, ())
    source = CENTRE.spherical_offsets_by(EAST * units.rad, NORTH * units.rad)
    offsets = SkyCoord(**place, unit="deg").spherical_offsets_to(
        SkyCoord(**degrees(source, "fk5"), unit="deg")
    )
    assert_point(vis._take(vis.frequency > 7e9), east=offsets[0].rad, north=offsets[1].rad)


def test_an_unknown_frame_is_refused():
    with refused("frame is 'J2000'"):
        at("J2000")


# A beam of 4 by 2 arcsec, over pixels of 1 arcsec.
BEAM = {"BMAJ": 4 / 3600, "BMIN": 2 / 3600}
PIXELS = 8 * np.pi / np.log(16)


def sky(tmp_path, unit, history=(), **cards):
    path = write_image(tmp_path / "a.fits", np.ones((1, 1)), 1e6, BUNIT=unit, **cards)
    with fits.open(path, mode="update") as file:
        for line in history:
            file[0].header.add_history(line)
    return path


def flux(path):
    return read_sky_image(path, flux=True).values.sum()


@pytest.mark.parametrize(
    ("unit", "jansky"),
    [
        ("", 1),
        ("JY/PIXEL", 1),
        ("mJy/pixel", 1e-3),
        ("Jy beam-1", 1 / PIXELS),
        ("mJy/beam", 1e-3 / PIXELS),
        ("MJY/BEAM", 1e-3 / PIXELS),
        ("uJy.beam**-1", 1e-6 / PIXELS),
        ("Jy/arcsec^2", 1),
        ("mJy mas-2", 1e3),
        ("MJy/sr", 1e6 * ARCSEC**2),
        ("K", 2 * 1.380649e-23 * (1e11 / 299792458) ** 2 * ARCSEC**2 * 1e26),
    ],
)
def test_units(tmp_path, unit, jansky):
    assert flux(sky(tmp_path, unit, RESTFRQ=1e11, **BEAM)) == pytest.approx(jansky)


def test_the_last_beam_in_the_history_of_aips(tmp_path):
    history = [
        "AIPS   CLEAN BMAJ=  9.0000E-03 BMIN=  9.0000E-03 BPA=   0.00",
        "AIPS   CLEAN BMAJ=  1.1111E-03 BMIN=  5.5556E-04 BPA= -12.00",
        "IMAGR BMAJ= 4.0 BMIN= 2.0 / in arcsec",
    ]
    assert flux(sky(tmp_path, "JY/BEAM", history)) == pytest.approx(1 / PIXELS, rel=1e-4)


def test_the_beam_in_casas_table(tmp_path):
    path = sky(tmp_path, "Jy/beam")
    columns = [fits.Column(name, "E", "arcsec", array=[BEAM[name] * 3600]) for name in BEAM]
    with fits.open(path, mode="append") as file:
        file.append(fits.BinTableHDU.from_columns(columns, name="BEAMS"))
    assert flux(path) == pytest.approx(1 / PIXELS)


@pytest.mark.parametrize(
    ("unit", "cause"),
    [("JY/BEAM", "gives no beam"), ("K", "no frequency"), ("Jy/beam.km/s", "no flux density")],
)
def test_a_sky_of_unknown_flux_is_refused_but_serves_as_a_mask(tmp_path, unit, cause):
    with refused(cause):
        simulate(path := sky(tmp_path, unit))
    assert read_sky_image(path).values.tolist() == [[1]]


def test_an_unknown_unit_is_warned_of(tmp_path):
    with pytest.warns(TvlooWarning, match="'counts' is not understood"):
        assert flux(sky(tmp_path, "counts")) == 1
