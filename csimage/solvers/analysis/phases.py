"""What `caiht` and `aiht` share: the relaxed phase, and its turns with the exact one.

They differ only in how they choose the length of the gradient step.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from csimage.operators.data_term import DataTerm
from csimage.solvers.alternation import DataStep, Prior, alternate
from csimage.solvers.analysis.cosupport import Projection, StepRule, exact_phase
from csimage.solvers.loop import Iterations, Outcome, Step, geometric
from csimage.solvers.problem import Problem, start_damping
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.support.options import Option
from csimage.transforms import differences

Cosparsity = Annotated[
    int | None,
    Option(
        "For a piecewise-constant image: how many differences of neighbours are zero.",
        at_least=1,
        whole_image=True,
    ),
]
Length = Annotated[
    int | None,
    Option(
        "The length of the relaxed phase. By default 30; with a cosparsity it grows until the "
        "data is fitted.",
        at_least=1,
        at_most=10**6,
    ),
]

#: Runs a relaxed phase. Its arguments are those of `alternate`.
RelaxedLoop = Callable[[Array, Prior, DataStep, list[float], float], Iterations]


class _Photograph:
    ITERATIONS = 30
    # The cosupport's share of all differences, and the relaxed projection's strength, at the start
    # and the end. Larger ones give flatter pictures.
    SHARES, STRENGTHS = (0.6, 0.22), (1.0, 0.07)
    # More reaches further in few iterations, and is less steady.
    MOMENTUM = 0.87
    # How much more strongly chroma is smoothed than luminance.
    CHROMA = 12.0
    # With noise, the penalty's weight over `Problem.penalty`.
    PENALTY = 0.25
    # That weight suits a picture whose last cosupport ends at differences of this size.
    USUAL_THRESHOLD = 9.0


class _PiecewiseConstant:
    # The lengths of the relaxed phases that are tried in turn.
    ITERATIONS = 20, 80, 320, 640
    # While the regions form, there may be this many times the stated non-zero differences. With
    # fewer they merge wrongly; with more they stay blurred.
    SLACK = 2
    STRENGTHS, MOMENTUM = (2.0, 3.0), 0.9


def busyness_discount(problem: Problem) -> float:
    """The share of the usual smoothing against noise that suits this picture.

    The relaxed projection pulls on an edge in proportion to the cosupport's threshold. A busy
    picture has a high threshold, and so would be smoothed most where that helps least.
    """
    if not problem.noise:
        return 1.0
    share = problem.local_shares(np.array(_Photograph.SHARES))[-1]
    sizes = differences.magnitudes(problem.start, pooled=True)
    threshold = differences.threshold(
        sizes, share * differences.row_count(sizes.shape), exact=False
    )
    usual = _Photograph.USUAL_THRESHOLD * problem.shape[0] ** 0.5
    return (usual / max(threshold, usual)) ** 3


def photograph(
    problem: Problem, length: int | None, weight: float, loop: RelaxedLoop = alternate
) -> Iterations:
    """The relaxed phase alone, with a cosupport that shrinks and a projection that weakens."""
    length = length or _Photograph.ITERATIONS
    shares = problem.local_shares(np.linspace(*_Photograph.SHARES, length))
    cosparsities = shares * differences.row_count(problem.shape)
    strengths = geometric(*_Photograph.STRENGTHS, length)
    channel_weights = problem.channels.weights(_Photograph.CHROMA)
    penalty = weight * _Photograph.PENALTY * problem.penalty

    def prior(image: Array, index: int) -> Array:
        sizes = differences.magnitudes(image, pooled=True)
        threshold = differences.threshold(sizes, cosparsities[index], exact=False)
        cosupport = differences.cosupport(sizes, threshold, taper=1)
        return differences.relax(image, cosupport, strengths[index] * channel_weights, sweeps=2)

    dampings = [penalty / strength for strength in strengths]
    return loop(problem.start, prior, problem.data.step, dampings, _Photograph.MOMENTUM)


def piecewise_constant(
    problem: Problem,
    cosparsity: int,
    length: int | None,
    step: StepRule,
    loop: RelaxedLoop = alternate,
) -> Iterations:
    """Relaxed and exact phases in turn, each relaxed one longer, until the data is fitted."""
    data, rows = problem.data, differences.row_count(problem.shape)
    if cosparsity > rows:
        raise InputError(f"cosparsity is {cosparsity}, but the image has only {rows} differences")
    fewer_zeros = max(rows - _PiecewiseConstant.SLACK * (rows - cosparsity), cosparsity // 2)
    lengths = (length,) if length else _PiecewiseConstant.ITERATIONS
    x, fits = problem.start, []
    for attempt, count in enumerate(lengths):
        done, total = sum(lengths[:attempt]), sum(lengths)
        for index, (estimate, _) in enumerate(_relaxed(data, x, fewer_zeros, count, loop), 1):
            yield Step(estimate, (done + index) / total)
        x = estimate
        fit = yield from exact_phase(Projection(data, fewer_zeros), x, step, (done + count) / total)
        fits.append(fit)
        if fit.explains(data):
            # The spare regions only fit noise. They go, if the data allows.
            pruned = yield from exact_phase(Projection(data, cosparsity), fit.x, step, 1.0)
            best = pruned if pruned.explains(data) else fit
            break
    else:
        best = min(fits, key=lambda fit: fit.misfit)
    return Outcome(best.x if problem.noise else data.step(best.x), best.explains(data))


def _relaxed(
    data: DataTerm, start: Array, cosparsity: int, length: int, loop: RelaxedLoop
) -> Iterations:
    strengths = geometric(*_PiecewiseConstant.STRENGTHS, length)

    def prior(image: Array, index: int) -> Array:
        sizes = differences.magnitudes(image)
        cosupport = differences.cosupport(sizes, differences.threshold(sizes, cosparsity), taper=2)
        return differences.relax(image, cosupport, np.full(len(image), strengths[index]), sweeps=3)

    dampings = [start_damping(data.noise)] * length
    return loop(start, prior, data.step, dampings, _PiecewiseConstant.MOMENTUM)
