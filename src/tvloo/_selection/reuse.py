"""Counting the fits that a run takes from the checkpoints of an earlier one."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path


class Tally:
    """What became of the fits in a folder of checkpoints and its subfolders."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        # Whether each fit was first read or first written. A run may read its own fits too.
        self.found: dict[Hashable, bool] = {}

    @property
    def reused(self) -> int:
        return sum(self.found.values())


_tallies: list[Tally] = []


@contextmanager
def tallying(folder: Path | None) -> Iterator[Tally]:
    """A tally of all searches that keep their fits under `folder`, in whichever thread."""
    _tallies.append(tally := Tally(folder))
    try:
        yield tally
    finally:
        _tallies.remove(tally)


def record(folder: Path, weights: Hashable, *, found: bool) -> None:
    for tally in tuple(_tallies):
        if tally.folder is not None and folder.is_relative_to(tally.folder):
            tally.found.setdefault((folder, weights), found)
