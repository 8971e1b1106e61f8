"""Cosparse analysis iterative hard thresholding with orthogonal projection."""

from typing import Annotated, Literal

import numpy as np

from csimage.arrays import Array
from csimage.options import Option
from csimage.solvers.alternation import Weight
from csimage.solvers.analysis.thresholding import (
    Cosparsity,
    Fit,
    Length,
    Projection,
    photograph,
    piecewise_constant,
)
from csimage.solvers.loop import Iterations
from csimage.solvers.problem import Problem
from csimage.transforms import differences


def caiht(
    problem: Problem,
    *,
    cosparsity: Cosparsity = None,
    step: Annotated[
        Literal["adaptive", "constant"],
        Option("The step rule of the exact phase, which runs when the cosparsity is given."),
    ] = "adaptive",
    iterations: Length = None,
    weight: Weight = 1.0,
) -> Iterations:
    """min ‖y − Ax‖² subject to Ωx having ℓ zeros.

    Zhang, Li, Huang and Yan 2013, doi 10.11772/j.issn.1001-9081.2013.08.2387: a gradient step; the
    cosupport Λ, the ℓ smallest differences; the projection Q_Λ. Regions that Q_Λ merges wrongly
    never part, so a relaxed projection comes first, and photographs get only that.
    """
    if cosparsity is None:
        return photograph(problem, iterations, weight)
    rule = adaptive_step if step == "adaptive" else constant_step
    return piecewise_constant(problem, cosparsity, iterations, rule)


def constant_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """μ = 1, which with orthonormal rows lands on the data."""
    return project(fit.x + gradient)


def adaptive_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """The best μ along the projected gradient, halved down to 1 until the residual falls."""
    direction = differences.project(gradient, project.cosupport(gradient) * fit.cosupport)
    moved = project.problem.even(project.problem.forward(direction))
    length = max(float(np.vdot(fit.residual, moved) / (np.vdot(moved, moved) or 1)), 1.0)
    while (trial := project(fit.x + length * gradient)).misfit >= fit.misfit and length > 1:
        length = max(length / 2, 1.0)
    return trial
