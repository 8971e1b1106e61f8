"""The relaxed phase of `caiht` and `aiht`, with the schedule that suits a photograph.

The two methods differ only in how they choose the size of the gradient step.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np

from csimage.solvers.alternation import DataStep, Prior, alternate
from csimage.solvers.loop import Iterations, geometric
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.support.options import Option
from csimage.transforms import differences

Length = Annotated[
    int | None,
    Option(
        "The iterations of the relaxed phase. By default 30; with a cosparsity, the number grows "
        "until the data is fitted.",
        at_least=1,
        at_most=10**6,
    ),
]

#: A loop that runs a relaxed phase. It takes the same arguments as `alternate`.
RelaxedLoop = Callable[[Array, Prior, DataStep, list[float], float], Iterations]


class _Photograph:
    ITERATIONS = 30
    # The cosupport's share of all differences, and the relaxed projection's strength, at the start
    # and the end. Larger ones give flatter pictures.
    SHARES, STRENGTHS = (0.6, 0.22), (1.0, 0.07)
    # This many iterations at the end each choose a fresh cosupport. Before them, each cosupport is
    # used twice, which saves time.
    FRESH_COSUPPORTS = 14
    # More momentum converges in fewer iterations, and is less stable.
    MOMENTUM = 0.87
    # How much more strongly chroma is smoothed than luminance.
    CHROMA = 12.0
    # With noise, the penalty's weight is this multiple of `Problem.penalty`.
    PENALTY = 0.25
    # PENALTY suits a picture whose last cosupport has this threshold. See `_busyness_discount`.
    USUAL_THRESHOLD = 9.0


def _busyness_discount(problem: Problem) -> float:
    """Return a factor of at most 1 for the regularisation, which is lower for a detailed picture.

    The relaxed projection shrinks an edge in proportion to the cosupport's threshold. A picture
    with much detail has a high threshold, so without this factor it would be smoothed the most.
    """
    if not problem.noise:
        return 1.0
    share = problem.local_quantiles(np.array(_Photograph.SHARES))[-1]
    sizes = differences.magnitudes(problem.start, pooled=True)
    threshold = differences.threshold(
        sizes, share * differences.row_count(sizes.shape), exact=False
    )
    usual = _Photograph.USUAL_THRESHOLD * problem.shape[0] ** 0.5
    return (usual / max(threshold, usual)) ** 3


def photograph(
    problem: Problem,
    length: int | None,
    weight: float,
    loop: RelaxedLoop = alternate,
    *,
    reuses_cosupports: bool = True,
) -> Iterations:
    """Run the relaxed phase alone. The cosupport shrinks and the projection weakens as it goes."""
    length = length or _Photograph.ITERATIONS
    shares = problem.local_quantiles(np.linspace(*_Photograph.SHARES, length))
    cosparsities = shares * differences.row_count(problem.shape)
    strengths = geometric(*_Photograph.STRENGTHS, length)
    channel_weights = problem.channels.weights(_Photograph.CHROMA)
    penalty = weight * _busyness_discount(problem) * _Photograph.PENALTY * problem.penalty

    reusing = range(1, length - _Photograph.FRESH_COSUPPORTS if reuses_cosupports else 0, 2)
    kept: dict[int, Array] = {}
    choose = partial(differences.smallest, pooled=True, exact=False, taper=1)

    def prior(image: Array, index: int) -> Array:
        cosupport = kept.pop(index) if index in kept else choose(image, cosparsities[index])
        if index + 1 in reusing:
            kept[index + 1] = cosupport
        return differences.relax(image, cosupport, strengths[index] * channel_weights, sweeps=2)

    dampings = [penalty / strength for strength in strengths]
    return (
        yield from loop(problem.start, prior, problem.data.step, dampings, _Photograph.MOMENTUM)
    )
