"""Opening a Measurement Set, which may only refer to others, and finding its phase centre."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvloo._errors import InputError
from tvloo._files.messages import brief, parsing
from tvloo.radio._frames import EQUATORIAL, ICRS, J2000, OTHERS, Frame
from tvloo.radio._prepare.shift import reframed
from tvloo.radio._visibilities import Visibilities

Opener = Callable[[str], Any]

# casacore's frames of direction in the order of their codes, for tables that do not list them.
CODES = (
    *("J2000", "JMEAN", "JTRUE", "APP", "B1950", "B1950_VLA", "BMEAN", "BTRUE", "GALACTIC"),
    *("HADEC", "AZEL", "AZELSW", "AZELGEO", "AZELSWGEO", "JNAT", "ECLIPTIC", "MECLIPTIC"),
    *("TECLIPTIC", "SUPERGAL", "ITRF", "TOPO", "ICRS"),
)
_FRAMES = {"J2000": J2000, "ICRS": ICRS, **{name: Frame(name) for name in OTHERS}}
_FRAMES |= dict.fromkeys(["B1950", "B1950_VLA"], Frame("FK4", 1950.0))
# What the main table's numbers stand for.
_MEANINGS = [
    ("FIELD", "PHASE_DIR"),
    ("ANTENNA", "NAME"),
    ("SPECTRAL_WINDOW", "CHAN_FREQ"),
    ("POLARIZATION", "CORR_TYPE"),
    ("DATA_DESCRIPTION", "SPECTRAL_WINDOW_ID"),
]


@contextmanager
def opened(path: Path) -> Iterator[Opener]:
    """A function that opens a subtable, or for "" the main table, until the context ends."""
    try:
        from casacore.tables import table
    except ImportError:
        raise InputError(
            "it is a Measurement Set, which needs python-casacore; run "
            '`pip install python-casacore`, or `pip install ".[ms]"` in a checkout of tvloo.'
        ) from None
    with parsing("Measurement Set"), ExitStack() as stack:

        def enter(place: str) -> Any:
            # With no read lock, a read-only folder opens and an open CASA session blocks nothing.
            try:
                return stack.enter_context(table(place, ack=False, lockoptions="usernoread"))
            except RuntimeError as error:
                if not (missing := re.search(r"(?:Table|file) (.*?) does not exist", str(error))):
                    raise
                raise InputError(
                    f"it refers to the table {brief(missing[1], 400)}, which is missing; put that "
                    "back, or make a whole copy with CASA's split."
                ) from None

        def opener(main: Any) -> Opener:
            # A reference table has no folders of its own, and its keywords lead to its parent's.
            return lambda name: (
                enter(main.getkeyword(name).removeprefix("Table: ")) if name else main
            )

        main = enter(str(path.resolve()))
        if len(parts := main.partnames(recursive=True)) > 1:
            for part in parts:
                _require_same_numbers(opener(main), opener(enter(part)))
        yield opener(main)


def _require_same_numbers(whole: Opener, part: Opener) -> None:
    """A concatenation has the subtables of its first part, and does not renumber the others."""
    for name, column in _MEANINGS:
        ours, theirs = whole(name), part(name)
        if len(theirs) > len(ours) or not all(
            np.array_equal(ours.getcell(column, row), theirs.getcell(column, row))
            for row in range(len(theirs))
        ):
            raise InputError(
                f"it joins Measurement Sets whose {name} tables differ; give each by itself."
            )


def placed(vis: Visibilities, table: Opener, field: int) -> Visibilities:
    """With the field's phase centre in an equatorial frame, if it is fixed on the sky."""
    fields = table("FIELD")
    name = _frame_name(fields, field)
    # A moving body's direction is an offset from its ephemeris.
    if "EPHEMERIS_ID" in fields.colnames() and fields.getcell("EPHEMERIS_ID", field) >= 0:
        name = "an ephemeris"
    if (frame := _FRAMES.get(name)) is None:
        warning = f"The phase centre refers to {brief(name)}, so the image gets no position."
        return replace(vis, warnings=(*vis.warnings, warning))
    longitude, latitude = np.degrees(fields.getcell("PHASE_DIR", field)[0]).tolist()
    target = frame if frame.system in EQUATORIAL else J2000
    # Most writers leave UVW labelled ITRF or J2000 whatever the centre's frame, and mean
    # equatorial axes. Only a label of another kind is deliberate.
    label = table("").getcolkeywords("UVW").get("MEASINFO", {}).get("Ref")
    axes = Frame(label) if label in OTHERS else target
    ra, dec = map(float, frame.to(axes, longitude, latitude))
    vis = replace(vis, ra=ra % 360, dec=dec, frame=target.system, equinox=target.equinox)
    if frame != target:
        vis = replace(vis, notes=(*vis.notes, f"The {name} phase centre was converted to J2000."))
    return vis if axes == target else reframed(vis, axes, target)


def _frame_name(fields: Any, field: int) -> str:
    measure = fields.getcolkeywords("PHASE_DIR").get("MEASINFO", {})
    if "VarRefCol" not in measure:
        return str(measure.get("Ref", "J2000"))
    code = fields.getcell(measure["VarRefCol"], field)
    listed = zip(measure.get("TabRefCodes", ()), measure.get("TabRefTypes", ()), strict=True)
    names = dict(listed) or dict(enumerate(CODES))
    return code if isinstance(code, str) else names.get(code, f"frame number {code}")
