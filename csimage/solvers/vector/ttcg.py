"""Three-term conjugate gradients on a smoothed ℓp + ℓ2 penalty.

Zhan and Wu 2019, doi 10.12677/aam.2019.83057.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Annotated

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, Step, geometric
from csimage.solvers.vector.arguments import Noise
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.smoothing import SmoothedNorms, Smoothing, width
from csimage.solvers.vector.support import debias
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array, inner
from csimage.support.options import Option

# The source's μ in the direction's denominator, and its constant of sufficient decrease.
MU = 1e-5
SUFFICIENT_DECREASE = 0.002
# The data term's curvature is at most 1, so a few times that is the longest step worth trying.
FIRST_STEP = 4.0
HALVINGS = 30
# The penalty's curvature at zero, beside the data term's 1: more is sparser and more biased.
CURVATURE = 0.3
# The last ε over the first, and the least width of the rounding in deviations of the noise.
LAST_EPSILON = 1e-7
NOISE_WIDTHS = 1.0
# A stage ends once the gradient's root mean square is this share of ε. The last stage may take
# this many times the steps of the others to get there.
FLAT = 1e-4
LAST_STAGE = 20

Power = Annotated[float, Option("The power of the ℓp norm.", at_least=0.05, at_most=1)]
Ratio = Annotated[float, Option("λ₂/λ₁, the weight of ℓ2 beside ℓp.", at_least=0)]
Rounding = Annotated[Smoothing, Option("Which rounding of |t| to use.")]


def three_term_direction(gradient: Array, last_gradient: Array, last_direction: Array) -> Array:
    """d = −g + (gᵀu·d₋ − gᵀd₋·u)/D, with u = g − g₋ and D = −g₋ᵀd₋ + μ|gᵀu|; gᵀd = −‖g‖²."""
    change = gradient - last_gradient
    turn = inner(gradient, change)
    denominator = MU * abs(turn) - inner(last_gradient, last_direction)
    overshoot = inner(gradient, last_direction)
    return (turn / denominator) * last_direction - (overshoot / denominator) * change - gradient


def descend(
    x: Array,
    penalty: Callable[[Array], tuple[float, Array]],
    data_gradient: Array,
    data_hessian: Callable[[Array], Array],
) -> Iterator[tuple[Array, Array]]:
    """Minimise a penalty plus a quadratic data term, yielding x and its gradient after each step.

    `penalty` gives a value and a gradient. The data term is known by its gradient at x and by its
    Hessian's product, one of which serves a whole Armijo search. Ends when no step helps.
    """
    value, gradient = penalty(x)
    gradient = gradient + data_gradient
    direction = -gradient
    while (slope := inner(gradient, direction)) < 0:
        bend = data_hessian(direction)
        linear, quadratic = inner(data_gradient, direction), inner(bend, direction) / 2
        for step in (FIRST_STEP / 2**halving for halving in range(HALVINGS)):
            trial = x + step * direction
            new_value, penalty_gradient = penalty(trial)
            rise = new_value - value + step * (linear + step * quadratic)
            if rise <= SUFFICIENT_DECREASE * step * slope:
                break
        else:
            return
        x, value, data_gradient = trial, new_value, data_gradient + step * bend
        last_gradient, gradient = gradient, penalty_gradient + data_gradient
        direction = three_term_direction(gradient, last_gradient, direction)
        yield x, gradient


def ttcg(
    system: System,
    *,
    noise: Noise = 0.0,
    p: Power = 0.5,
    ratio: Ratio = 0.0,
    smoothing: Rounding = "phi1",
    stages: Annotated[int, Option("How many values ε takes.", at_least=1)] = 16,
    steps: Annotated[int, Option("The most steps for each ε but the last.", at_least=1)] = 25,
) -> Iterations:
    """min λ₁‖x‖ₚ + λ₂‖x‖₂ + ½‖A⁺(Ax − y)‖², as the smoothing ε and the weights fall."""
    invert = partial(system.invert, damping=system.damping(noise))
    x = system.start(noise)
    peak = float(np.abs(x).max())
    floor = NOISE_WIDTHS * system.spread(noise) / width(1.0, smoothing)
    last = max(LAST_EPSILON * peak, floor)
    flat = False
    for stage, epsilon in enumerate(geometric(max(peak, last), last, stages)):
        penalty = SmoothedNorms(
            x, p=p, ratio=ratio, epsilon=epsilon, smoothing=smoothing, curvature=CURVATURE
        )
        data_gradient = -invert(system.residual(x))
        limit = steps * (LAST_STAGE if stage == stages - 1 else 1)
        enough = FLAT * epsilon * math.sqrt(system.size)
        flat = bool(np.linalg.norm(penalty(x)[1] + data_gradient) <= enough)
        path = descend(x, penalty, data_gradient, lambda d: invert(system.matrix @ d))
        for done, (x, gradient) in enumerate(islice(path, limit), 1):
            yield Step(x, (stage + done / limit) / stages)
            if flat := bool(np.linalg.norm(gradient) <= enough):
                break
    return Outcome(debias(system, Groups(system.size), x, noise), flat)
