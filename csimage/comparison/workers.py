"""Where trials run: in this process, in one process for each core, or on the user's executor."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, TypeVar

from csimage.comparison.trial import Result, Trial, attempt, failure
from csimage.support.errors import InputError

Tag = TypeVar("Tag")
Results = Generator[tuple[Tag, Result], None, None]

# Trials that wait on the user's executor: enough for a cluster, and few enough to hold in memory.
_AHEAD = 128
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def here(trials: Iterable[tuple[Tag, Trial]]) -> Results[Tag]:
    """One after the other."""
    return ((tag, attempt(trial)) for tag, trial in trials)


def on_executor(trials: Iterable[tuple[Tag, Trial]], executor: Executor) -> Results[Tag]:
    """In the order in which they finish."""
    waiting: dict[Future[Result], Tag] = {}
    try:
        for tag, trial in trials:
            try:
                waiting[executor.submit(attempt, trial)] = tag
            except Exception as error:  # the executor is broken, or the trial does not pickle
                yield tag, failure(error)
            for future in wait(waiting, 0 if len(waiting) < _AHEAD else None, FIRST_COMPLETED).done:
                yield waiting.pop(future), _result(future)
        while waiting:
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                yield waiting.pop(future), _result(future)
    finally:
        for future in waiting:
            future.cancel()


def in_processes(trials: Iterable[tuple[Tag, Trial]], count: int) -> Results[Tag]:
    """Each process is a pool of its own, so that a crash costs only the trial that caused it.

    Threads would wait for each other's Python code, and that would show in the timings.
    """
    from loky import ProcessPoolExecutor

    idle: list[Any] = []
    busy: dict[Future[Result], tuple[Tag, Any]] = {}

    def finished() -> Results[Tag]:
        for future in wait(busy, return_when=FIRST_COMPLETED).done:
            tag, pool = busy.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                pool.shutdown(kill_workers=True)
            else:
                idle.append(pool)
            yield tag, _result(future)

    try:
        for tag, trial in trials:
            if len(busy) >= count:
                yield from finished()
            if not idle:
                idle.append(
                    ProcessPoolExecutor(
                        1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
                    )
                )
            pool = idle.pop()
            busy[pool.submit(attempt, trial)] = tag, pool
        while busy:
            yield from finished()
    finally:
        for _, pool in busy.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def _result(future: Future[Result]) -> Result:
    try:
        return future.result()
    except BrokenExecutor:
        return failure(InputError("its process died: a crash, or not enough memory"))
    except Exception as error:
        return failure(error)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    from loky import process_executor

    # It would take loading Numba for a memory leak, and start the process anew.
    process_executor._USE_PSUTIL = False  # noqa: SLF001
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
