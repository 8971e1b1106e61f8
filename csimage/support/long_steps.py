"""Progress messages and Ctrl-C for long steps that have no iterations, such as a factorisation."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from csimage.support.blas import serial_blas
from csimage.support.threads import first_finished

_listener: ContextVar[Callable[[str, float], object] | None] = ContextVar("listener", default=None)
_THREAD_NAME = "csimage long step"


@contextmanager
def listening(listener: Callable[[str, float], object]) -> Iterator[None]:
    """Within this block, call `listener` with the arguments of each call of `announce`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(step: str, fraction: float = 0.0) -> None:
    """Tell the listener, if there is one, that a long step runs, and which share of it is done."""
    if (listener := _listener.get()) is not None:
        listener(step, fraction)


def run_interruptibly(tasks: Sequence[Callable[[], Any]], threads: int) -> None:
    """Run the tasks on other threads, and wait for them in a way that Ctrl-C can interrupt.

    Python cannot interrupt a call to LAPACK, but it can stop waiting for one. The abandoned call
    then finishes in the background, and does not keep the program from ending.
    """

    def work(share: Sequence[Callable[[], Any]], outcome: Future[None]) -> None:
        try:
            with serial_blas():
                for task in share:
                    task()
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    outcomes: list[Future[None]] = [Future() for _ in tasks[:threads]]
    for first, outcome in enumerate(outcomes):
        arguments = tasks[first::threads], outcome
        threading.Thread(target=work, name=_THREAD_NAME, args=arguments, daemon=True).start()
    for outcome in outcomes:
        first_finished([outcome])
        outcome.result()


def is_any_running() -> bool:
    """Whether a task of `run_interruptibly` still runs, as it may after Ctrl-C."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
