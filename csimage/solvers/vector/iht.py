"""Normalised iterative hard thresholding (Blumensath and Davies 2010)."""

from typing import Annotated

from csimage.solvers.loop import Iterations, Limit, Outcome, Step, settled
from csimage.solvers.vector.arguments import Noise, Tolerance
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.support import debias, keep_largest
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array, inner
from csimage.support.options import Option

# A step that changes the support may be at most this share of the longest step that is sure to
# lower the residual.
SAFE_SHARE = 0.99


def iht(
    system: System,
    *,
    sparsity: Annotated[int, Option("The most non-zero entries that x has.", at_least=1)],
    noise: Noise = 0.0,
    iterations: Limit = 3000,
    tolerance: Tolerance = 1e-8,
) -> Iterations:
    """min ‖Ax − y‖ subject to ‖x‖₀ ≤ k, by x ← keep the k largest of x + μA⁺(y − Ax).

    μ comes from an exact line search on the current support. If the step changes the support, μ is
    halved until the residual is sure to fall.
    """
    damping = system.damping(noise)

    def best_step(direction: Array) -> float:
        curvature = inner(direction, system.invert(system.matrix @ direction, damping))
        return inner(direction, direction) / curvature if curvature > 0 else 1.0

    x = keep_largest(system.start(noise), sparsity)
    for iteration in range(1, iterations + 1):
        gradient = system.invert(system.residual(x), damping)
        step = best_step(gradient * (x != 0))
        new = keep_largest(x + step * gradient, sparsity)
        # A step of 1 is always safe, because A⁺A is a projection.
        while step > 1 and new[x == 0].any() and step > SAFE_SHARE * best_step(new - x):
            step = max(step / 2, 1.0)
            new = keep_largest(x + step * gradient, sparsity)
        converged, x = settled(new, x, tolerance), new
        yield Step(x, iteration / iterations)
        if converged:
            break
    return Outcome(debias(system, Groups(system.size), x, noise), converged)
