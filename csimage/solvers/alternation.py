"""The scheme that most image methods share: a prior step and the data projection, in turn."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np

from csimage.arrays import Array
from csimage.kernels.variation import move_towards
from csimage.options import Option
from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.solvers.problem import Problem

Count = Annotated[int, Option("The length of the schedule.", at_least=1, at_most=10**6)]
Weight = Annotated[
    float, Option("With noise, multiplies the regularisation: more is smoother.", at_least=0)
]


def alternate(
    problem: Problem,
    start: Array,
    prior: Callable[[Array, int], Array],
    dampings: Sequence[float],
    momentum: float,
    project: Callable[[Array, float], Array] | None = None,
) -> Iterations:
    """x⁺ = prior(g, index); g = P(x⁺ + β(x⁺ − x)), once for each damping; the result is P(x⁺).

    `start` fits the data, and is overwritten. `prior` returns a new single-precision array and
    leaves g as it is. Such a schedule has converged when it has run to its end. `project` stands
    in for P, and is given the dampings.
    """
    x, g = start.copy(), start
    for index, damping in enumerate(dampings):
        previous, x = x, np.ascontiguousarray(prior(g, index))
        last = index == len(dampings) - 1
        move_towards(previous.ravel(), x.ravel(), 1 if last else 1 + momentum)
        g = (project or problem.project)(previous, damping)
        yield Step(g if last else x, (index + 1) / len(dampings))
    return Outcome(g, converged=True)
