"""Refusing, before it is loaded, what cannot fit in memory."""

from tvloo._errors import InputError
from tvloo._memory import installed


def require(size: float, what: str, remedy: str) -> None:
    if size > (limit := installed()):
        raise InputError(
            f"{what} would need {size / 2**30:,.1f} GiB, past the limit of "
            f"{limit / 2**30:,.1f} GiB of memory that can be used; {remedy}."
        )
