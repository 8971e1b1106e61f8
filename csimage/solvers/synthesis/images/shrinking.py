"""The methods whose step is a weighted shrinkage: one majorisation step of their own penalty."""

from collections.abc import Callable

import numpy as np

from csimage.arrays import Array
from csimage.kernels.shrinkage import group_norms, shrink_elements, shrink_groups
from csimage.solvers.alternation import alternate
from csimage.solvers.loop import Iterations, Outcome
from csimage.solvers.synthesis import convex, fractional, reweighted
from csimage.solvers.synthesis.images.method import wavelet_method
from csimage.solvers.synthesis.images.spinning import Schedule, Spinning
from csimage.solvers.synthesis.penalties import (
    Slope,
    composite_slope,
    constant_slope,
    exponential_slope,
    fractional_slope,
)

_CONVEX = Schedule(first=10, last=0.25, ratio=0.35, momentum=0.85, penalty=1.9)
_CONCAVE = Schedule(first=15, last=0.6, ratio=0.6, momentum=0.75, penalty=3.1)
_CONVEX_GROUPS = Schedule(first=12, last=0.15, ratio=0.3, momentum=0.85, penalty=2.3)
_CONCAVE_GROUPS = Schedule(first=10, last=0.2, ratio=0.5, momentum=0.88, penalty=3.8)
# The magnitude at which each slope has clearly fallen. Less is sparser, and more brittle.
_FRACTIONAL, _EXPONENTIAL, _COMPOSITE, _GROUP = 25.0, 25.0, 45.0, 50.0
# With noise it rises by this many times the penalty's weight, or noise would pass for signal.
_WIDENING = 2.0
# The penalty on chroma beside that on luminance, by element and within a group.
_CHROMA, _GROUP_CHROMA = 1.3, 4.5
# Iterations of `fpb`. Channels that help each other need fewer; 60 would gain 0.1 dB.
_GROUP_LENGTH = 48
# The misfit that basis pursuit allows, over the noise. A full share smooths too much.
_MISFIT = 0.7


def _shrinkage(
    spinning: Spinning, schedule: Schedule, slope: Slope, scale: float, *, grouped: bool = False
) -> Callable[[Array, float], Array]:
    """Shrink each coefficient, or group, of magnitude m by T·w(m). A complex number is a group."""
    problem, factors = spinning.problem, spinning.factors(schedule)
    weights = problem.channel_weights(_GROUP_CHROMA if grouped else _CHROMA)
    scale += _WIDENING * spinning.penalty(schedule)

    def by_element(coefficients: Array, strength: float) -> Array:
        for row, weight in zip(coefficients, weights, strict=True):
            shrink_elements(row, slope(np.abs(row), scale) * factors, strength * float(weight))
        return coefficients

    def by_group(coefficients: Array, strength: float) -> Array:
        slopes = slope(group_norms(coefficients, weights), scale)
        shrink_groups(coefficients, slopes * factors * strength, weights)
        return coefficients

    several = problem.shape[0] > 1
    return by_group if several and (grouped or not problem.has_chroma) else by_element


@wavelet_method(convex.bp)
def bp(spinning: Spinning) -> Iterations:
    """min ‖Wx‖₁ subject to the data, or to a misfit within the noise."""
    problem, step = spinning.problem, _shrinkage(spinning, _CONVEX, constant_slope, 0)
    prior = spinning.prior(step, spinning.strengths(_CONVEX))
    misfits = [spinning.weight**0.5 * _MISFIT * problem.noise] * spinning.length
    return alternate(problem, problem.start(), prior, misfits, _CONVEX.momentum, problem.confine)


@wavelet_method(convex.lasso)
def lasso(spinning: Spinning) -> Iterations:
    """min ½‖Ax − y‖² + λ‖Wx‖₁. It ends on the shrinkage, so even exact data is not quite fitted."""
    step = _shrinkage(spinning, _CONVEX, constant_slope, 0)
    fitted, converged = yield from spinning.run(step, _CONVEX)
    return Outcome(spinning.prior(step, [_CONVEX.last])(fitted, 0), converged)


@wavelet_method(convex.group_lasso)
def group_lasso(spinning: Spinning) -> Iterations:
    """The penalty Σ‖cᵢ‖, where cᵢ is the channels of one coefficient."""
    step = _shrinkage(spinning, _CONVEX_GROUPS, constant_slope, 0, grouped=True)
    return spinning.run(step, _CONVEX_GROUPS)


@wavelet_method(fractional.fp)
def fp(spinning: Spinning) -> Iterations:
    """The penalty Σ |c|/(1 + a|c|)."""
    return spinning.run(_shrinkage(spinning, _CONCAVE, fractional_slope, _FRACTIONAL), _CONCAVE)


@wavelet_method(fractional.fpb, _GROUP_LENGTH)
def fpb(spinning: Spinning) -> Iterations:
    """The penalty Σ ‖cᵢ‖/(1 + a‖cᵢ‖), where cᵢ is the channels of one coefficient."""
    step = _shrinkage(spinning, _CONCAVE_GROUPS, fractional_slope, _GROUP, grouped=True)
    return spinning.run(step, _CONCAVE_GROUPS)


@wavelet_method(reweighted.incs)
def incs(spinning: Spinning) -> Iterations:
    """The penalty Σ 1 − exp(−|c|/s)."""
    return spinning.run(_shrinkage(spinning, _CONCAVE, exponential_slope, _EXPONENTIAL), _CONCAVE)


@wavelet_method(reweighted.nccs)
def nccs(spinning: Spinning) -> Iterations:
    """The penalty Σ 1 − exp(−|c|/(|c| + s))."""
    return spinning.run(_shrinkage(spinning, _CONCAVE, composite_slope, _COMPOSITE), _CONCAVE)
