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

# The paper's μ in the direction's denominator, and its constant of sufficient decrease.
MU = 1e-5
SUFFICIENT_DECREASE = 0.002
# The line search starts at this step and halves it at most HALVINGS times. The data term's
# curvature is at most 1, so a much longer step is not worth trying.
FIRST_STEP = 4.0
HALVINGS = 30
# The penalty's curvature at zero, relative to the data term's. More gives a sparser and more biased
# result.
CURVATURE = 0.3
# The last ε is this share of the first. With noise, the smoothing's width stays above NOISE_WIDTHS
# standard deviations of an entry's noise.
LAST_EPSILON = 1e-7
NOISE_WIDTHS = 1.0
# A stage ends once the gradient's root mean square is this share of ε. The last stage may take
# LAST_STAGE times as many steps as the others.
GRADIENT_TOLERANCE = 1e-4
LAST_STAGE = 20

Power = Annotated[float, Option("The power of the ℓp norm.", at_least=0.05, at_most=1)]
Ratio = Annotated[
    float, Option("λ₂/λ₁, the weight of the ℓ2 norm relative to the ℓp norm.", at_least=0)
]
Rounding = Annotated[Smoothing, Option("Which smooth approximation of |t| to use.")]


def three_term_direction(gradient: Array, last_gradient: Array, last_direction: Array) -> Array:
    """Return the search direction d, from the gradient g and the previous g₋ and d₋.

        d = −g + (gᵀu·d₋ − gᵀd₋·u)/D,  where u = g − g₋ and D = −g₋ᵀd₋ + μ|gᵀu|

    It is always a descent direction, since gᵀd = −‖g‖².
    """
    change = gradient - last_gradient
    g_dot_u = inner(gradient, change)
    denominator = MU * abs(g_dot_u) - inner(last_gradient, last_direction)
    g_dot_d = inner(gradient, last_direction)
    return (g_dot_u / denominator) * last_direction - (g_dot_d / denominator) * change - gradient


def descend(
    x: Array,
    penalty: Callable[[Array], tuple[float, Array]],
    data_gradient: Array,
    hessian_product: Callable[[Array], Array],
) -> Iterator[tuple[Array, Array]]:
    """Minimise a penalty plus a quadratic data term, yielding x and its gradient after each step.

    `penalty` returns a value and a gradient. The data term is given by its gradient at x and by
    products with its Hessian. One such product serves a whole Armijo line search. The iteration
    ends when no step lowers the objective enough.
    """
    value, gradient = penalty(x)
    gradient = gradient + data_gradient
    direction = -gradient
    while (slope := inner(gradient, direction)) < 0:
        hessian_direction = hessian_product(direction)
        linear, quadratic = inner(data_gradient, direction), inner(hessian_direction, direction) / 2
        for step in (FIRST_STEP / 2**halving for halving in range(HALVINGS)):
            trial = x + step * direction
            new_value, penalty_gradient = penalty(trial)
            rise = new_value - value + step * (linear + step * quadratic)
            if rise <= SUFFICIENT_DECREASE * step * slope:
                break
        else:
            return
        x, value, data_gradient = trial, new_value, data_gradient + step * hessian_direction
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
    for stage, epsilon in enumerate(geometric(max(peak, last), last, stages)):
        penalty = SmoothedNorms(
            x, p=p, ratio=ratio, epsilon=epsilon, smoothing=smoothing, curvature=CURVATURE
        )
        data_gradient = -invert(system.residual(x))
        limit = steps * (LAST_STAGE if stage == stages - 1 else 1)
        enough = GRADIENT_TOLERANCE * epsilon * math.sqrt(system.size)
        converged = bool(np.linalg.norm(penalty(x)[1] + data_gradient) <= enough)
        path = descend(x, penalty, data_gradient, lambda d: invert(system.matrix @ d))
        for done, (x, gradient) in enumerate(islice(path, limit), 1):
            yield Step(x, (stage + done / limit) / stages)
            if converged := bool(np.linalg.norm(gradient) <= enough):
                break
    return Outcome(debias(system, Groups(system.size), x, noise), converged)
