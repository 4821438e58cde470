"""However a run is interrupted or spread over workers, the result is the same."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import nullcontext

import pytest
from support.commands import refusal, result, run

pytestmark = pytest.mark.usefixtures("no_charts")
SEARCH = "--fov 128uas --pixels 20 --l1 10"

KILLED = """
import contextlib, os, signal, sys
from tvloo._cli import main, terminal

def progress(done, total):
    if done >= 3:
        os.kill(os.getpid(), signal.SIGKILL)

terminal.bar = lambda title: contextlib.nullcontext(progress)
main(sys.argv[1:])
"""


def numbers(folder):
    return [(folder / name).read_bytes() for name in ("image.fits", "scores.csv", "residuals.csv")]


@pytest.fixture(scope="module")
def expected(ring_file, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    result("image", ring_file, SEARCH, out=out)
    return numbers(out)


def control_c(words, patch):
    def progress(done, total):
        if done >= 3:
            signal.raise_signal(signal.SIGINT)

    patch.setattr("tvloo._cli.terminal.bar", lambda title: nullcontext(progress))
    done = run(*words)
    assert done.status == 130
    assert "resumes" in done.err


def kill(words, patch):
    command, file, options, *out = words
    done = subprocess.run([sys.executable, "-c", KILLED, command, file, *options.split(), *out])
    assert done.returncode == -signal.SIGKILL


def fill_disk(words, patch):
    room = iter(range(3))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    patch.setattr(os, "fsync", fsync)
    assert "No space left" in refusal(*words)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("interrupt", [control_c, kill, fill_disk])
def test_the_same_command_resumes(ring_file, tmp_path, monkeypatch, expected, interrupt):
    words = ["image", ring_file, SEARCH, "--out", tmp_path / "out"]
    with monkeypatch.context() as patch:
        interrupt(words, patch)
    assert not (tmp_path / "out").exists()
    kept = len(list(tmp_path.rglob("*.npz")))
    assert kept >= 3

    written = []
    monkeypatch.setattr(os, "fsync", written.append)
    done = run(*words)
    assert done.status == 0
    assert done.err.count(f"reused {kept} of its fits") == 1
    fits, files = len(expected[1].splitlines()) - 1, len(list((tmp_path / "out").iterdir()))
    assert len(written) == fits - kept + files
    assert numbers(tmp_path / "out") == expected
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.usefixtures("interruptible")
def test_checkpoints_of_other_settings_are_not_used(ring_file, tmp_path, monkeypatch, expected):
    with monkeypatch.context() as patch:
        control_c(["image", ring_file, SEARCH, "--leave-out scan --out", tmp_path], patch)
    result("image", ring_file, SEARCH, out=tmp_path)
    assert numbers(tmp_path) == expected


def test_jobs(ring_file, tmp_path, expected):
    result("image", ring_file, SEARCH, "--jobs 2", out=tmp_path)
    assert numbers(tmp_path) == expected


def test_a_dask_cluster(ring_file, tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    place = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **place) as cluster:
        result("image", ring_file, SEARCH, "--scheduler", cluster.scheduler_address, out=tmp_path)
        assert cluster.workers[0].state.executed_count > 0
    assert numbers(tmp_path) == expected
