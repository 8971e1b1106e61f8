"""The tasks of a comparison: describing, running and timing one, and catching its errors."""

import sys
import time
from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, Protocol

from csimage.comparison.names import printable, without_folders
from csimage.comparison.rows import Row
from csimage.support.blas import serial_blas, serial_openmp
from csimage.support.errors import InputError


class Task(Protocol):
    """A self-contained piece of work that can be sent to another process."""

    def run(self) -> Row:
        """Do the work, and return the fields of its row, which JSON can hold."""


class Job(NamedTuple):
    """A task that is built only when its turn comes, and what becomes of its result.

    Attributes:
        key: The name under which the result is saved. It is None if the task reads local files.
            Such a task stays in this process, and its result is never saved.
        is_local: Whether the task uses objects of this process, which may have state or not pickle.
        task: A function that builds the task.
        finish: A function that puts the result in its row.
        needs: A field that a saved result must have to be reused.
    """

    key: str | None
    is_local: bool
    task: Callable[[], Task]
    finish: Callable[[Row], None]
    needs: str = "status"


def failure(error: BaseException) -> Row:
    """Return the result of a task that raised this error."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    reason = printable(without_folders(f"{kind}{error}"))
    return {"status": "failed", "reason": reason[:500]}


def attempt(task: Task) -> Row:
    """Run a task with one BLAS thread. An exception is returned as a failed result."""
    try:
        with serial_blas():
            return task.run()
    except (Exception, SystemExit) as error:
        return failure(error)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call `work` on one thread, and return its result and its time in seconds.

    If the call had to compile or import something, it is repeated and timed again. Each call gets
    its own copies of the arguments, which it may change.
    """
    from numba.core import event

    for _ in range(2):
        modules, copies = len(sys.modules), [copy(each) for each in arguments]
        with serial_openmp(), event.install_recorder("numba:compiler_lock") as compiling:
            began = time.perf_counter()
            result = work(*copies)
            seconds = time.perf_counter() - began
        if not compiling.buffer and len(sys.modules) == modules:
            break
    return result, seconds
