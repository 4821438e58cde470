"""The settings of a search, and the place where its fits run."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvloo._errors import InputError
from tvloo._files.checkpoints import tallying
from tvloo._remedies import Message, Remedy
from tvloo._runs.journal import Journal


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How to choose the weights. Each is None, a number, a sequence, or text such as "1,10"."""

    l1: Any = None
    tv: Any = None
    penalty: str = "isotropic"
    rule: str = "min"
    criterion: str = "loo"
    tolerance: float = 1e-8
    solver: str = "auto"
    refine: int = 0
    verify: bool = False
    jobs: int | None = None
    scheduler: str | Executor | None = None

    def __post_init__(self) -> None:
        """Refuse mistyped settings before any work is done."""
        self.weights()
        if self.jobs is not None and self.scheduler is not None:
            both = Message(Remedy("jobs"), " and ", Remedy("scheduler"))
            raise InputError(Message(both, " both say where to run; give only one of them."))

    def weights(self) -> tuple[Any, Any]:
        """l1 and tv as `select` takes them."""
        return _weights(self.l1, "l1"), _weights(self.tv, "tv")


@dataclass(frozen=True)
class Run:
    """`workers` are the keywords that tell `select` and `refit_cv` where to run."""

    journal: Journal
    workers: dict[str, Any]
    checkpoints: Path | None

    def checkpoint(self, name: str) -> Path | None:
        return None if self.checkpoints is None else self.checkpoints / name


@contextmanager
def open_run(search: SearchSettings, journal: Journal, checkpoints: Path | None) -> Iterator[Run]:
    with _executor(search.scheduler) as executor, tallying(checkpoints) as tally:
        yield Run(journal, {"n_jobs": search.jobs, "executor": executor}, checkpoints)
    if count := tally.reused:
        journal.tell(f"Resumed an earlier run, and reused {count} of its fits.")


def _executor(scheduler: str | Executor | None) -> AbstractContextManager[Executor | None]:
    if not isinstance(scheduler, str):
        return nullcontext(scheduler)
    from tvloo._parallel.cluster import dask_executor

    return dask_executor(scheduler)


def _weights(given: Any, name: str) -> Any:
    if not isinstance(given, str):
        return given
    try:
        weights = [float(word) for word in given.split(",")]
    except ValueError:
        weights = [math.nan]
    if not all(0 <= weight < math.inf for weight in weights):
        raise InputError(
            Message(
                Remedy(name),
                f" is {given!r}, but a weight must be a finite number and not negative; "
                "give one, like 10, or a list, like 1,10,100.",
            )
        )
    return weights if len(weights) > 1 else weights[0]
