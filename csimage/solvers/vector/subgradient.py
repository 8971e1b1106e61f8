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

# The first and last step of the geometric schedule, as shares of the linear estimate's largest
# entry. The last step sets the accuracy. With a wider range, the steps may become too short before
# x reaches the minimum.
STEPS = 0.3, 1e-6
# The run has converged if the mean projected subgradient over the last LAST_SHARE of the steps has
# a root mean square of at most DRIFT.
LAST_SHARE = 0.2
DRIFT = 0.01

StepSchedule = Annotated[
    Literal["geometric", "harmonic"], Option("Steps that fall in constant ratio, or as 1/k.")
]


def subgradient(
    system: System,
    *,
    noise: Noise = 0.0,
    normalise: Normalise = False,
    iterations: Annotated[int, Option("How many steps to take.", at_least=1)] = 3000,
    schedule: StepSchedule = "geometric",
) -> Iterations:
    """min ‖x‖₁ subject to Ax = y, by x ← P(x − t·sign(x)), keeping the best x.

    P is the projection onto Ax = y. With noise P is damped, which minimises ‖x‖₁ + ‖Ax − y‖²/2λ.
    """
    regularisation = default_regularisation(system, Groups(system.size), noise) if noise else 0.0

    def cost(x: Array) -> float:
        misfit = np.linalg.norm(system.residual(x)) ** 2 / (2 * regularisation) if noise else 0.0
        return float(np.abs(x).sum() + misfit)

    x = best = checkpoint = system.start(noise)
    lowest = cost(x)
    harmonic = schedule == "harmonic"
    shares = 1 / np.arange(1, iterations + 1) if harmonic else geometric(*STEPS, iterations)
    steps = np.abs(x).max() * np.asarray(shares)
    watched = math.ceil(LAST_SHARE * iterations)
    for done, step in enumerate(steps.tolist(), 1):
        x = system.project(x - step * np.sign(x), regularisation / step)
        if (value := cost(x)) < lowest:
            best, lowest = x, value
        if done == iterations - watched:
            checkpoint = x
        yield Step(best, done / iterations)
    drift = np.linalg.norm(x - checkpoint) / (steps[-watched:].sum() * math.sqrt(system.size))
    return Outcome(best, bool(drift <= DRIFT))
