"""FPB-DC and FP-DC: a fractional penalty, as a difference of convex functions.

Chen 2021, doi 10.12677/jisp.2021.101005.
"""

from typing import Annotated, Any

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, settled
from csimage.solvers.vector.arguments import GroupSize, Noise, Regularisation, Tolerance
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.penalties import fractional_slope
from csimage.solvers.vector.support import debias, default_regularisation
from csimage.solvers.vector.system import System
from csimage.solvers.vector.working_set import l1_solver
from csimage.support.options import Option, wraps_options

# The ADMM iterations for each convex problem. The next problem starts from the result, so more
# iterations would only refine an answer that is about to change.
INNER_ITERATIONS = 50
# ADMM's tolerance as a share of the outer one. It is tighter, so that an inner solve that stops
# early is not mistaken for convergence of the outer iteration.
INNER_TOLERANCE = 0.1

Steepness = Annotated[
    float, Option("The penalty's steepness for x of unit norm: larger is nearer ℓ0.", above=0)
]


def fpb(
    system: System,
    *,
    group_size: GroupSize,
    noise: Noise = 0.0,
    a: Steepness = 2.0,
    regularisation: Regularisation = None,
    stages: Annotated[int, Option("The most convex problems to solve.", at_least=1)] = 60,
    tolerance: Tolerance = 1e-6,
) -> Iterations:
    """min ½‖Ax − y‖² + λ Σ ‖xᵢ‖/(1 + a‖xᵢ‖) over the groups xᵢ.

    The penalty is Σ‖xᵢ‖ minus a convex function. Each stage replaces that function by its tangent
    at the current x, and solves the resulting convex problem by ADMM.
    """
    groups = Groups(system.size, group_size)
    weights = groups.weights
    regularisation = regularisation or default_regularisation(system, groups, noise)
    x = np.zeros(system.size)
    if np.all(groups.norms(system.correlation) <= regularisation * weights):
        return Outcome(x, True)
    solver = l1_solver(system, groups, noise)
    for stage in range(stages):
        tangent = groups.rescale(x, weights * (1 - fractional_slope(groups.norms(x), 1 / a)))
        progress = stage / stages, (stage + 1) / stages
        solved = yield from solver.minimise(
            weights,
            regularisation,
            INNER_ITERATIONS,
            INNER_TOLERANCE * tolerance,
            progress,
            tangent,
        )
        converged, x = solved and settled(solver.x, x, tolerance), solver.x
        if converged:
            break
    return Outcome(debias(system, groups, x, noise), converged)


@wraps_options(fpb, hidden=("group_size",))
def fp(system: System, **options: Any) -> Iterations:
    """min ½‖Ax − y‖² + λ Σ |xᵢ|/(1 + a|xᵢ|): `fpb` with groups of one."""
    return fpb(system, group_size=1, **options)
