"""Running tasks in this process, in worker processes, or on the user's executor."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from typing import Any

from csimage.comparison.rows import Row
from csimage.comparison.task import Job, Task, attempt, failure
from csimage.support.errors import InputError
from csimage.support.threads import first_finished, lost_executor
from csimage.support.user_functions import Portable

Results = Generator[tuple[Job, Row], None, None]

# The most tasks queued on the user's executor. More keep a large cluster busy, but use memory.
_AHEAD = 128
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_DIED = failure(InputError("its process died: a crash, or not enough memory"))


def results(jobs: list[Job], count: int, executor: Executor | None) -> Results:
    """Do the jobs in `count` processes or on the executor, and yield each with its result."""
    if executor is not None:
        yield from _on_executor([job for job in jobs if job.key], executor)
        jobs = [job for job in jobs if not job.key]
    elif count > 1 and len(jobs) > 1:
        yield from _in_processes([job for job in jobs if not job.is_local], count)
        jobs = [job for job in jobs if job.is_local]
    yield from ((job, attempt(job.task())) for job in jobs)


def _on_executor(jobs: list[Job], executor: Executor) -> Results:
    """Do the jobs on the executor.

    When a worker dies, a cluster fails every task that the worker had. Those tasks are run again
    one at a time, so that only the task at fault fails.
    """

    def submit(task: Task) -> Future[Row]:
        return executor.submit(attempt, _portable(task))

    suspects = []
    for job, result in _as_finished(jobs, submit, _AHEAD):
        if result is _DIED:
            suspects.append(job)
        else:
            yield job, result
    yield from _as_finished(suspects, submit, 1)


def _portable(value: Any) -> Any:
    """Copy a task, or a part of one, so that a machine without the user's modules can load it."""
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_portable, value))
    if type(value) is dict:
        return {name: _portable(each) for name, each in value.items()}
    return Portable(value) if callable(value) else value


def _in_processes(jobs: list[Job], count: int) -> Results:
    """Do the jobs in `count` processes.

    Each process is a pool of its own, so that a crash loses only the task that caused it. Threads
    would contend for the GIL, which would distort the timings.
    """
    from loky import ProcessPoolExecutor

    latest: dict[ProcessPoolExecutor, Future[Row]] = {}

    def submit(task: Task) -> Future[Row]:
        pool = next((pool for pool, future in latest.items() if future.done()), None)
        if pool is None or _result(latest.pop(pool)) is _DIED:
            pool = ProcessPoolExecutor(
                1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        latest[pool] = pool.submit(attempt, task)
        return latest[pool]

    try:
        yield from _as_finished(jobs, submit, count)
    finally:
        for pool, future in latest.items():
            pool.shutdown(kill_workers=future.cancelled() or not future.done())


def _as_finished(jobs: list[Job], submit: Callable[[Task], Future[Row]], most: int) -> Results:
    """Keep at most `most` tasks submitted, and yield the results as they finish."""
    waiting: dict[Future[Row], Job] = {}

    def finished() -> Results:
        for future in first_finished(waiting):
            if future.cancelled():
                raise lost_executor()
            yield waiting.pop(future), _result(future)

    try:
        for job in jobs:
            task = job.task()
            is_due = len(waiting) >= most or any(future.done() for future in waiting)
            done = list(finished()) if is_due else []
            try:
                waiting[submit(task)] = job
            except Exception as error:  # the executor is broken, or the task does not pickle
                yield job, failure(error)
            yield from done  # only now, so that no worker is idle while the results are saved
        while waiting:
            yield from finished()
    finally:
        for future in waiting:
            future.cancel()


def _result(future: Future[Row]) -> Row:
    error = future.exception()
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        return _DIED
    return future.result() if error is None else failure(error)


def _follow(parent: int) -> None:
    """Make a worker ignore Ctrl-C, and exit when its parent ends for any reason."""
    import psutil
    from loky import process_executor

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    # loky would mistake the loading of Numba for a memory leak, and restart the process.
    process_executor._USE_PSUTIL = False  # noqa: SLF001
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
