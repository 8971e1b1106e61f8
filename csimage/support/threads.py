"""Who may use the cores.

The threads go to whole tiles; or, in an image of one piece, to its strips, coils and channels.
"""

from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from csimage.support.blas import serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_LONGEST_WAIT = 0.1


def available_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    from loky import cpu_count

    return cpu_count()


def first_finished(futures: Collection[Future[Result]]) -> set[Future[Result]]:
    """Wait for one of them. Windows delivers Ctrl-C only between waits, so each is short."""
    while not (done := wait(futures, _LONGEST_WAIT, FIRST_COMPLETED).done):
        # An executor that has lost its workers may cancel a future and never say so.
        if done := {future for future in futures if future.cancelled()}:
            break
    return done


def lost_executor() -> ConnectionError:
    """The error for work that the user's executor has cancelled."""
    return ConnectionError(
        "the cluster or executor was lost before the work was done; start it, and run this again"
    )


def in_order(
    executor: Executor, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Generator[Result, None, None]:
    """`map` on an executor, with only `ahead` items under way, so that memory stays bounded."""
    waiting: deque[Future[Result]] = deque()

    def next_result() -> Result:
        if first_finished([waiting[0]]).pop().cancelled():
            raise lost_executor()
        return waiting.popleft().result()

    try:
        for item in items:
            waiting.append(executor.submit(work, item))
            if len(waiting) > ahead:
                yield next_result()
        while waiting:
            yield next_result()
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
    waiting = deque(enumerate(items))
    if pool is None or min(threads, len(waiting)) <= 1:
        return [work(item) for _, item in waiting]
    results: dict[int, Result] = {}

    def take_turns() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            results[index] = work(item)

    helping = [
        pool.submit(serial_blas()(take_turns)) for _ in range(min(threads, len(waiting)) - 1)
    ]
    token = _helpers.set(None)
    try:
        take_turns()
    finally:
        waiting.clear()
        _helpers.reset(token)
    for helper in helping:
        if not helper.cancel():
            helper.result()
    return [results[index] for index in range(len(results))]
