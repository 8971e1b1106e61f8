"""Analysis iterative hard thresholding, with its step from a line search."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from csimage.operators.data_term import DataTerm
from csimage.solvers.alternation import DataStep, Prior
from csimage.solvers.analysis.cosparsity_search import with_found_cosparsity
from csimage.solvers.analysis.cosupport import Fit, Projection
from csimage.solvers.analysis.phases import Length, photograph
from csimage.solvers.analysis.piecewise_constant import (
    CosparsityOrAuto,
    PhotographWeight,
    piecewise_constant,
)
from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array

Trial = TypeVar("Trial")

# More evaluations find the step's length more exactly, and each costs a projection.
_EVALUATIONS = 6
_GOLDEN = (5**0.5 - 1) / 2


def aiht(
    problem: Problem,
    *,
    cosparsity: CosparsityOrAuto = None,
    iterations: Length = None,
    weight: PhotographWeight = 1.0,
) -> Iterations:
    """Solve `caiht`'s problem in the same phases, but choose each step size by a line search.

    The search minimises the residual after the projection. The method follows Giryes, Nam,
    Gribonval and Davies 2011, and is a baseline in the CAIHT paper.
    """
    loop = partial(_searching_loop, problem.data)
    # The line search tries several images in each iteration, and each needs its own cosupport.
    as_photograph = photograph(problem, iterations, weight, loop, reuses_cosupports=False)
    if cosparsity is None:
        return as_photograph
    if cosparsity == "auto":
        return with_found_cosparsity(problem, iterations, searched_step, as_photograph, loop)
    return piecewise_constant(problem, cosparsity, iterations, searched_step, loop)


def _line_search(attempt: Callable[[float], tuple[float, Trial]], rate: float) -> Trial:
    """Return the trial with the least misfit, by a golden-section search on log μ.

    `attempt` maps a step size μ to a misfit and a trial. μ lies between 0.5 and 4/rate.
    """
    low, high = math.log(0.5), math.log(4 / rate)
    best = high - _GOLDEN * (high - low)
    least, result = attempt(math.exp(best))
    for _ in range(_EVALUATIONS - 1):
        probe = low + high - best
        misfit, trial = attempt(math.exp(probe))
        if misfit < least:
            best, probe, least, result = probe, best, misfit, trial
        low, high = (low, probe) if probe > best else (probe, high)
    return result


def searched_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """Take the gradient step whose size μ leaves the least residual after the projection."""

    def attempt(length: float) -> tuple[float, Fit]:
        trial = project(fit.x + length * gradient)
        return trial.misfit, trial

    return _line_search(attempt, project.data.rate)


def _searching_loop(
    data: DataTerm,
    start: Array,
    prior: Prior,
    data_step: DataStep,
    dampings: list[float],
    momentum: float,
) -> Iterations:
    """Iterate as `alternate` does, but choose the length of each data step by a line search."""

    def attempt(
        extrapolated: Array, gradient: Array, index: int, length: float
    ) -> tuple[float, Array]:
        trial = prior(extrapolated + length * gradient, index)
        return data.size_of(data.residual(trial)), trial

    x = extrapolated = start
    for index, damping in enumerate(dampings):
        gradient = data_step(extrapolated.copy(), damping) - extrapolated
        previous, x = x, _line_search(partial(attempt, extrapolated, gradient, index), data.rate)
        extrapolated = x + momentum * (x - previous)
        yield Step(x, (index + 1) / len(dampings))
    return Outcome(data_step(x, dampings[-1]), converged=True)
