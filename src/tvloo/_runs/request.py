"""What the user asked for, kept so that a result can say how to repeat it."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

# The folder that a repeated run is told to write.
AGAIN = "repeated"


class Request(NamedTuple):
    """A command with its arguments, and the options that were not left to their defaults."""

    name: str
    arguments: list[Any]
    options: dict[str, Any]

    def renamed(self, names: Mapping[Path, str]) -> "Request":
        """With other names for its files."""
        return Request(self.name, renamed(self.arguments, names), renamed(self.options, names))

    def call(self) -> str:
        """As Python. Without files, the data were in memory."""
        files = _literal(self.arguments)
        data = repr(files[0] if len(files) == 1 else files) if files else "vis"
        keywords = (f"{name}={_literal(value)!r}" for name, value in self.options.items())
        return f"{self.name}({', '.join([data, *keywords])}).save({AGAIN!r})"


def short_names(files: Iterable[Path]) -> dict[Path, str]:
    """Each file's name, with only the folders that tell it from another of the same name."""
    whole = {file: file.absolute().parts for file in files}
    distinct = set(whole.values())

    def short(parts: tuple[str, ...]) -> str:
        for depth in range(1, len(parts)):
            if Counter(other[-depth:] for other in distinct)[parts[-depth:]] == 1:
                return str(Path(*parts[-depth:]))
        return str(Path(*parts))

    return {file: short(parts) for file, parts in whole.items()}


def renamed(value: Any, names: Mapping[Path, str]) -> Any:
    """Settings with these names in place of their files, also where they end in ``:array``."""
    if isinstance(value, dict):
        return {key: renamed(item, names) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [renamed(item, names) for item in value]
    if isinstance(value, str | os.PathLike):
        if Path(value) in names:
            return names[Path(value)]
        file, _, array = os.fspath(value).rpartition(":")
        if file and Path(file) in names:
            return f"{names[Path(file)]}:{array}"
    return value


def _literal(value: Any) -> Any:
    """A value whose repr Python can read. A quantity becomes its text, which is read alike."""
    if isinstance(value, Mapping):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range) or getattr(value, "ndim", False):
        return [_literal(item) for item in value]
    if type(value).__module__ == "numpy":
        return value.item()
    return value if value is None or isinstance(value, str | int | float) else str(value)
