"""The methods whose step is a weighted shrinkage: one majorisation step of their own penalty."""

from collections.abc import Callable

import numpy as np

from csimage.kernels.shrinkage import group_norms, shrink_elements, shrink_groups
from csimage.solvers.alternation import alternate
from csimage.solvers.loop import Iterations, Outcome
from csimage.solvers.vector import convex, fractional, reweighted
from csimage.solvers.vector.penalties import (
    Slope,
    composite_slope,
    constant_slope,
    exponential_slope,
    fractional_slope,
)
from csimage.solvers.wavelet.cycle_spinning import CycleSpinning, Schedule
from csimage.solvers.wavelet.method import wavelet_method
from csimage.support.arrays import Array


class _Tuning:
    CONVEX = Schedule(first=10, last=0.25, ratio=0.35, momentum=0.85, penalty=1.9)
    CONCAVE = Schedule(first=15, last=0.6, ratio=0.6, momentum=0.75, penalty=3.1)
    CONVEX_GROUPS = Schedule(first=12, last=0.15, ratio=0.3, momentum=0.85, penalty=2.3)
    CONCAVE_GROUPS = Schedule(first=10, last=0.2, ratio=0.5, momentum=0.88, penalty=3.8)
    # The magnitude at which each penalty's slope has clearly fallen. Less is sparser, and more
    # brittle.
    FP_SCALE, INCS_SCALE, NCCS_SCALE, FPB_SCALE = 25.0, 25.0, 45.0, 50.0
    # With noise it rises by this many times the penalty's weight, or noise would pass for signal.
    WIDENING = 2.0
    # The penalty on chroma beside that on luminance, by element and within a group.
    CHROMA, GROUP_CHROMA = 1.3, 4.5
    # Channels that help each other need fewer iterations; 60 would gain 0.1 dB.
    FPB_ITERATIONS = 48
    # The misfit that basis pursuit allows, over the noise. A full share smooths too much.
    MISFIT = 0.7


def _shrinkage(
    spinning: CycleSpinning,
    schedule: Schedule,
    slope: Slope,
    scale: float,
    *,
    grouped: bool = False,
) -> Callable[[Array, float], Array]:
    """Shrink each coefficient, or group, of magnitude m by T·w(m). A complex number is a group."""
    problem, factors = spinning.problem, spinning.factors(schedule)
    weights = problem.channels.weights(_Tuning.GROUP_CHROMA if grouped else _Tuning.CHROMA)
    scale += _Tuning.WIDENING * spinning.penalty(schedule)

    def by_element(coefficients: Array, strength: float) -> Array:
        for row, weight in zip(coefficients, weights, strict=True):
            shrink_elements(row, slope(np.abs(row), scale) * factors, strength * float(weight))
        return coefficients

    def by_group(coefficients: Array, strength: float) -> Array:
        slopes = slope(group_norms(coefficients, weights), scale)
        shrink_groups(coefficients, slopes * factors * strength, weights)
        return coefficients

    several = problem.shape[0] > 1
    return by_group if several and (grouped or not problem.channels.has_chroma) else by_element


@wavelet_method(convex.bp)
def bp(spinning: CycleSpinning) -> Iterations:
    """min ‖Wx‖₁ subject to the data, or to a misfit within the noise."""
    data, schedule = spinning.problem.data, _Tuning.CONVEX
    step = _shrinkage(spinning, schedule, constant_slope, 0)
    prior = spinning.prior(step, spinning.strengths(schedule))

    def step_to_misfit(x: Array, allowed: float) -> Array:
        """The data step, damped so that the residual's root mean square ends at `allowed`."""
        if not allowed:
            return data.step(x)
        residual = data.residual(x)
        excess = data.size_of(residual) - allowed
        return x + data.invert(residual, allowed / excess) if excess > 0 else x

    misfits = [spinning.weight**0.5 * _Tuning.MISFIT * data.noise] * spinning.length
    return alternate(spinning.problem.start, prior, step_to_misfit, misfits, schedule.momentum)


@wavelet_method(convex.lasso)
def lasso(spinning: CycleSpinning) -> Iterations:
    """min ½‖Ax − y‖² + λ‖Wx‖₁. It ends on the shrinkage, so even exact data is not quite fitted."""
    step = _shrinkage(spinning, _Tuning.CONVEX, constant_slope, 0)
    fitted, converged = yield from spinning.run(step, _Tuning.CONVEX)
    return Outcome(spinning.prior(step, [_Tuning.CONVEX.last])(fitted, 0), converged)


@wavelet_method(convex.group_lasso)
def group_lasso(spinning: CycleSpinning) -> Iterations:
    """The penalty Σ‖cᵢ‖, where cᵢ is the channels of one coefficient."""
    step = _shrinkage(spinning, _Tuning.CONVEX_GROUPS, constant_slope, 0, grouped=True)
    return spinning.run(step, _Tuning.CONVEX_GROUPS)


@wavelet_method(fractional.fp)
def fp(spinning: CycleSpinning) -> Iterations:
    """The penalty Σ |c|/(1 + a|c|)."""
    return spinning.run(
        _shrinkage(spinning, _Tuning.CONCAVE, fractional_slope, _Tuning.FP_SCALE), _Tuning.CONCAVE
    )


@wavelet_method(fractional.fpb, _Tuning.FPB_ITERATIONS)
def fpb(spinning: CycleSpinning) -> Iterations:
    """The penalty Σ ‖cᵢ‖/(1 + a‖cᵢ‖), where cᵢ is the channels of one coefficient."""
    step = _shrinkage(
        spinning, _Tuning.CONCAVE_GROUPS, fractional_slope, _Tuning.FPB_SCALE, grouped=True
    )
    return spinning.run(step, _Tuning.CONCAVE_GROUPS)


@wavelet_method(reweighted.incs)
def incs(spinning: CycleSpinning) -> Iterations:
    """The penalty Σ 1 − exp(−|c|/s)."""
    return spinning.run(
        _shrinkage(spinning, _Tuning.CONCAVE, exponential_slope, _Tuning.INCS_SCALE),
        _Tuning.CONCAVE,
    )


@wavelet_method(reweighted.nccs)
def nccs(spinning: CycleSpinning) -> Iterations:
    """The penalty Σ 1 − exp(−|c|/(|c| + s))."""
    return spinning.run(
        _shrinkage(spinning, _Tuning.CONCAVE, composite_slope, _Tuning.NCCS_SCALE), _Tuning.CONCAVE
    )
