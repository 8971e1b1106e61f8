"""Who may use the cores.

BLAS splits a product differently for each number of threads, which changes the rounding. So it is
held to one thread while csimage computes, and the threads go to whole tiles instead; or, in
an image of one piece, to its coils and channels.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(
    executor: Executor, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Generator[Result, None, None]:
    """`map` on an executor, with only `ahead` items under way, so that memory stays bounded."""
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(executor.submit(work, item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


_helpers: ContextVar[tuple[Executor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def sharing_work(threads: int) -> Iterator[None]:
    """Let `side_by_side` use this many threads, when this thread calls it."""
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        token = _helpers.set((pool, threads))
        try:
            yield
        finally:
            _helpers.reset(token)


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The work's result for each item, in order. Within `sharing_work`, threads share the items."""
    pool, threads = _helpers.get() or (None, 1)
    every = list(items)
    share = -(-len(every) // threads)
    if pool is None or share == len(every):
        return [work(item) for item in every]
    others = [
        pool.submit(list, map(work, every[first : first + share]))
        for first in range(share, len(every), share)
    ]
    results = [work(item) for item in every[:share]]
    return results + [result for other in others for result in other.result()]


@cache
def _controller(scipy_loaded: bool) -> ThreadpoolController:
    """Finding the libraries is slow, so it is repeated only once SciPy has brought its own."""
    return ThreadpoolController()


class _SharedLimit:
    """The limit is the whole process's, so it lasts until the last caller has left."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limits = ExitStack()
        self._limited: ThreadpoolController | None = None

    @contextmanager
    def hold(self) -> Iterator[None]:
        with self._lock:
            controller = _controller("scipy.linalg" in sys.modules)
            if controller is not self._limited:
                self._limits.enter_context(controller.limit(limits=1, user_api="blas"))
                self._limited = controller
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers = max(self._callers - 1, 0)
                if not self._callers:
                    self._limits.close()
                    self._limited = None


_limit = _SharedLimit()
serial_blas = _limit.hold

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.reset)
