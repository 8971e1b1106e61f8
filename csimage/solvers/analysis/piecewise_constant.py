"""Exact recovery of a piecewise-constant image: relaxed and exact phases in turn."""

from collections.abc import Generator
from typing import Annotated, Literal

import numpy as np

from csimage.operators.data_term import DataTerm
from csimage.solvers.alternation import Prior, alternate
from csimage.solvers.analysis.cosupport import (
    Fit,
    Projection,
    StepRule,
    check_cosparsity,
    exact_phase,
)
from csimage.solvers.analysis.phases import RelaxedLoop
from csimage.solvers.loop import Iterations, Outcome, Step, geometric
from csimage.solvers.problem import Problem, start_damping
from csimage.support.arrays import Array
from csimage.support.options import Condition, Option
from csimage.transforms import differences

_MEANING = "For a piecewise-constant image: how many differences of neighbours are zero."
Cosparsity = Annotated[int | None, Option(_MEANING, at_least=1, whole_image=True)]
CosparsityOrAuto = Annotated[
    int | Literal["auto"] | None,
    Option(
        f"{_MEANING} auto finds the number, or uses none for a photograph.",
        at_least=1,
        whole_image=True,
    ),
]
WITH_COSPARSITY = Condition("with a cosparsity", lambda run: run["cosparsity"] is not None)
PhotographWeight = Annotated[
    float,
    Option(
        "With noise and no cosparsity, multiplies the regularisation: more is smoother.",
        at_least=0,
        only=Condition(
            "with noise and no cosparsity",
            lambda run: run["noise"] > 0 and run["cosparsity"] is None,
        ),
    ),
]


class _Tuning:
    # The lengths of the relaxed phases that are tried in turn.
    ITERATIONS = 20, 80, 320, 640
    # While the regions form, this many times the stated number of edges is allowed. With fewer
    # edges the regions merge wrongly, and with more they stay blurred.
    SLACK = 2
    # The relaxed projection's strength at the start and the end of a phase, and the momentum.
    STRENGTHS, MOMENTUM = (2.0, 3.0), 0.9
    # An attempt that cuts the misfit to this share of the previous attempt's has found most of the
    # regions. For a photograph, or with too few measurements, the misfit hardly falls.
    PROMISING = 0.1


def piecewise_constant(
    problem: Problem,
    cosparsity: int,
    length: int | None,
    step: StepRule,
    loop: RelaxedLoop = alternate,
) -> Iterations:
    """Alternate ever longer relaxed phases with exact phases, until the data is fitted."""
    check_cosparsity(cosparsity, problem.shape)
    data, fewer_zeros = problem.data, _with_slack(cosparsity, problem.shape)
    attempts = [(fewer_zeros, count) for count in ((length,) if length else _Tuning.ITERATIONS)]
    fit = yield from first_fit(problem, attempts, step, loop)
    fit = yield from _pruned(data, fit, cosparsity, step)
    return Outcome(fit.x, fit.explains(data))


def refit(data: DataTerm, x: Array, cosparsity: int, step: StepRule) -> Generator[Step, None, Fit]:
    """Refine another method's result x by the exact phases that end `piecewise_constant`."""
    check_cosparsity(cosparsity, x.shape)
    fit = yield from exact_phase(Projection(data, _with_slack(cosparsity, x.shape)), x, step, 1.0)
    return (yield from _pruned(data, fit, cosparsity, step))


def _with_slack(cosparsity: int, shape: tuple[int, ...]) -> int:
    """Return the lower cosparsity that allows `SLACK` times as many edges."""
    rows = differences.row_count(shape)
    return max(rows - _Tuning.SLACK * (rows - cosparsity), cosparsity // 2)


def first_fit(
    problem: Problem, attempts: list[tuple[int, int]], step: StepRule, loop: RelaxedLoop
) -> Generator[Step, None, Fit]:
    """Return the first fit that explains the data, or else the fit with the least misfit.

    An attempt is a pair (cosparsity, iterations), and runs a relaxed phase and then an exact one.
    The last attempt is repeated while it cuts the misfit sharply. Otherwise rounding errors would
    decide whether a borderline case is recovered.
    """
    data, x = problem.data, problem.start
    fits: list[Fit] = []
    waiting = list(attempts)
    done, total = 0, sum(length for _, length in attempts)
    while waiting:
        cosparsity, length = waiting.pop(0)
        prior = flattening(cosparsity, geometric(*_Tuning.STRENGTHS, length))
        dampings = [start_damping(data.noise)] * length
        for estimate, _ in loop(x, prior, data.step, dampings, _Tuning.MOMENTUM):
            done = min(done + 1, total)
            yield Step(estimate, done / total)
        x = estimate
        fits.append((yield from exact_phase(Projection(data, cosparsity), x, step, done / total)))
        if fits[-1].explains(data):
            break
        came_close = len(fits) > 1 and fits[-1].misfit < _Tuning.PROMISING * fits[-2].misfit
        if came_close and not waiting:
            waiting.append(attempts[-1])
    return min(fits, key=lambda fit: fit.misfit)


def _pruned(
    data: DataTerm, fit: Fit, cosparsity: int, step: StepRule
) -> Generator[Step, None, Fit]:
    """Drop the edges beyond the stated cosparsity, if the result still explains the data.

    The extra edges only fit the noise.
    """
    if not fit.explains(data):
        return fit
    pruned = yield from exact_phase(Projection(data, cosparsity), fit.x, step, 1.0)
    return pruned if pruned.explains(data) else fit


def flattening(cosparsity: int, strengths: list[float], *, exact: bool = True) -> Prior:
    """Return the relaxed projection for this cosparsity, with a strength for each iteration."""

    def prior(image: Array, index: int) -> Array:
        cosupport = differences.smallest(image, cosparsity, exact=exact, taper=2)
        return differences.relax(image, cosupport, np.full(len(image), strengths[index]), sweeps=3)

    return prior
