"""Greedy analysis pursuit."""

from typing import Annotated

import numpy as np

from csimage.arrays import Array
from csimage.kernels.cosparse import OUTSIDE
from csimage.options import Option
from csimage.solvers.alternation import Weight, alternate
from csimage.solvers.analysis.caiht import adaptive_step
from csimage.solvers.analysis.thresholding import Cosparsity, Projection, exact_phase
from csimage.solvers.loop import Iterations, Outcome, Step, run
from csimage.solvers.problem import Problem
from csimage.transforms import differences

_CG_STEPS = 15
# A difference below this many times the noise, or below the floor, counts as zero.
_NOISE_MULTIPLE, _FLOOR = 10.0, 0.01
# With no cosparsity given, the pursuit may drop this many rows for each measurement. Photographs
# are never exactly cosparse, and get worse beyond it.
_DROPPED_SHARE = 0.4
# With noise, the weight of ‖Ω_Λ x‖² against the data is (noise / _ROUGHNESS)².
_ROUGHNESS = 40.0


def gap(
    problem: Problem,
    *,
    cosparsity: Cosparsity = None,
    selection: Annotated[
        float, Option("Drop the rows above this share of the largest.", above=0, below=1)
    ] = 0.5,
    iterations: Annotated[int, Option("The most rounds of dropping rows.", at_least=1)] = 100,
    weight: Weight = 1.0,
) -> Iterations:
    """Start with every row in the cosupport Λ; minimise ‖Ω_Λ x‖² subject to the data; drop from Λ
    the rows that stay large; repeat. Nam, Davies, Elad and Gribonval 2013.

    It ends with a least-squares fit on the cosupport, where such an image explains the data.
    """
    x, rows = problem.start(), differences.row_count(problem.shape)
    chosen = (differences.magnitudes(x) < OUTSIDE).astype(np.float32)
    droppable = 3 * (rows - cosparsity) if cosparsity else _DROPPED_SHARE * problem.rate * x[0].size
    for index in range(iterations):
        x = _smoothest(problem, x, chosen)
        sizes, dropped = differences.magnitudes(x) * chosen, rows - np.count_nonzero(chosen)
        yield Step(x, max((index + 1) / iterations, min(dropped / max(droppable, 1), 1)))
        largest = float(sizes.max())
        converged = largest <= max(_NOISE_MULTIPLE * problem.noise, _FLOOR) or dropped >= droppable
        if converged:
            break
        chosen[sizes > selection * largest] = 0

    projection = Projection(problem, int(np.count_nonzero(chosen)))
    fit = yield from exact_phase(projection, x, adaptive_step, 1.0)
    if fit.explains(problem):
        return Outcome(fit.x, converged=True)
    if problem.noise:
        x = _denoised(problem, x, chosen, weight * (problem.noise / _ROUGHNESS) ** 2)
    return Outcome(x, bool(converged))


def _smoothest(problem: Problem, x: Array, chosen: Array) -> Array:
    """Conjugate gradients on ‖Ω_Λ x‖², moving only in directions that the data does not see."""

    def unseen(direction: Array) -> Array:
        return direction - problem.adjoint(problem.forward(direction))

    descent = direction = -unseen(differences.laplacian(x, chosen))
    size = float(np.vdot(descent, descent))
    enough = max(1e-4 * size, 1e-8 * x.size)
    for _ in range(_CG_STEPS):
        bent = differences.laplacian(direction, chosen)
        curvature = float(np.vdot(direction, bent))
        if size <= enough or curvature <= 0:
            break
        x = x + size / curvature * direction
        descent = unseen(descent - size / curvature * bent)
        previous, size = size, float(np.vdot(descent, descent))
        direction = descent + size / previous * direction
    return x


def _denoised(problem: Problem, x: Array, chosen: Array, penalty: float) -> Array:
    """Approach min ‖Ax − y‖² + λ‖Ω_Λ x‖², with λ the penalty."""
    strength = 0.2

    def prior(g: Array, index: int) -> Array:
        return differences.relax(g, chosen, np.full(len(g), strength), sweeps=2)

    return run(alternate(problem, x, prior, [penalty / strength] * _CG_STEPS, 0.5))[0].x
