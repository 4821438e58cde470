"""Advice that names a setting. The library and the command each put it into their own words."""

from collections.abc import Callable
from typing import NamedTuple, Self


class Remedy(NamedTuple):
    """A setting to change, by its name in Python, and the value to give it if that is known."""

    name: str
    value: str | float | bool | None = None


Words = Callable[[Remedy], str]


def keyword(remedy: Remedy) -> str:
    """The library's words: a keyword argument."""
    return remedy.name if remedy.value is None else f"{remedy.name}={remedy.value!r}"


class Message(str):
    """A sentence in the library's words, which remembers the remedies in it."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *given: str | Remedy) -> Self:
        parts = tuple(part for piece in given for part in _parts(piece))
        message = super().__new__(cls, _join(parts, keyword))
        message.parts = parts
        return message


def worded(text: str, words: Words) -> str:
    """A sentence with its remedies, if it has any, in other words."""
    return _join(_parts(text), words)


def remedies(text: str) -> list[Remedy]:
    return [part for part in _parts(text) if isinstance(part, Remedy)]


def said(problem: BaseException | str) -> str:
    """The sentence of an error or a warning, with its remedies still in it."""
    if isinstance(problem, str):
        return problem
    return next((given for given in problem.args if isinstance(given, Message)), str(problem))


def to_plain(text: str) -> list:
    """A sentence as what JSON can hold."""
    return [list(part) if isinstance(part, Remedy) else part for part in _parts(text)]


def from_plain(parts: list) -> Message:
    return Message(*(part if isinstance(part, str) else Remedy(*part) for part in parts))


def _parts(piece: str | Remedy) -> tuple[str | Remedy, ...]:
    return piece.parts if isinstance(piece, Message) else (piece,)


def _join(parts: tuple[str | Remedy, ...], words: Words) -> str:
    return "".join(words(part) if isinstance(part, Remedy) else part for part in parts)
