"""What the commands print. Results go to standard output, everything else to standard error."""

import shlex
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from tvloo._progress import bar as progress
from tvloo._remedies import Remedy
from tvloo._runs.journal import Decision, Journal

if TYPE_CHECKING:
    from tvloo._runs.outcome import Outcome

_NO_IMAGE = 3
_OTHER_NAMES = {Remedy("refit_cv"): "--verify", Remedy("nonnegative", False): "--signed"}


def say(text: str = "") -> None:
    typer.echo(_printable(text))


def table(rows: Iterable[tuple[str, str]]) -> None:
    for label, value in rows:
        say(f"{label:<12} {value}")


def warn(text: str) -> None:
    typer.echo(typer.style("Warning: ", fg="yellow", bold=True) + _printable(text), err=True)


def error(text: str) -> None:
    typer.echo(typer.style("Error: ", fg="red", bold=True) + _printable(text), err=True)


def flag(remedy: Remedy) -> str:
    """The command's words for a remedy: an option."""
    name, value = remedy
    option = _OTHER_NAMES.get(remedy) or "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return option
    # An offset may begin with a minus sign, and would then look like an option.
    return option + ("=" if name == "shift" else " ") + shlex.quote(str(value))


class Terminal(Journal):
    """The journal of a command, which shows each thing as it happens."""

    def words(self, remedy: Remedy) -> str:
        return flag(remedy)

    def show_warning(self, text: str) -> None:
        warn(text)

    def show_decision(self, decision: Decision) -> None:
        table([self.line(decision)])

    def tell(self, text: str) -> None:
        typer.echo(text, err=True)

    def progress(self, title: str) -> AbstractContextManager[Callable[[int, int], None]]:
        return progress(title)


def conclude(outcome: "Outcome", folder: Path) -> None:
    """Print a run's summary, or leave with the status that says that there is no image."""
    from tvloo._runs.outcome import REPORT

    page, report = outcome.page, folder / REPORT
    if outcome.record["image"] is None:
        error(
            f"No image was made, for the reason above; {report} shows the data. "
            "To image them regardless, add --force --overwrite."
        )
        raise typer.Exit(_NO_IMAGE)
    table([*page.summary, *(("Note", note) for note in page.notes), ("Report", str(report))])


def _printable(text: str) -> str:
    # Names come from files, and must neither break the line nor steer the terminal.
    return "".join(c if c.isprintable() else " " for c in text)
