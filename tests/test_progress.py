"""`progress=True` in a log, on a terminal and in a notebook."""

import builtins
import sys
from types import SimpleNamespace

import pytest
from support.cases import gaussian_case
from support.selections import quiet_select

import tvloo

PROBLEM = gaussian_case().problem()


@pytest.mark.parametrize(("progress", "line"), [(True, "Refitting...\n"), (False, "")])
def test_a_log_gets_one_line(capsys, progress, line):
    tvloo.refit_cv(PROBLEM, l1=1, tv=2, folds=3, progress=progress)
    assert capsys.readouterr() == ("", line)


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    quiet_select(PROBLEM, 1, [1, 2, 3], progress=True)
    shown = capsys.readouterr().err
    assert "Choosing the weights" in shown and "3/3" in shown


def test_a_notebook_gets_one_display_that_is_updated(capsys, monkeypatch):
    shown = []

    def display(content, display_id):
        shown.append(content)
        return SimpleNamespace(update=shown.append)

    monkeypatch.setattr(builtins, "get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(HTML=str, display=display))
    quiet_select(PROBLEM, 1, [1, 2, 3], progress=True)
    assert len(shown) == 4 and '<progress value="3" max="3">' in shown[-1]
    assert capsys.readouterr() == ("", "")
