"""The iteration that most image methods share: a prior step and the data step, in turn."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np

from csimage.kernels import variation
from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.support.arrays import Array
from csimage.support.options import Condition, Option
from csimage.support.strips import in_strips

Count = Annotated[int, Option("How many iterations to run.", at_least=1, at_most=10**6)]
Weight = Annotated[
    float,
    Option(
        "With noise, multiplies the regularisation: more is smoother.",
        at_least=0,
        only=Condition("with noise, whose level was 0", lambda run: run["noise"] > 0),
    ),
]


#: A prior step denoises an image that fits the data. Its second argument is the iteration's index.
#: It returns a new single-precision array, and does not change the image that it is given.
Prior = Callable[[Array, int], Array]
#: `DataTerm.step`, or a function with the same arguments: an image and a damping.
DataStep = Callable[[Array, float], Array]


def move_towards(x: Array, target: Array, share: float) -> float:
    """Set x += share·(target − x), in single precision. Return ‖target − x‖ before the move."""
    here, there, share = x.ravel(), target.ravel(), float(share)  # an int would compile anew
    squares = in_strips(lambda s: variation.move_towards(here[s], there[s], share), here.shape)
    return sum(squares) ** 0.5


def alternate(
    start: Array, prior: Prior, data_step: DataStep, dampings: Sequence[float], momentum: float
) -> Iterations:
    """Take prior steps and data steps in turn, with one iteration for each damping.

    With P the data step and β the momentum, an iteration is

        x⁺ = prior(g)
        g  = P(x⁺ + β(x⁺ − x))

    It starts from x = g = `start`, and the result is P(x⁺). There is no stopping rule, so a run
    that reaches its end counts as converged.
    """
    x, fitted = start.copy(), start
    del start  # frees memory, unless the caller keeps the start
    for index, damping in enumerate(dampings):
        extrapolated, x = x, np.ascontiguousarray(prior(fitted, index))
        del fitted  # frees memory for the data step
        is_last = index == len(dampings) - 1
        move_towards(extrapolated, x, 1 if is_last else 1 + momentum)
        fitted = data_step(extrapolated, damping)
        yield Step(fitted if is_last else x, (index + 1) / len(dampings))
    return Outcome(fitted, converged=True)
