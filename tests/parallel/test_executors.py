"""Results do not depend on where the fits run."""

import multiprocessing
import pickle
import signal
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from support.cases import gaussian_case
from support.selections import assert_same, low_rank_problem, quiet_select
from threadpoolctl import threadpool_limits

import tvloo
from tvloo._linalg.threads import allowed_threads
from tvloo._parallel import store
from tvloo._parallel.workers import open_workers


@pytest.fixture(scope="module")
def serial():
    return quiet_select(low_rank_problem(), n_jobs=1)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.mark.parametrize("n_jobs", [None, 3, -1])
def test_threads_give_the_serial_result(serial, n_jobs, monkeypatch):
    pools = []

    def counted(jobs, name):
        pools.append(jobs)
        return ThreadPoolExecutor(jobs, name)

    # As on a machine with two cores, whatever this one has or allows.
    monkeypatch.setattr("tvloo._parallel.threads.ThreadPoolExecutor", counted)
    monkeypatch.setattr("tvloo._parallel.workers._usable_cores", lambda: 2)
    with threadpool_limits(2, "blas"):
        assert_same(quiet_select(low_rank_problem(), n_jobs=n_jobs), serial)
    assert max(pools, default=1) >= 2


def test_a_thread_pool_needs_no_copy(serial, tmp_path):
    problem = low_rank_problem(tmp_path)
    with ThreadPoolExecutor(2) as executor:
        assert_same(quiet_select(problem, executor=executor), serial)
    assert not problem.log.exists()
    assert not store.LOCAL


def test_each_process_gets_the_factored_problem_once(serial, processes, tmp_path):
    problem = low_rank_problem(tmp_path)
    assert_same(quiet_select(problem, executor=processes), serial)
    workers, factored = zip(*problem.arrivals(), strict=True)
    assert len(set(workers)) == len(workers) <= 2
    assert set(factored) == {"True"}


def test_refits_are_the_same_anywhere(processes):
    problem = gaussian_case().problem()
    serial = tvloo.refit_cv(problem, l1=1, tv=2, folds=5, n_jobs=1)
    for where in {"n_jobs": 2}, {"executor": processes}:
        other = tvloo.refit_cv(problem, l1=1, tv=2, folds=5, **where)
        np.testing.assert_allclose(other.residuals, serial.residuals, rtol=1e-9)


class Remote(Executor):
    """One worker that shares neither memory nor files with the caller."""

    def __init__(self):
        self.enclosed, self.files = 0, set()

    def submit(self, function, parcel, *arguments):
        self.enclosed += parcel.content is not None
        if parcel.file is not None:
            self.files.add(Path(parcel.file))
            Path(parcel.file).write_bytes(pickle.dumps("another machine's file"))
        future = Future()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(store, "LOCAL", {})
            future.set_result(function(parcel, *arguments))
        return future


def test_a_worker_on_another_machine_is_sent_the_problem_once(serial, tmp_path):
    problem, executor = low_rank_problem(tmp_path), Remote()
    assert_same(quiet_select(problem, executor=executor), serial)
    assert executor.enclosed == len(problem.arrivals()) == 1
    assert [file.exists() for file in executor.files] == [False]


def test_an_operator_that_cannot_be_sent_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    action = LinearOperator((5000, 5000), lambda x: x, lambda y: y, dtype=float)
    problem = tvloo.Problem(action, np.ones(5000), 5000)
    with pytest.raises(tvloo.InputError, match=r"cannot be sent.*n_jobs"):
        tvloo.select(problem, 1, 1, solver="matrix-free", executor=Remote())


@pytest.mark.parametrize("pool", [False, True])
def test_fits_side_by_side_share_the_cores(pool):
    seen = []
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as executor:
        before = allowed_threads()
        with open_workers(0, None, executor if pool else None, cores=2, default=2) as workers:
            workers.run(lambda _: allowed_threads(), [(), ()], lambda _, count: seen.append(count))
        assert (seen, allowed_threads()) == ([1, 1], before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_ends_running_tasks_and_starts_no_more():
    together, never, started, finished = threading.Barrier(2), threading.Event(), [], []

    def task(_, index):
        started.append(index)
        if together.wait(30) == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        for _ in range(3000):
            never.wait(0.01)
        finished.append(index)

    with pytest.raises(KeyboardInterrupt), open_workers(0, 2, None, cores=2, default=1) as pool:
        pool.run(task, [(index,) for index in range(4)], print)
    assert (sorted(started), finished) == ([0, 1], [])


def test_a_failure_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), open_workers(1, 2, None, cores=2, default=1) as workers:
        workers.run(divmod, [(1,), (0,)], print)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"n_jobs": 1.5}, "n_jobs is 1.5"),
        ({"executor": "tcp://host:8786"}, "Executor"),
        ({"executor": Remote(), "n_jobs": 2}, "only one"),
    ],
)
def test_bad_workers_are_refused(options, words):
    with pytest.raises(tvloo.InputError, match=words):
        tvloo.select(gaussian_case().problem(), **options)
