"""The unit of a FITS image's brightness, as Jy per pixel."""

import math
import re
import warnings
from typing import Any

from astropy import units
from astropy.io import fits

from tvloo._errors import InputError, TvlooWarning
from tvloo._files.messages import brief

_NUMBER = r"\s*([\d.]+(?:[ED][-+]?\d+)?)"
_AIPS_BEAM = re.compile(rf"AIPS\s+CLEAN\s+BMAJ\s*={_NUMBER}\s+BMIN\s*={_NUMBER}")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9}
_FLUX = re.compile(rf"({'|'.join(_PREFIXES)})(jy|janskys?|k|kelvin)(?:/(\w+))?")
_AREAS = {"sr": 1.0} | {f"{n}2": units.Unit(n).to("rad") ** 2 for n in ("mas", "arcsec", "arcmin")}


def jansky_per_pixel(file: fits.HDUList, header: fits.Header, pixel: float) -> float:
    """What a value of 1 is. `pixel` is a pixel's area in steradians."""
    given = brief(header.get("BUNIT") or "", 40)
    # Both "Jy/beam" and "Jy beam-1" are in use, and AIPS writes capitals.
    text = re.sub(r"[*^()]", "", given.lower())
    text = re.sub(r"[ .]+([a-z]+) ?-([12])$", r"/\1\2", text).removesuffix("1").replace(" ", "")
    match = _FLUX.fullmatch(text or "jy")
    prefix, kind, per = match.groups("") if match else ("", "", "")
    size = _PREFIXES[prefix]
    if kind in ("k", "kelvin") and not per:
        law = units.brightness_temperature(_frequency(header) * units.Hz)
        return float((size * units.K).to_value(units.Jy / units.sr, law)) * pixel
    if kind.startswith("j"):
        if per in ("", "pix", "pixel", "pixels", "px"):
            return size
        if per in ("beam", "bm"):
            return size * pixel / _beam(file, header, given)
        if per in _AREAS:
            # Only for each steradian is the M of MJy mega, and not a capital milli.
            return (1e6 if per == "sr" and given.startswith("M") else size) * pixel / _AREAS[per]
    if "beam" in text:
        raise InputError(f"its unit {given!r} is no flux density; give an image in Jy/pixel.")
    message = f"The image's unit {given!r} is not understood, and was taken for Jy/pixel."
    warnings.warn(message, TvlooWarning, stacklevel=2)
    return 1.0


def _beam(file: fits.HDUList, header: fits.Header, unit: str) -> float:
    """The area in steradians, from the cards, CASA's table or AIPS's last record of it."""
    widths: list[Any] = [(header.get("BMAJ"), header.get("BMIN"))]
    if "BEAMS" in file:
        table = file["BEAMS"]
        sizes = {
            n: units.Unit(table.columns[n].unit or "arcsec").to("deg") for n in ("BMAJ", "BMIN")
        }
        widths.append([float(table.data[name][0]) * size for name, size in sizes.items()])
    records = _AIPS_BEAM.findall("\n".join(header.get("HISTORY", ())).upper())
    widths += [[float(word.replace("D", "E")) for word in record] for record in records[-1:]]
    for pair in widths:
        if all(isinstance(width, int | float) and width > 0 for width in pair):
            return math.pi / math.log(16) * math.prod(map(math.radians, pair))
    raise InputError(
        f"it is in {unit} but gives no beam, so its flux is unknown; "
        "add BMAJ and BMIN cards in degrees, or give the model in Jy/pixel."
    )


def _frequency(header: fits.Header) -> float:
    axes = [key.replace("CTYPE", "CRVAL") for key in header["CTYPE?"] if "FREQ" in header[key]]
    for key in (*axes, "FREQ", "RESTFRQ", "RESTFREQ"):
        if isinstance(hertz := header.get(key), int | float) and hertz > 0:
            return hertz
    raise InputError(
        "it is in kelvin but gives no frequency, so its flux is unknown; "
        "add a FREQ card in Hz, or give it in Jy/pixel."
    )
