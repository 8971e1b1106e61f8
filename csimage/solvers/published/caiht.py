"""CAIHT, section 2 of Zhang, Li, Huang and Yan 2013, doi 10.11772/j.issn.1001-9081.2013.08.2387.

M is the measurement matrix, and Ω takes the differences of neighbouring pixels.

Repaired:
- Steps 4 and 5 threshold x itself. Section 1 defines the cosupport by Ωx, so Ωx is thresholded.
- The adaptive step of section 2.2 minimises ‖y − (x + μd)‖. It must minimise ‖y − M(x + μd)‖.

Left open by the paper: the constant step μ, i_max, C_Terminal and the scale of M. Here the rows of
M are made orthonormal. A step of 1 then lands on the data, and a step above 2 diverges. A step of
1.6 escapes from more wrong cosupports than 1 does, but keeps moving if the data is noisy.
"""

from typing import Annotated, Literal

import numpy as np

from csimage.solvers.analysis.aiht import searched_step
from csimage.solvers.analysis.cosupport import (
    Fit,
    Projection,
    StepRule,
    best_length,
    check_cosparsity,
)
from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.support.options import Condition, Option
from csimage.transforms import differences

Cosparsity = Annotated[
    int | None,
    Option(
        "ℓ, how many differences of neighbours are set to zero. By default the number of pixels "
        "less half the number of measurements, as in section 2.3.",
        at_least=1,
    ),
]
Limit = Annotated[int, Option("i_max, the most iterations.", at_least=1)]
Tolerance = Annotated[float, Option("C_Terminal, the relative change at which to stop.", above=0)]
_IF_CONSTANT = Condition('with step="constant"', lambda run: run["step"] == "constant")
# An estimate with a larger norm has diverged. In the solvers' units, the image's range is 255.
_DIVERGED_NORM = 1e12


def caiht(
    problem: Problem,
    *,
    cosparsity: Cosparsity = None,
    step: Annotated[
        Literal["adaptive", "constant"], Option("The step rule: the paper's CAIHTA or CAIHTC.")
    ] = "adaptive",
    mu: Annotated[float, Option("μ, the constant step.", above=0, only=_IF_CONSTANT)] = 1.6,
    iterations: Limit = 500,
    tolerance: Tolerance = 1e-6,
) -> Iterations:
    """Steps 1 to 8 of section 2.1, with the constant or the adaptive step of section 2.2."""

    def constant(project: Projection, fit: Fit, gradient: Array) -> Fit:
        return project(fit.x + mu * gradient)

    def adaptive(project: Projection, fit: Fit, gradient: Array) -> Fit:
        return project(fit.x + best_length(project, fit, gradient) * gradient)

    rule = adaptive if step == "adaptive" else constant
    return _hard_thresholding(problem, cosparsity, rule, iterations, tolerance)


def aiht(
    problem: Problem,
    *,
    cosparsity: Cosparsity = None,
    iterations: Limit = 500,
    tolerance: Tolerance = 1e-6,
) -> Iterations:
    """The paper's baseline AIHT: the steps of `caiht`, with the line search of section 2.2."""
    return _hard_thresholding(problem, cosparsity, searched_step, iterations, tolerance)


def _hard_thresholding(
    problem: Problem, cosparsity: int | None, rule: StepRule, iterations: int, tolerance: float
) -> Iterations:
    data, pixels = problem.data, problem.start[0].size
    if cosparsity is None:
        bound = round(pixels - problem.rate * pixels / 2)
        cosparsity = min(bound, differences.row_count(problem.shape))
    check_cosparsity(cosparsity, problem.shape)
    project, zero = Projection(data, cosparsity), problem.units.from_user(np.zeros(problem.shape))
    fit, converged = project(zero), False  # step 1
    for iteration in range(1, iterations + 1):  # step 2
        previous, fit = fit, rule(project, fit, data.adjoint(fit.residual))  # steps 3 to 6
        yield Step(fit.x, iteration / iterations)
        size = float(np.linalg.norm(fit.x - zero))
        converged = bool(np.linalg.norm(fit.x - previous.x) <= tolerance * size)  # step 7
        if converged or size > _DIVERGED_NORM:
            break
    return Outcome(fit.x, converged, {"cosparsity": cosparsity}, is_final=True)  # step 8
