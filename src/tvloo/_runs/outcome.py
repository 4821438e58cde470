"""What a run produced, and writing it to a result folder."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvloo._report.page import Page, render
from tvloo._results.folder import Destination
from tvloo._results.record import describe_input
from tvloo._runs.journal import Journal
from tvloo._runs.request import renamed, short_names

REPORT = "report.html"


@dataclass(frozen=True)
class Outcome:
    """The keys of result.json, the other files, and the report. Its summary is printed too."""

    record: dict[str, Any]
    files: dict[str, bytes]
    page: Page


def publish(
    outcome: Outcome,
    destination: Destination,
    settings: dict[str, Any],
    inputs: Iterable[Path | None],
    journal: Journal,
) -> None:
    from tvloo._report.sections import provenance_section

    page, request = outcome.page, journal.request
    files = [path for path in dict.fromkeys(inputs) if path is not None]
    record = {
        **outcome.record,
        "warnings": list(page.warnings),
        "notes": list(page.notes),
        "command": request and journal.spelled(request),
        "settings": settings,
        "inputs": [describe_input(path) for path in files],
    }
    # The page is passed on to others, who have no use for this machine's folders.
    names = short_names([*files, *settings.get("files", ())])
    shown = record | {
        "command": request and journal.spelled(request.renamed(names)),
        "settings": renamed(settings, names),
        "inputs": renamed(record["inputs"], names),
    }
    page = page._replace(sections=[*page.sections, provenance_section(shown)])
    destination.write(record, {**outcome.files, REPORT: render(page)})
