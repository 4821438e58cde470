"""A table's times, from numbers with a unit, clock readings or ISO dates."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from tvloo._files.delimited import Cells
from tvloo._files.messages import brief
from tvloo._files.numbers import is_missing, is_number
from tvloo._types import Floats
from tvloo.radio._readers.table_header import Column, Header
from tvloo.radio._units import DURATIONS

# The EHT's "time(UTC)" is in hours.
_SECONDS = DURATIONS | {"utc": 3600, "ut": 3600, "mjd": 86400, "jd": 86400}
_CLOCK = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d*)?))?\s*([ap]m)?", re.IGNORECASE)
_MJD_0 = datetime(1858, 11, 17, tzinfo=UTC)
_JULIAN_DAY_OF_MJD_0 = 2_400_000.5


class UnclearTimesError(Exception):
    """The rest of the table can still be used."""


def read_times(table: Cells, header: Header, mjd: int | None) -> tuple[Floats, int | None]:
    """Seconds since the start of a day, and that day's MJD if it is known."""
    time, date = header.get("time"), header.get("date")
    seconds, dated = _seconds(table, time) if time else (None, False)
    if date and not dated:
        days, dated = _seconds(table, date)
        whole = not np.nan_to_num(days % 86400).any()
        if whole and seconds is None:
            raise UnclearTimesError(f"the column {date.title!r} has no time of day")
        seconds = days + seconds if whole and seconds is not None else days
    if seconds is None or not np.isfinite(seconds).any():
        raise UnclearTimesError("their column is empty")
    if not dated:
        return seconds, mjd
    mjd = math.floor(seconds[np.isfinite(seconds)].min() / 86400)
    return seconds - 86400.0 * mjd, mjd


def _seconds(table: Cells, column: Column) -> tuple[Floats, bool]:
    """A column in seconds, and whether they count from MJD 0."""
    cells = table.column(column.index)
    if any(map(_CLOCK.fullmatch, cells)):
        return np.array([_clock(cell) for cell in cells]), False
    if not any(map(is_number, cells)):
        return np.array([_since_mjd_0(cell) for cell in cells]), True
    if column.unit not in _SECONDS:
        raise UnclearTimesError(f"the column {column.title!r} needs a unit, as in time(s)")
    numbers = table.numbers([column.index], missing=True)[:, 0].real
    numbers = numbers - _JULIAN_DAY_OF_MJD_0 * (column.unit == "jd")
    return numbers * _SECONDS[column.unit], column.unit in ("mjd", "jd")


def _clock(cell: str) -> float:
    if is_missing(cell):
        return math.nan
    if not (match := _CLOCK.fullmatch(cell)):
        raise UnclearTimesError(f"{brief(cell, 40)!r} is not a time like 02:15:30")
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _since_mjd_0(cell: str) -> float:
    if is_missing(cell):
        return math.nan
    try:
        moment = datetime.fromisoformat(cell.upper().replace("/", "-"))
    except ValueError:
        raise UnclearTimesError(
            f"{brief(cell, 40)!r} is not a date like 2017-04-11T02:15:30"
        ) from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _MJD_0).total_seconds()
