"""A real Dask scheduler and two workers, on this machine's loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from support.selections import assert_same, low_rank_problem, quiet_select

import tvloo
from tvloo._parallel import cluster
from tvloo._parallel.cluster import dask_executor

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask_cluster(tmp_path):
    """The scheduler's address, and a function that starts a worker."""
    file = tmp_path / "scheduler.json"
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    settings = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", file]
            process = stack.enter_context(subprocess.Popen(command, env=settings, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        scheduler, deadline = start("scheduler", "--port", "0"), time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        yield json.loads(file.read_text())["address"], lambda: start("worker", *options)


def test_a_cluster_gives_the_serial_results_also_when_a_worker_is_killed(dask_cluster, tmp_path):
    address, start_worker = dask_cluster
    with pytest.warns(tvloo.TvlooWarning, match="no workers yet"), dask_executor(address):
        pass
    workers = [start_worker(), start_worker()]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    problem, grid = low_rank_problem(tmp_path), ([0.1, 1, 10], [0.3, 1, 3, 10, 30])
    with dask_executor(address) as executor:
        assert_same(quiet_select(problem, executor=executor), quiet_select(problem))
        assert sorted(problem.arrivals()) == sorted([str(w.pid), "True"] for w in workers)

        there = tvloo.refit_cv(problem, l1=1, tv=3, folds=4, executor=executor)
        here = tvloo.refit_cv(problem, l1=1, tv=3, folds=4)
        np.testing.assert_allclose(there.residuals, here.residuals, atol=1e-7)

        def kill_in_mid_batch(done, total):
            if done == 9:
                workers[0].kill()

        survived = quiet_select(problem, *grid, executor=executor, progress=kill_in_mid_batch)
        assert workers[0].wait(30) != 0
        assert_same(survived, quiet_select(problem, *grid))
        assert list(executor._client.run(lambda: len(cluster.store._received)).values()) == [0]


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(tvloo.InputError, match="No Dask scheduler"), dask_executor(address):
            pass


@pytest.mark.parametrize("address", ["", None, "tcp://127.0.0.1:port", "pigeon://127.0.0.1:0"])
def test_a_malformed_address_is_a_clear_error(address):
    with pytest.raises(tvloo.InputError, match="tcp://host:8786"), dask_executor(address):
        pass


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(tvloo.InputError, match="pip install distributed"), dask_executor(""):
        pass
