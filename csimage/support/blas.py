"""Holding BLAS to one thread while csimage computes.

BLAS splits a product differently for each number of threads, which changes the rounding.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controllers(scipy_loaded: bool) -> tuple[ThreadpoolController, ThreadpoolController]:
    """The libraries whose limit holds for the whole process, and those with one for each thread.

    Finding them is slow, so it is repeated only once SciPy has brought its own.
    """
    every = ThreadpoolController().select(user_api="blas")
    files: dict[bool, list[str]] = {False: [], True: []}
    for library in every.info():
        kind = library["internal_api"], library.get("threading_layer")
        files[kind[0] == "mkl" or kind == ("openblas", "openmp")].append(library["filepath"])
    return every.select(filepath=files[False]), every.select(filepath=files[True])


class _Limit:
    """A limit for the whole process lasts until the last caller has left."""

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
            of_process, of_thread = _controllers("scipy.linalg" in sys.modules)
            if of_process is not self._limited:
                self._limits.enter_context(of_process.limit(limits=1))
                self._limited = of_process
            self._callers += 1
        try:
            with of_thread.limit(limits=1):
                yield
        finally:
            with self._lock:
                self._callers = max(self._callers - 1, 0)
                if not self._callers:
                    self._limits.close()
                    self._limited = None


_limit = _Limit()
#: Every thread that computes must enter this.
serial_blas = _limit.hold

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.reset)
