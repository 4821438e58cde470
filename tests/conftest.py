import os
import signal
from pathlib import Path

import pytest

DATA = Path(os.environ.get("TVLOO_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which are not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the public data sets are absent; set TVLOO_DATA to their folder")
    return DATA


@pytest.fixture
def interruptible():
    """Ctrl-C raises KeyboardInterrupt, even in a background job, where a shell has it ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def no_charts(monkeypatch):
    """Skip the drawing, which takes longer than a small fit."""
    monkeypatch.setattr("tvloo._report.charts.panels", lambda *_: b"")
