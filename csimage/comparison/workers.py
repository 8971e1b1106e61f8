"""Where trials run: in this process, in one process for each core, or on the user's executor."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from typing import Any, TypeVar

from csimage.comparison.trial import Result, Trial, attempt, failure
from csimage.support.errors import InputError
from csimage.support.threads import first_finished, lost_executor

Tag = TypeVar("Tag")
Results = Generator[tuple[Tag, Result], None, None]

# Trials that wait on the user's executor: enough for a cluster, and few enough to hold in memory.
_AHEAD = 128
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def here(trials: Iterable[tuple[Tag, Trial]]) -> Results[Tag]:
    """One after the other."""
    return ((tag, attempt(trial)) for tag, trial in trials)


def on_executor(trials: Iterable[tuple[Tag, Trial]], executor: Executor) -> Results[Tag]:
    """In the order in which they finish.

    A cluster blames a worker's death on all the trials that it had, so these run again, each alone.
    """
    waiting: dict[Future[Result], tuple[Tag, Trial]] = {}
    suspects: list[tuple[Tag, Trial]] = []

    def submit(tag: Tag, trial: Trial) -> Results[Tag]:
        try:
            waiting[executor.submit(attempt, trial)] = tag, trial
        except Exception as error:  # the executor is broken, or the trial does not pickle
            yield tag, failure(error)

    def collect(most: int, *, is_alone: bool = False) -> Results[Tag]:
        while done := first_finished(waiting) if len(waiting) > most else _finished(waiting):
            for future in done:
                tag, trial = waiting.pop(future)
                if future.cancelled():
                    raise lost_executor()
                if is_alone or not _is_death(future.exception()):
                    yield tag, _result(future)
                else:
                    suspects.append((tag, trial))

    try:
        for tag, trial in trials:
            yield from submit(tag, trial)
            yield from collect(_AHEAD)
        yield from collect(0)
        for tag, trial in suspects:
            yield from submit(tag, trial)
            yield from collect(0, is_alone=True)
    finally:
        for future in waiting:
            future.cancel()


def _finished(futures: Iterable[Future[Result]]) -> set[Future[Result]]:
    return {future for future in futures if future.done()}


def in_processes(trials: Iterable[tuple[Tag, Trial]], count: int) -> Results[Tag]:
    """Each process is a pool of its own, so that a crash costs only the trial that caused it.

    Threads would wait for each other's Python code, and that would show in the timings.
    """
    from loky import ProcessPoolExecutor

    idle: list[Any] = []
    busy: dict[Future[Result], tuple[Tag, Any]] = {}

    def finished() -> Results[Tag]:
        for future in first_finished(busy):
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


def _is_death(error: BaseException | None) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _result(future: Future[Result]) -> Result:
    error = future.exception()
    if _is_death(error):
        return failure(InputError("its process died: a crash, or not enough memory"))
    return future.result() if error is None else failure(error)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it does."""
    import psutil
    from loky import process_executor

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    # It would take loading Numba for a memory leak, and start the process anew.
    process_executor._USE_PSUTIL = False  # noqa: SLF001
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
