"""The limits on threads."""

import threading
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

from csimage.support import blas, long_steps, threads


def test_a_limit_that_holds_for_one_thread_is_set_in_each(monkeypatch):
    """MKL's is of that kind."""
    state = threading.local()

    @contextmanager
    def limit(limits):
        before, state.count = getattr(state, "count", 8), limits
        yield
        state.count = before

    controllers = SimpleNamespace(limit=lambda limits: nullcontext()), SimpleNamespace(limit=limit)
    monkeypatch.setattr(blas, "_controllers", lambda _: controllers)
    seen, both = [], threading.Barrier(2)

    def look(*_):
        both.wait(5)
        seen.append(getattr(state, "count", 8))

    with blas.serial_blas(), threads.sharing_work(2):
        threads.side_by_side(look, range(2))
        long_steps.run_interruptibly([look, look], 2)
    assert seen == [1] * 4 and state.count == 8


def test_the_cores_follow_a_quota(monkeypatch):
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: 1)
    assert threads.available_cores() == 1
