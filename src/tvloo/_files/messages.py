"""Quoting what a file holds in a one-line message."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tvloo._errors import InputError
from tvloo._remedies import Message, said


def brief(text: object, limit: int = 120) -> str:
    """Text cut to one short line, with no control characters."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)[: 4 * limit]).split())
    return line if len(line) <= limit else line[: limit - 1] + "…"


def listing(names: Iterable[object], limit: int = 30) -> str:
    """Names separated by commas; a long list is cut short."""
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(brief(name, 40) for name in names[:limit]) + rest


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Put a file's name before the clauses that readers raise, such as "it is empty; …"."""
    start = f"Cannot read {brief(path, 400)}:"
    try:
        yield
    except InputError as error:
        raise InputError(Message(f"{start} ", said(error))) from None
    except FileNotFoundError:
        raise InputError(f"{start} there is no such file; check the path.") from None
    except OSError as error:
        cause = brief(error.strerror or error)
        raise InputError(f"{start} {cause}; check the path and its permissions.") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a library's failure on a broken file, which may be of any type, as bad input."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"this {kind} does not fit in memory; save a smaller part.") from None
    except Exception as error:
        raise InputError(
            f"this {kind} is truncated or damaged ({brief(error) or type(error).__name__}); "
            "copy or export it again."
        ) from None
