"""What a run produced, and writing it to a result folder."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvloo._report.page import Page, render
from tvloo._results.folder import Destination
from tvloo._results.record import describe_input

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
) -> None:
    from tvloo._report.sections import provenance_section

    page = outcome.page
    record = {
        **outcome.record,
        "warnings": list(page.warnings),
        "notes": list(page.notes),
        "settings": settings,
        "inputs": [describe_input(path) for path in dict.fromkeys(inputs) if path is not None],
    }
    page = page._replace(sections=[*page.sections, provenance_section(record)])
    destination.write(record, {**outcome.files, REPORT: render(page)})
