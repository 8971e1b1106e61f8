"""The image methods that soft-threshold the coefficients, weighted by their penalty's slope.

In the formulas, W is the analysis transform, and c = Wx are the image's coefficients.
"""

from typing import Annotated, Any

import numpy as np

from csimage.solvers.loop import Iterations
from csimage.solvers.problem import SPAN
from csimage.solvers.synthesis.cycle_spinning import CycleSpinning, Schedule
from csimage.solvers.synthesis.method import Decay, Solver, synthesis_method
from csimage.solvers.synthesis.penalty import Penalty, Shrinkage, minimise
from csimage.solvers.vector import convex, fractional, reweighted
from csimage.solvers.vector.penalties import composite_slope, exponential_slope, fractional_slope
from csimage.support.arrays import Array
from csimage.support.options import Condition, Option, parameters, wraps_options

#: The solvers below only declare this option. `synthesis_method` passes its value to
#: `CycleSpinning`.
Regularisation = Annotated[
    float | None,
    Option("λ, in the image's units. By default it follows the noise.", above=0),
]
Steepness = Annotated[
    float | None,
    Option("The penalty's steepness, for an image of range 1: larger is nearer ℓ0.", above=0),
]
Stages = Annotated[
    int | None,
    Option(
        "With shifts off, how many convex problems share the iterations. By default 5.",
        at_least=1,
        only=Condition("with shifts off", lambda run: not run["shifts"]),
    ),
]


class _Tuning:
    CONVEX = Schedule(first=10, last=0.25, ratio=0.35, momentum=0.85, penalty=1.9)
    CONCAVE = Schedule(first=20, last=0.5, ratio=0.6, momentum=0.815, penalty=3.15, bases=2)
    CONVEX_GROUPS = Schedule(first=12, last=0.15, ratio=0.3, momentum=0.85, penalty=2.3)
    CONCAVE_GROUPS = Schedule(first=10, last=0.2, ratio=0.5, momentum=0.88, penalty=3.8)
    # The exponential penalty has the scale in its row when c has this value, which is its paper's.
    INCS_C = 10.0
    # Without shifts to average out its errors, a penalty does better with this multiple of its
    # scale.
    UNSHIFTED_SCALE = 16.0
    # With the option `decay`, a scale starts at this multiple of its last value.
    FIRST_SCALE = 16.0
    # The misfit that basis pursuit allows, as a share of the noise level. 1 smooths too much.
    MISFIT = 0.7


@synthesis_method(convex.bp, has_own_fixed_form=True)
def bp(spinning: CycleSpinning) -> Iterations:
    """min ‖Wx‖₁ subject to the data, or to a misfit within the noise."""
    data, penalty = spinning.problem.data, Penalty(_Tuning.CONVEX)
    if not spinning.shifts:
        return minimise(spinning, penalty)

    def step_to_misfit(x: Array, allowed: float) -> Array:
        """Take a data step, damped so that the residual's root mean square ends at `allowed`."""
        if not allowed:
            return data.step(x)
        residual = data.residual(x)
        excess = data.size_of(residual) - allowed
        return x + data.invert(residual, allowed / excess) if excess > 0 else x

    misfits = [spinning.weight**0.5 * _Tuning.MISFIT * data.noise] * spinning.length
    prior, momentum = spinning.prior(Shrinkage(spinning, penalty)), penalty.schedule.momentum
    return spinning.alternate(prior, step_to_misfit, misfits, momentum)


@synthesis_method(convex.lasso, has_own_fixed_form=True)
def lasso(spinning: CycleSpinning, *, regularisation: Regularisation = None) -> Iterations:
    """min ½‖Ax − y‖² + λ‖Wx‖₁. The last step is a shrinkage, so exact data is not quite fitted."""
    penalty = Penalty(_Tuning.CONVEX)
    outcome = yield from minimise(spinning, penalty)
    shrinkage, last = Shrinkage(spinning, penalty), spinning.strengths(penalty.schedule)[-1]
    shrunk = spinning.prior(lambda c, _: shrinkage.shrink(c, last))(outcome.x, 0)
    return outcome._replace(x=shrunk, is_final=True)


def _minimise_with_options(
    spinning: CycleSpinning,
    penalty: Penalty,
    *,
    a: Steepness = None,
    regularisation: Regularisation = None,
    stages: Stages = None,
    c: Annotated[float, Option("The penalty's steepness.", at_least=1)] = _Tuning.INCS_C,
    decay: Decay = None,
) -> Iterations:
    """Minimise a penalty of the table below, with the scale that the options give it."""
    widening = 1.0 if spinning.shifts else _Tuning.UNSHIFTED_SCALE
    scales = SPAN / a if a else penalty.scales * _Tuning.INCS_C / c * widening
    if decay is not None:
        ratio = decay**2 if penalty.slope is exponential_slope else decay  # its scale is σ²/c
        scales = scales * np.maximum(_Tuning.FIRST_SCALE * ratio ** np.arange(spinning.length), 1)
    return minimise(spinning, penalty._replace(scales=scales), stages)


def _method(vector: Solver, iterations: int, penalty: Penalty, options: set[str]) -> Solver:
    """Make the image method for a penalty, with these options and default iterations."""

    @wraps_options(_minimise_with_options, parameters(_minimise_with_options).keys() - options)
    def shifted(spinning: CycleSpinning, **given: Any) -> Iterations:
        return _minimise_with_options(spinning, penalty, **given)

    # A function is pickled by its name, for the user's executor.
    shifted.__name__ = shifted.__qualname__ = vector.__name__
    return synthesis_method(vector, iterations, has_own_fixed_form=True)(shifted)


# The methods that differ only in their penalty. cᵢ holds the channels of one coefficient.
#
# A scale is the magnitude at which the penalty's slope has clearly fallen. A lower scale gives a
# sparser result, less reliably. 36 iterations with two bases each are as good as 60 with one. `fpb`
# groups the channels and so converges sooner: 60 iterations would gain it 0.1 dB.

#: min ½‖Ax − y‖² + λ Σ ‖cᵢ‖.
group_lasso = _method(
    convex.group_lasso, 60, Penalty(_Tuning.CONVEX_GROUPS, is_grouped=True), {"regularisation"}
)
#: min ½‖Ax − y‖² + λ Σ |c|/(1 + a|c|), which is the fractional penalty.
fp = _method(
    fractional.fp,
    36,
    Penalty(_Tuning.CONCAVE, fractional_slope, scales=27.0),
    {"a", "regularisation", "stages"},
)
#: min ½‖Ax − y‖² + λ Σ ‖cᵢ‖/(1 + a‖cᵢ‖).
fpb = _method(
    fractional.fpb,
    48,
    Penalty(_Tuning.CONCAVE_GROUPS, fractional_slope, scales=50.0, is_grouped=True),
    {"a", "regularisation", "stages"},
)
#: min Σ 1 − exp(−c|Wx|/σ²) subject to the data. Here c is the steepness, as in the paper.
incs = _method(
    reweighted.incs, 36, Penalty(_Tuning.CONCAVE, exponential_slope, scales=27.0), {"c", "decay"}
)
#: min Σ 1 − exp(−|c|/(|c| + σ)) subject to the data.
nccs = _method(
    reweighted.nccs, 36, Penalty(_Tuning.CONCAVE, composite_slope, scales=49.0), {"decay"}
)
