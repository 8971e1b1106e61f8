"""Limiting BLAS to one thread while csimage computes, and OpenMP while a method is timed.

BLAS splits a product differently for each number of threads, which changes the rounding.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache

from threadpoolctl import LibController, ThreadpoolController

# The wheels of NumPy and SciPy add a prefix to OpenBLAS's names, and 64-bit builds add a suffix.
_OPENBLAS_SETTERS = [
    f"{prefix}openblas_set_num_threads{suffix}"
    for prefix in ("scipy_", "")
    for suffix in ("64_", "_64", "")
]


@cache
def _libraries(scipy_loaded: bool) -> tuple[list[LibController], list[LibController]]:
    """Return two lists of BLAS libraries: with a thread count per process, and per thread.

    The search is slow, so it is cached. `scipy_loaded` is only the cache's key: importing SciPy
    loads another BLAS, which needs a new search.
    """
    of_process: list[LibController] = []
    of_thread: list[LibController] = []
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        kind = library.internal_api, getattr(library, "threading_layer", None)
        is_per_thread = kind[0] == "mkl" or kind == ("openblas", "openmp")
        (of_thread if is_per_thread else of_process).append(library)
    return of_process, of_thread


def _set_for_process(library: LibController, count: int) -> None:
    """Set the thread count from any thread.

    threadpoolctl lets one thread control OpenBLAS and ignores the others, so OpenBLAS is called
    directly.
    """
    name = next((name for name in _OPENBLAS_SETTERS if hasattr(library.dynlib, name)), None)
    (getattr(library.dynlib, name) if name else library.set_num_threads)(count)


class _Limit:
    """Sets BLAS to one thread, and restores the user's counts when the last caller has left."""

    def __init__(self) -> None:
        self._users_counts: dict[LibController, int] = {}
        self.forget_callers()

    def forget_callers(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0

    @contextmanager
    def hold(self) -> Iterator[None]:
        with self._lock:
            of_process, of_thread = _libraries("scipy.linalg" in sys.modules)
            for library in of_process:
                if (count := library.get_num_threads()) != 1:
                    self._users_counts[library] = count
                    _set_for_process(library, 1)
            self._callers += 1
        own_counts = [(library, library.get_num_threads()) for library in of_thread]
        try:
            for library in of_thread:
                library.set_num_threads(1)
            yield
        finally:
            for library, count in own_counts:
                library.set_num_threads(count)
            with self._lock:
                self._callers = max(self._callers - 1, 0)
                while self._users_counts and not self._callers:
                    library, count = self._users_counts.popitem()
                    if library.get_num_threads() == 1:  # or the user has since chosen a count
                        _set_for_process(library, count)


_limit = _Limit()
#: A context manager that limits BLAS to one thread. Every thread that computes must enter it.
serial_blas = _limit.hold


@lru_cache(maxsize=1)
def _openmp(modules: int) -> ThreadpoolController:
    """Find the OpenMP runtimes. The number of `modules` is only the key of the cache."""
    return ThreadpoolController().select(user_api="openmp")


@contextmanager
def serial_openmp() -> Iterator[None]:
    """Limit the calling thread to one OpenMP thread, for the user's code that is timed."""
    with ExitStack() as stack:
        # PyTorch sets OpenMP's count anew from its own, and has a BLAS that no search finds.
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(_openmp(len(sys.modules)).limit(limits=1))
        yield


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.forget_callers)
