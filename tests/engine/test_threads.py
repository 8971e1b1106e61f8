"""The limits on threads."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before any count is read)
from threadpoolctl import threadpool_info, threadpool_limits

import csimage
from csimage.support import blas, long_steps, threads

PATIENCE = 300  # seconds, enough for the other thread to compile


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def reconstruct(picture, callback):
    measured = csimage.sample(picture[:32, :32], 0.25)
    csimage.reconstruct(measured, "tv", iterations=2, threads=1, callback=callback)


@pytest.fixture
def three_threads():
    """BLAS has three threads on any machine, and no living thread has set them."""
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 3, "blas").result()
    is_shared = blas_threads() == {3}
    if is_shared:
        yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limits.restore_original_limits).result()
    if not is_shared:
        pytest.skip("this BLAS has no thread count for the whole process")


def test_overlapping_calls_give_blas_its_threads_back(grey, three_threads):
    """The call that came first leaves first, so another thread must lift the limit."""
    first_is_in, second_is_in, seen = threading.Event(), threading.Event(), set()

    def in_first(_):
        first_is_in.set()
        assert second_is_in.wait(PATIENCE)

    def in_second(_):
        second_is_in.set()
        first.result(PATIENCE)
        seen.update(blas_threads())

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(reconstruct, grey, in_first)
        assert first_is_in.wait(PATIENCE)
        pool.submit(reconstruct, grey, in_second).result()
    assert seen == {1} and blas_threads() == {3}


def test_a_worker_thread_is_serial_under_the_callers_own_limit(grey, three_threads):
    seen = set()
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        pool.submit(reconstruct, grey, lambda _: seen.update(blas_threads())).result()
        assert seen == {1} and blas_threads() == {2}


def test_a_count_that_the_user_sets_meanwhile_is_kept(three_threads):
    with threadpool_limits(3):
        with blas.serial_blas():
            threadpool_limits(2)
        assert blas_threads() == {2}
        with blas.serial_blas():
            threadpool_limits(4)
            with blas.serial_blas():
                assert blas_threads() == {1}
        assert blas_threads() == {4}


def test_a_limit_that_holds_for_one_thread_is_set_in_each(monkeypatch):
    """MKL's is of that kind."""
    state = threading.local()
    library = SimpleNamespace(
        get_num_threads=lambda: getattr(state, "count", 8),
        set_num_threads=lambda count: setattr(state, "count", count),
    )
    monkeypatch.setattr(blas, "_libraries", lambda _: ([], [library]))
    seen, both = [], threading.Barrier(2)

    def look(*_):
        both.wait(5)
        seen.append(library.get_num_threads())

    with blas.serial_blas(), threads.sharing_work(2):
        threads.side_by_side(look, range(2))
        long_steps.run_interruptibly([look, look], 2)
    assert seen == [1] * 4 and state.count == 8


def test_a_users_pytorch_method_is_timed_on_one_thread(monkeypatch):
    counts, seen = [8], set()
    torch = SimpleNamespace(get_num_threads=lambda: counts[-1], set_num_threads=counts.append)
    monkeypatch.setitem(sys.modules, "torch", torch)

    def solver(A, y):
        seen.add(counts[-1])
        return np.ones(4)

    csimage.compare_vectors(solver, measurements=2, length=4, sparsities=1, trials=1)
    assert seen == {1} and counts[-1] == 8


def test_the_cores_follow_a_quota(monkeypatch):
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: 1)
    assert threads.available_cores() == 1
