"""The image forms of `sl0`, `subgradient`, `iht` and `ttcg`, whose steps are not shrinkage."""

from collections import deque
from itertools import islice
from typing import Annotated

import numpy as np

from csimage.solvers.loop import Iterations, geometric
from csimage.solvers.synthesis.cycle_spinning import CycleSpinning, Schedule
from csimage.solvers.synthesis.method import Decay, synthesis_method
from csimage.solvers.vector import iht as vector_iht
from csimage.solvers.vector import sl0 as vector_sl0
from csimage.solvers.vector import subgradient as vector_subgradient
from csimage.solvers.vector import ttcg as vector_ttcg
from csimage.solvers.vector.smoothing import SmoothedNorms
from csimage.solvers.vector.support import keep_largest
from csimage.support.arrays import Array
from csimage.support.options import Option


class _Tuning:
    SL0 = Schedule(first=40, last=2, ratio=0.7, momentum=0.0, noise_rise=0.3, half_trust=1.2)
    IHT = Schedule(first=20, last=2, ratio=0.7, momentum=0.0, noise_rise=1.3, half_trust=2.0)
    SUBGRADIENT = Schedule(first=8, last=0.22, ratio=0.4, momentum=0.8, penalty=2.0)
    TTCG = Schedule(first=20, last=2.5, ratio=0.6, momentum=0.3, noise_rise=0.5, half_trust=2.0)
    # The penalty on chroma, relative to the penalty on luminance.
    CHROMA = 1.2
    # The length of SL0's gradient step. The paper's 2 overshoots zero, which only adds jitter.
    SL0_STEP = 1.2
    # The detail coefficients that `iht` keeps per measurement, at the start and the end.
    KEPT = 0.3, 0.95
    # The conjugate-gradient steps that `ttcg` takes in each basis, and its penalty's curvature at
    # zero relative to the data term's.
    CONJUGATE_STEPS, CURVATURE = 2, 1.0


def _scales(spinning: CycleSpinning, schedule: Schedule) -> Array:
    """Each coefficient's strength relative to the finest luminance's.

    The approximation gets a tiny strength in place of 0, because callers divide by it.
    """
    scales = spinning.channel_weights(_Tuning.CHROMA)[:, None] * spinning.factors(schedule)
    return np.maximum(scales, 1e-6)


@synthesis_method(vector_sl0.sl0)
def sl0(
    spinning: CycleSpinning,
    *,
    decay: Decay = None,
    steps: Annotated[
        int | None, Option("Steps for each σ. By default 1; with shifts off, 3.", at_least=1)
    ] = None,
    step: Annotated[
        float | None,
        Option("The length of a step. By default 1.2; with shifts off, 2.", above=0, at_most=3),
    ] = None,
) -> Iterations:
    """Smoothed ℓ0: gradient steps on Σ 1 − exp(−c²/2σ²) for the coefficients c, as σ falls."""
    scales, sigmas = _scales(spinning, _Tuning.SL0), spinning.strengths(_Tuning.SL0)
    stage = np.arange(spinning.length) // (steps or 1)
    if decay is None:
        sigmas = np.array(geometric(sigmas[0], sigmas[-1], stage[-1] + 1))[stage].tolist()
    else:
        sigmas = np.maximum(sigmas[0] * decay**stage, sigmas[-1]).tolist()
    length = step or _Tuning.SL0_STEP
    return spinning.run(
        lambda c, index: vector_sl0.sl0_step(c, sigmas[index] * scales, length), _Tuning.SL0
    )


@synthesis_method(vector_subgradient.subgradient)
def subgradient(
    spinning: CycleSpinning, *, schedule: vector_subgradient.StepSchedule = "geometric"
) -> Iterations:
    """min ‖c‖₁ for the coefficients c, by subgradient steps of falling length."""
    scales = _scales(spinning, _Tuning.SUBGRADIENT)
    lengths = spinning.strengths(_Tuning.SUBGRADIENT)
    if schedule == "harmonic":
        lengths = [lengths[-1] * spinning.length / k for k in range(1, spinning.length + 1)]
    return spinning.run(
        lambda c, index: c - lengths[index] * scales * np.sign(c), _Tuning.SUBGRADIENT
    )


@synthesis_method(vector_iht.iht)
def iht(
    spinning: CycleSpinning,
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
    """Iterative hard thresholding: keep the k largest detail coefficients, as k grows.

    With noise, coefficients at the noise level are dropped too. In bases other than wavelets, k
    follows from a falling threshold, up to any given `sparsity`.
    """
    if not spinning.has_levels:
        thresholds = spinning.strengths(_Tuning.IHT)

        def hard_threshold(coefficients: Array, index: int) -> Array:
            kept = keep_largest(coefficients, sparsity) if sparsity else coefficients
            return kept * (np.abs(kept) > thresholds[index])

        return spinning.run(hard_threshold, _Tuning.IHT)
    problem, scales = spinning.problem, _scales(spinning, _Tuning.IHT)
    last = sparsity or _Tuning.KEPT[1] * problem.rate * scales.size
    counts = geometric(last * _Tuning.KEPT[0] / _Tuning.KEPT[1], last, spinning.length)
    approximations = int(np.sum(spinning.factors(_Tuning.IHT) == 0)) * len(scales)
    floor = _Tuning.IHT.noise_rise * spinning.noise

    def step(coefficients: Array, index: int) -> Array:
        kept = keep_largest(coefficients / scales, round(counts[index]) + approximations)
        return coefficients * (np.abs(kept) > floor)

    return spinning.run(step, _Tuning.IHT)


@synthesis_method(vector_ttcg.ttcg)
def ttcg(
    spinning: CycleSpinning,
    *,
    p: vector_ttcg.Power = 0.5,
    ratio: vector_ttcg.Ratio = 0.0,
    smoothing: vector_ttcg.Rounding = "phi1",
) -> Iterations:
    """Three-term conjugate gradients on a smoothed λ₁‖c‖ₚ + λ₂‖c‖₂ + ½‖A⁺A(x − g)‖².

    c are the coefficients of x, and g is the last data step's result. Each iteration takes a few
    steps in one basis.
    """
    problem, scales = spinning.problem, _scales(spinning, _Tuning.TTCG)
    details, epsilons = spinning.factors(_Tuning.TTCG) > 0, spinning.strengths(_Tuning.TTCG)
    # The penalty acts on the coefficients divided by `scales`. These weights give it the same
    # curvature at zero for every detail coefficient.
    emphasis = scales**2 * details

    def prior(image: Array, index: int) -> Array:
        start = spinning.analyse(image, index)
        norms = SmoothedNorms(
            start / scales,
            p=p,
            ratio=ratio,
            epsilon=epsilons[index],
            smoothing=smoothing,
            curvature=_Tuning.CURVATURE,
            emphasis=emphasis,
        )

        def penalty(coefficients: Array) -> tuple[float, Array]:
            value, gradient = norms(coefficients / scales)
            return value, gradient / scales

        def hessian_product(direction: Array) -> Array:
            values = problem.data.forward(spinning.synthesise(direction, index, is_direction=True))
            back_projected = problem.data.descent(values)
            return spinning.analyse(back_projected, index, is_direction=True)

        path = vector_ttcg.descend(start, penalty, np.zeros_like(start), hessian_product)
        reached = deque(islice(path, _Tuning.CONJUGATE_STEPS), maxlen=1)
        return spinning.synthesise(reached[0][0] if reached else start, index)

    dampings = spinning.dampings(_Tuning.TTCG)
    return spinning.alternate(prior, problem.data.step, dampings, _Tuning.TTCG.momentum)
