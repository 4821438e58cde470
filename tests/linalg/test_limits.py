"""Limits on BLAS's threads hold in every thread, and leave the process as it was."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tvloo import _cores
from tvloo._cores import allowed_threads, limited_blas, serial_blas
from tvloo._linalg.threads import map_threads


def blas():
    return {
        entry["num_threads"]
        for entry in threadpool_info()
        if entry["user_api"] == "blas" and entry.get("threading_layer") != "disabled"
    }


class Worker:
    """A thread that stays alive, and enters and leaves a context when it is told to."""

    def __init__(self, pool):
        self._pool, self._stack = pool, ExitStack()

    def do(self, function):
        return self._pool.submit(function).result()

    def enter(self, context):
        self.do(lambda: self._stack.enter_context(context()))

    def leave(self):
        self.do(self._stack.close)


@pytest.fixture
def workers():
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        yield Worker(one), Worker(other)


@pytest.fixture(params=["set by the user", "as the process began"])
def four_threads(request):
    allowed_threads()
    with threadpool_limits(4, "blas"):
        if blas() != {4}:
            pytest.skip("threadpoolctl cannot set this BLAS")
        if request.param == "as the process began":
            for library in _cores._libraries():
                getattr(library, "clear_controlling_thread", lambda: None)()
        yield


@pytest.mark.usefixtures("four_threads")
@pytest.mark.parametrize("first", [serial_blas, lambda: limited_blas(2)])
@pytest.mark.parametrize("second", [serial_blas, lambda: limited_blas(2)])
def test_holds_that_overlap_without_nesting(workers, first, second):
    one, other = workers
    serial = second is serial_blas
    one.enter(first)
    other.enter(second)
    one.leave()
    assert other.do(blas) == {1 if serial else 2}
    assert other.do(allowed_threads) == (4 if serial else 2)
    other.leave()
    assert (blas(), allowed_threads()) == ({4}, 4)


@pytest.mark.usefixtures("four_threads")
def test_a_finished_hold_binds_no_other_thread(workers):
    with serial_blas():
        assert blas() == {1}
    workers[0].enter(serial_blas)
    assert workers[0].do(blas) == {1}
    workers[0].leave()
    with threadpool_limits(1, "blas"):
        assert (blas(), allowed_threads()) == ({1}, 1)
    assert blas() == {4}


@pytest.mark.usefixtures("four_threads")
def test_another_packages_blas_without_threads_is_no_limit(monkeypatch):
    import scs  # noqa: F401

    if not any(entry.get("threading_layer") == "disabled" for entry in threadpool_info()):
        pytest.skip("this build of SCS brings no BLAS without threads")
    monkeypatch.setattr(_cores, "_libraries", _cores._libraries.__wrapped__)
    assert allowed_threads() == 4


class PerThread:
    """A BLAS with a setting for each thread, as MKL has."""

    def __init__(self):
        self._local = threading.local()

    @property
    def num_threads(self):
        return getattr(self._local, "threads", 4)

    def set_num_threads(self, threads):
        self._local.threads = threads


def test_a_setting_for_each_thread_is_limited_and_restored_in_each(workers, monkeypatch):
    library = PerThread()
    monkeypatch.setattr(_cores, "_libraries", lambda: [library])

    def seen():
        return [worker.do(lambda: library.num_threads) for worker in workers]

    for worker in workers:
        worker.enter(serial_blas)
    assert seen() == [1, 1]
    workers[0].leave()
    assert seen() == [4, 1]
    workers[1].leave()
    assert seen() == [4, 4]

    together = threading.Barrier(2)

    def meet(_):
        together.wait(30)
        return library.num_threads

    assert map_threads(meet, range(2)) == [1, 1]
