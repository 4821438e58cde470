"""Frames of celestial coordinates, and positions carried from one to another."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tvloo._types import Floats

# The values of FITS's RADESYS, and the other frames that are fixed on the sky, in astropy's words.
EQUATORIAL = {"ICRS": "icrs", "FK5": "fk5", "FK4": "fk4", "FK4-NO-E": "fk4noeterms"}
OTHERS = {
    "GALACTIC": "galactic",
    "SUPERGAL": "supergalactic",
    "ECLIPTIC": "barycentricmeanecliptic",
}

Position = tuple[float, float]


class Frame(NamedTuple):
    """A key of `EQUATORIAL` or `OTHERS`, and the year of the equinox."""

    system: str
    equinox: float = 2000.0

    def to(self, other: "Frame", longitude: Any, latitude: Any) -> tuple[Floats, Floats]:
        """Degrees in this frame as degrees in the other."""
        if self == other:
            return longitude, latitude
        # Imported here because it is slow, and most runs have one frame.
        from astropy.coordinates import SkyCoord

        place = SkyCoord(longitude, latitude, unit="deg", frame=self._astropy())
        moved = place.transform_to(other._astropy(), merge_attributes=False).spherical
        return moved.lon.deg, moved.lat.deg

    def carry(self, other: "Frame", position: Position) -> tuple[Position, Floats]:
        """A position in the other frame, and the matrix that turns (east, north) there."""
        longitude, latitude = position
        step = -math.copysign(1e-3, latitude)
        (lon, ahead), (lat, above) = np.radians(
            self.to(other, [longitude] * 2, [latitude, latitude + step])
        )
        east = math.cos(above) * math.sin(ahead - lon)
        north = math.sin(above - lat) + 2 * math.sin(lat) * math.cos(above) * (
            math.sin((ahead - lon) / 2) ** 2
        )
        sin, cos = np.array([east, north]) / math.copysign(math.hypot(east, north), step)
        return (math.degrees(lon), math.degrees(lat)), np.array([[cos, sin], [-sin, cos]])

    def _astropy(self) -> Any:
        from astropy.coordinates import frame_transform_graph

        kind = frame_transform_graph.lookup_name((EQUATORIAL | OTHERS)[self.system])
        era = {"FK5": "J", "FK4": "B"}.get(self.system[:3])
        return kind(equinox=f"{era}{self.equinox:.6f}") if era else kind()


J2000, ICRS = Frame("FK5"), Frame("ICRS")


def stated_frame(system: str | None, equinox: float | None) -> Frame | None:
    """The frame that these mean by the FITS standard, or None if neither is given."""
    if system is None:
        return None if equinox is None else Frame("FK4" if equinox < 1984 else "FK5", equinox)
    if system == "ICRS":
        return ICRS
    return Frame(system, equinox or (1950.0 if system.startswith("FK4") else 2000.0))


def header_cards(text: Callable[[str], str]) -> tuple[str | None, float | None]:
    """The system and the equinox that a FITS header states, given its cards as text."""
    system = (text("RADESYS") or text("RADECSYS")).upper()
    year = re.search(r"\d{4}(\.\d*)?", text("EQUINOX") or text("EPOCH"))
    return system if system in EQUATORIAL else None, float(year[0]) if year else None


def needs_carrying(frame: Frame | None, at: Position, other: Frame | None, near: Position) -> bool:
    """Whether a position must change its frame to be compared with one that is `near` it.

    Programs write "J2000" and "ICRS" for the same numbers, though FK5 is up to 32 mas from ICRS.
    So between those two, positions that agree far better as they stand are left so.
    """
    if frame is None or other is None or frame == other:
        return False
    if {frame, other} != {J2000, ICRS}:
        return True
    return 2 * separation(at, near) > separation(frame.carry(other, at)[0], near)


def separation(one: Position, other: Position) -> float:
    """In radians, from degrees."""
    turn, dec, other_dec = map(math.radians, (one[0] - other[0], one[1], other[1]))
    across = math.cos(dec) * math.cos(other_dec) * math.sin(turn / 2) ** 2
    return 2 * math.asin(min(1, math.sqrt(math.sin((dec - other_dec) / 2) ** 2 + across)))
