"""Basis pursuit, the lasso and the group lasso."""

import math
from typing import Any

import numpy as np

from csimage.solvers.loop import Iterations, Limit, Outcome
from csimage.solvers.vector.arguments import (
    GroupSize,
    Noise,
    Normalise,
    Regularisation,
    Tolerance,
    Weights,
)
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.support import default_regularisation
from csimage.solvers.vector.system import System
from csimage.solvers.vector.working_set import l1_solver
from csimage.support.options import wraps_options

# With noise, `bp` searches for the λ at which the residual's norm equals the noise's. These are the
# most trials, and the relative error at which the search stops.
SEARCH_TRIALS = 20
SEARCH_TOLERANCE = 1e-4
# log‖residual‖ rises with log λ at a slope of 0 to 1. Where the curve is flat, the secant method
# needs a lower limit on the slope and an upper limit on the change in log λ.
LEAST_SLOPE = 0.1
MOST_LOG_CHANGE = 3.0


def bp(
    system: System,
    *,
    noise: Noise = 0.0,
    weights: Weights = None,
    normalise: Normalise = False,
    iterations: Limit = 50_000,
    tolerance: Tolerance = 1e-8,
) -> Iterations:
    """min Σ wᵢ|xᵢ| subject to Ax = y, or to ‖Ax − y‖ ≤ the norm of the noise."""
    radius = system.misfit(noise)
    if np.linalg.norm(system.y) <= radius:
        return Outcome(np.zeros(system.size), True)
    groups = Groups(system.size)
    solver = l1_solver(system, groups, noise)
    weight = groups.weights if weights is None else np.array(weights)
    if not noise:
        converged = yield from solver.minimise(weight, 0.0, iterations, tolerance)
        return Outcome(solver.x, converged)

    # The constrained minimum is the lasso's for one λ, which the secant method finds.
    regularisation, slope = noise / (weight.mean() or 1), 1.0
    last: tuple[float, float] | None = None
    for trial in range(SEARCH_TRIALS):
        progress = trial / SEARCH_TRIALS, (trial + 1) / SEARCH_TRIALS
        budget = max(iterations // SEARCH_TRIALS, 1)
        accuracy = min(tolerance, SEARCH_TOLERANCE * noise)
        converged = yield from solver.minimise(weight, regularisation, budget, accuracy, progress)
        excess = math.log(max(float(np.linalg.norm(system.residual(solver.x))) / radius, tolerance))
        has_zero_penalty = excess < 0 and not (weight * solver.x).any()
        if converged and (abs(excess) <= SEARCH_TOLERANCE or has_zero_penalty):
            return Outcome(solver.x, True)
        if last is not None and last[1]:
            slope = min(max((excess - last[0]) / last[1], LEAST_SLOPE), 1.0)
        change = min(max(-excess / slope, -MOST_LOG_CHANGE), MOST_LOG_CHANGE)
        regularisation *= math.exp(change)
        last = excess, change
    return Outcome(solver.x, False)


def group_lasso(
    system: System,
    *,
    group_size: GroupSize,
    noise: Noise = 0.0,
    regularisation: Regularisation = None,
    weights: Weights = None,
    normalise: Normalise = False,
    iterations: Limit = 50_000,
    tolerance: Tolerance = 1e-8,
) -> Iterations:
    """min ½‖Ax − y‖² + λ Σ wᵢ‖xᵢ‖ over the groups xᵢ."""
    groups = Groups(system.size, group_size)
    weight = groups.weights if weights is None else np.array(weights)
    if regularisation is None:
        regularisation = default_regularisation(system, groups, noise) / (weight.mean() or 1)
    if np.all(groups.norms(system.correlation) <= regularisation * weight):
        return Outcome(np.zeros(system.size), True)
    solver = l1_solver(system, groups, noise)
    converged = yield from solver.minimise(weight, regularisation, iterations, tolerance)
    return Outcome(solver.x, converged)


@wraps_options(group_lasso, hidden=("group_size",))
def lasso(system: System, **options: Any) -> Iterations:
    """min ½‖Ax − y‖² + λ Σ wᵢ|xᵢ|: `group_lasso` with groups of one."""
    return group_lasso(system, group_size=1, **options)
