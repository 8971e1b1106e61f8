"""The methods that take steps of their own on the coefficients."""

from collections import deque
from itertools import islice
from typing import Annotated

import numpy as np

from csimage.arrays import Array
from csimage.options import Option
from csimage.solvers.alternation import alternate
from csimage.solvers.loop import Iterations, geometric
from csimage.solvers.synthesis import iht as vector_iht
from csimage.solvers.synthesis import sl0 as vector_sl0
from csimage.solvers.synthesis import subgradient as vector_subgradient
from csimage.solvers.synthesis import ttcg as vector_ttcg
from csimage.solvers.synthesis.images.method import wavelet_method
from csimage.solvers.synthesis.images.spinning import Schedule, Spinning
from csimage.solvers.synthesis.smoothing import SmoothedNorms
from csimage.solvers.synthesis.support import keep_largest

_SL0 = Schedule(first=40, last=2, ratio=0.7, momentum=0.0, floor=0.3, doubt=1.2)
_IHT = Schedule(first=20, last=2, ratio=0.7, momentum=0.0, floor=1.3, doubt=2.0)
_SUBGRADIENT = Schedule(first=8, last=0.22, ratio=0.4, momentum=0.8, penalty=2.0)
_TTCG = Schedule(first=20, last=2.5, ratio=0.6, momentum=0.3, floor=0.5, doubt=2.0)
# The penalty on chroma beside that on luminance.
_CHROMA = 1.2
# The length of SL0's gradient step. The source's 2 overshoots zero, which here only adds jitter.
_SL0_STEP = 1.2
# Details that `iht` keeps for each measurement, at the start and the end.
_KEPT = (0.3, 0.95)
# `ttcg`: conjugate steps in each basis, and the penalty's curvature at zero beside the data's 1.
_CONJUGATE_STEPS, _CURVATURE = 2, 1.0


def _scales(spinning: Spinning, schedule: Schedule) -> Array:
    """Each coefficient's strength beside the finest luminance's; next to none for the coarsest."""
    scales = spinning.problem.channel_weights(_CHROMA)[:, None] * spinning.factors(schedule)
    return np.maximum(scales, 1e-6)


@wavelet_method(vector_sl0.sl0)
def sl0(spinning: Spinning) -> Iterations:
    """Gradient steps on Σ 1 − exp(−c²/2σ²), as σ falls."""
    scales = _scales(spinning, _SL0)
    return spinning.run(lambda c, sigma: vector_sl0.sl0_step(c, sigma * scales, _SL0_STEP), _SL0)


@wavelet_method(vector_subgradient.subgradient)
def subgradient(spinning: Spinning) -> Iterations:
    """Subgradient steps on ‖c‖₁, of falling length."""
    scales, step = _scales(spinning, _SUBGRADIENT), vector_subgradient.subgradient_step
    return spinning.run(lambda c, length: step(c, length * scales), _SUBGRADIENT)


@wavelet_method(vector_iht.iht)
def iht(
    spinning: Spinning,
    *,
    sparsity: Annotated[
        int | None,
        Option(
            "How many coefficients to keep in the end. By default it follows the rate.",
            at_least=1,
            whole_image=True,
        ),
    ] = None,
) -> Iterations:
    """Keep the k largest details, as k grows. With noise, none is kept that the noise explains."""
    problem, scales = spinning.problem, _scales(spinning, _IHT)
    last = sparsity or _KEPT[1] * problem.rate * scales.size
    counts = geometric(last * _KEPT[0] / _KEPT[1], last, spinning.length)
    approximations = int(np.sum(spinning.factors(_IHT) == 0)) * len(scales)
    floor = _IHT.floor * spinning.noise

    def step(coefficients: Array, count: float) -> Array:
        kept = keep_largest(coefficients / scales, round(count) + approximations)
        return coefficients * (np.abs(kept) > floor)

    prior = spinning.prior(step, counts)
    return alternate(problem, problem.start(), prior, spinning.dampings(_IHT), _IHT.momentum)


@wavelet_method(vector_ttcg.ttcg)
def ttcg(
    spinning: Spinning,
    *,
    p: vector_ttcg.Power = 0.5,
    ratio: vector_ttcg.Ratio = 0.0,
    smoothing: vector_ttcg.Rounding = "phi1",
) -> Iterations:
    """Three-term conjugate gradients on λ₁‖c‖ₚ + λ₂‖c‖₂ + ½‖A(x − g)‖², a few in each basis."""
    problem, scales = spinning.problem, _scales(spinning, _TTCG)
    details, epsilons = spinning.factors(_TTCG) > 0, spinning.strengths(_TTCG)
    # In units of `scales` the smoothing is even, and this makes the curvature even too.
    emphasis = scales**2 * details

    def prior(g: Array, index: int) -> Array:
        start = spinning.analyse(g, index)
        norms = SmoothedNorms(
            start / scales,
            p=p,
            ratio=ratio,
            epsilon=epsilons[index],
            smoothing=smoothing,
            curvature=_CURVATURE,
            emphasis=emphasis,
        )

        def penalty(coefficients: Array) -> tuple[float, Array]:
            value, gradient = norms(coefficients / scales)
            return value, gradient / scales

        def hessian(direction: Array) -> Array:
            seen = problem.adjoint(problem.forward(spinning.synthesise(direction.copy(), index)))
            return spinning.analyse(seen, index, mirror=False)

        path = vector_ttcg.descend(start, penalty, np.zeros_like(start), hessian)
        reached = deque(islice(path, _CONJUGATE_STEPS), maxlen=1)
        return spinning.synthesise(reached[0][0] if reached else start, index)

    return alternate(problem, problem.start(), prior, spinning.dampings(_TTCG), _TTCG.momentum)
