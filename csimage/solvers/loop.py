"""The loop that runs every solver, and the types that solvers yield and return.

A solver is a generator. It yields a `Step` after each iteration and returns an `Outcome`. Counting
the iterations, reporting progress and cancelling happen here.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import numpy as np

from csimage.support.arrays import Array
from csimage.support.options import Option

Limit = Annotated[int, Option("The most iterations to run.", at_least=1)]


class Step(NamedTuple):
    """The current estimate, which the solver may overwrite later, and the share of work done."""

    x: Array
    fraction: float


class Outcome(NamedTuple):
    """The final estimate, and whether the solver's own stopping rule was met.

    Attributes:
        found: The value that the solver chose for each option that was set to `auto`.
        is_final: Whether x must stay as it is, because the method means it to differ from the data.
            Otherwise the engine ends the run with an exact data step.
        objection: A warning that says why x is probably wrong, if the solver can tell.
    """

    x: Array
    converged: bool
    found: Mapping[str, Any] | None = None
    is_final: bool = False
    objection: str | None = None


Result = TypeVar("Result")
Iterations = Generator[Step, None, Outcome]


class Watched(Generic[Result]):
    """A solver's steps for a `for` loop. Once they have all been taken, `result` is its result."""

    def __init__(self, iterations: Generator[Step, None, Result]) -> None:
        self._iterations = iterations

    def __iter__(self) -> Iterator[Step]:
        self.result = yield from self._iterations


def run(
    iterations: Iterations, observe: Callable[[int, Step], None] | None = None
) -> tuple[Outcome, int]:
    """Run a solver to its end, and count its iterations. `observe` may raise to cancel it."""
    steps, count = Watched(iterations), 0
    for count, step in enumerate(steps, 1):
        if observe is not None:
            observe(count, step)
    return steps.result, count


def relayed(
    iterations: Generator[Step, None, Result], change: Callable[[Step], Step]
) -> Generator[Step, None, Result]:
    """Like `yield from iterations`, but pass each step through `change` first."""
    yield from map(change, steps := Watched(iterations))
    return steps.result


def continuing(
    iterations: Generator[Step, None, Result], first: float = 1.0, last: float = 1.0
) -> Generator[Step, None, Result]:
    """Relay a part of a longer run, as the share of its work from `first` to `last`.

    By default the part is extra work, after the run has reported that all is done.
    """
    return relayed(iterations, lambda step: Step(step.x, first + (last - first) * step.fraction))


def settled(new: Array, old: Array, tolerance: float) -> bool:
    """Whether ‖new − old‖ ≤ tolerance·‖new‖."""
    return bool(np.linalg.norm(new - old) <= tolerance * np.linalg.norm(new))


def geometric(first: float, last: float, count: int) -> list[float]:
    """Return `count` values from `first` to `last` in constant ratio; [last] if `count` is 1."""
    return np.geomspace(last, first, count)[::-1].tolist()
