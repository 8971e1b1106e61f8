"""INCS, section 3.2 of Zhang, Zhang, Li and Song 2021; and NCCS, which it says is solved alike.

Repaired:
- U(z) is printed as min(0, z²), which is always 0. Its gradient V shows that it is min(0, z)².
- Step 10 takes its weights from an x that no step computes. The x of step 9 is used.

Left open, and chosen here: ε₁, ε₂ and ε₃; λ, beyond that it exceeds 1/σ²; and how often each loop
runs at most. The two ℓ1 problems are solved by `bp`.
"""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, Step, run, settled
from csimage.solvers.vector.convex import bp
from csimage.solvers.vector.sl0 import is_sparse
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array, inner
from csimage.support.options import Option, wraps_options

# An estimate this many times the size of the first has diverged.
_DIVERGED = 1e6
_MOST_BP_ITERATIONS = 3000


def _iterate(
    system: System,
    penalty_gradient: Callable[[Array, float], Array],
    *,
    decay: Annotated[float, Option("β, each σ over the last.", above=0, below=1)] = 0.5,
    proximity: Annotated[float, Option("λ, times σ².", above=1)] = 1.1,
    first_penalty: Annotated[float, Option("M, at first.", above=0)] = 1.0,
    growth: Annotated[float, Option("Each M over the last.", at_least=1)] = 5.0,
    epsilon1: Annotated[float, Option("ε₁, which ends the loop over σ.", above=0)] = 1e-3,
    epsilon2: Annotated[float, Option("ε₂, which ends the loop for one σ.", above=0)] = 1e-2,
    epsilon3: Annotated[float, Option("ε₃, in the last weights.", above=0)] = 0.1,
    stages: Annotated[int, Option("The most values of σ.", at_least=1)] = 10,
    reweightings: Annotated[int, Option("The most problems for one σ.", at_least=1)] = 5,
    penalties: Annotated[int, Option("How many values M takes.", at_least=1, at_most=30)] = 3,
    steps: Annotated[int, Option("Conjugate-gradient steps for each M.", at_least=1)] = 10,
) -> Iterations:
    x = run(bp(system, iterations=_MOST_BP_ITERATIONS))[0].x  # step 2
    z, sigma = np.r_[np.maximum(x, 0), np.maximum(-x, 0)], 2 * float(np.abs(x).max())
    if not sigma:
        return Outcome(x, converged=False)
    limit, is_settled = _DIVERGED * np.linalg.norm(z), False
    for stage in range(stages):  # step 3
        before = z
        for index in range(1, reweightings + 1):
            last, slopes = z, penalty_gradient(np.maximum(z, 0), sigma)
            for turn in range(penalties):
                weights = proximity / sigma**2, first_penalty * growth**turn
                z = _conjugate_gradients(system, z, last, slopes, *weights, steps, limit)
                if not np.linalg.norm(z) < limit:
                    return Outcome(_joined(last), converged=False)
            yield Step(_joined(z), (stage + index / reweightings) / (stages + 1))
            if settled(last, z, epsilon2):
                break
        if is_settled := settled(before, z, epsilon1):
            break
        sigma *= decay
    last_weights = epsilon3 / (np.abs(_joined(z)) + epsilon3)  # lines 9 to 11
    outcome, _ = run(bp(system, weights=last_weights.tolist(), iterations=_MOST_BP_ITERATIONS))
    # It has no test of its own for success. If x is not sparse, it has failed.
    has_succeeded = is_sparse(system, outcome.x, 1e-7 * float(np.abs(outcome.x).max()))
    return Outcome(outcome.x, is_settled and outcome.converged and has_succeeded)


def _joined(z: Array) -> Array:
    """x = u − v."""
    return z[: len(z) // 2] - z[len(z) // 2 :]


def _conjugate_gradients(
    system: System,
    z: Array,
    centre: Array,
    slopes: Array,
    proximity: float,
    penalty: float,
    steps: int,
    limit: np.floating[Any],
) -> Array:
    """Equations (17) to (21), with `proximity` as λ and `penalty` as M."""
    direction, size = np.zeros_like(z), 1.0
    for _ in range(steps):
        misfit = system.adjoint @ -system.residual(_joined(z))
        gradient = slopes + proximity * (2 * (z - centre) + np.sign(z - centre))
        gradient += 2 * penalty * (np.minimum(z, 0) + np.r_[misfit, -misfit])
        previous, size = size, inner(gradient, gradient)
        if not size or np.linalg.norm(z) > limit:
            break
        direction = size / previous * direction - gradient
        seen = system.matrix @ _joined(direction)
        curvature = 2 * proximity * inner(direction, direction) + 2 * penalty * inner(seen, seen)
        z = z + size / curvature * direction
    return z


@wraps_options(_iterate)
def incs(
    system: System,
    *,
    c: Annotated[float, Option("The penalty's steepness.", at_least=1)] = 10.0,
    **options: Any,
) -> Iterations:
    """min Σ 1 − exp(−c|x|/σ²) subject to Ax = b."""
    return _iterate(system, lambda z, sigma: c / sigma**2 * np.exp(-c * z / sigma**2), **options)


@wraps_options(_iterate)
def nccs(system: System, **options: Any) -> Iterations:
    """min Σ 1 − exp(−|x|/(σ(|x| + σ))) subject to Ax = b."""
    return _iterate(
        system, lambda z, sigma: np.exp(-z / (sigma * (z + sigma))) / (z + sigma) ** 2, **options
    )
