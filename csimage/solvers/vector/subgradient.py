"""The least ℓ1 norm by projected subgradient steps."""

import math
from typing import Annotated, Literal

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, Step, geometric
from csimage.solvers.vector.arguments import Noise, Normalise
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.support import default_regularisation
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array
from csimage.support.options import Option

# The geometric schedule, over the largest entry of the linear estimate. The last step sets the
# accuracy; the wider the range, the sooner the steps are too short to reach the minimum.
STEPS = 0.3, 1e-6
# It has converged if, over this last share of the steps, the subgradients have cancelled to within
# this root mean square.
LAST_SHARE = 0.2
DRIFT = 0.01

StepSchedule = Annotated[
    Literal["geometric", "harmonic"], Option("Steps that fall in constant ratio, or as 1/k.")
]


def subgradient_step(values: Array, step: Array | float) -> Array:
    """v − step·sign(v)."""
    return values - step * np.sign(values)


def subgradient(
    system: System,
    *,
    noise: Noise = 0.0,
    normalise: Normalise = False,
    iterations: Annotated[int, Option("How many steps to take.", at_least=1)] = 3000,
    schedule: StepSchedule = "geometric",
) -> Iterations:
    """min ‖x‖₁ subject to Ax = y, by x ← P(x − t·sign(x)), keeping the best x.

    With noise P is damped, which minimises ‖x‖₁ + ‖Ax − y‖²/2λ.
    """
    regularisation = default_regularisation(system, Groups(system.size), noise) if noise else 0.0

    def cost(x: Array) -> float:
        misfit = np.linalg.norm(system.residual(x)) ** 2 / (2 * regularisation) if noise else 0.0
        return float(np.abs(x).sum() + misfit)

    x = best = mark = system.start(noise)
    lowest = cost(x)
    harmonic = schedule == "harmonic"
    shares = 1 / np.arange(1, iterations + 1) if harmonic else geometric(*STEPS, iterations)
    steps = np.abs(x).max() * np.asarray(shares)
    watched = math.ceil(LAST_SHARE * iterations)
    for done, step in enumerate(steps.tolist(), 1):
        x = system.project(subgradient_step(x, step), regularisation / step)
        if (value := cost(x)) < lowest:
            best, lowest = x, value
        if done == iterations - watched:
            mark = x
        yield Step(best, done / iterations)
    drift = np.linalg.norm(x - mark) / (steps[-watched:].sum() * math.sqrt(system.size))
    return Outcome(best, bool(drift <= DRIFT))
