"""Groups of similar patches as the prior."""

from typing import Annotated

import numpy as np

from csimage.arrays import Array
from csimage.options import Option
from csimage.solvers.alternation import Weight, alternate
from csimage.solvers.analysis.tv import tv
from csimage.solvers.loop import Iterations, geometric, run
from csimage.solvers.problem import Problem
from csimage.transforms.patches import Patches

# At a rate of 25 % and an effort of 1: the iterations, the spacing of the reference patches, and
# the level σ at the start and the end. A lower end keeps more texture, and more of the errors.
_LENGTH, _STRIDE, _SIGMAS = 40, 5, (16.0, 1.3)
# Below this rate, patches need more pixels to be told apart.
_LOW_RATE = 0.15
# How far to look for similar patches, with a low effort and otherwise.
_REACHES = (16, 24)
_MOMENTUM, _OVERSTEP, _START_ITERATIONS = 0.84, 1.4, 10
# With noise: the share of it that σ rises by, and the σ at which the data counts half.
_FLOOR, _DOUBT = 0.1, 0.52


def lowrank(
    problem: Problem,
    *,
    effort: Annotated[
        float,
        Option("Trades time for quality, about in proportion.", at_least=0.05, at_most=10),
    ] = 1.0,
    weight: Weight = 1.0,
) -> Iterations:
    """min Σ log det(ZZᵀ + tI) over the groups Z of similar patches, subject to the data.

    From a `tv` start, each iteration matches patches anew, shrinks each group's small singular
    values, and averages the overlapping patches, as t falls. Channels share their groups.
    """
    scarcity = float(np.clip((0.25 / problem.rate) ** 0.4, 0.7, 1.7))
    length = round(_LENGTH * scarcity * min(effort**0.5, effort**0.2))
    stride = int(np.clip(round(_STRIDE * effort**-0.25), 3, 6))
    sizes = (52, 32) if problem.rate < _LOW_RATE else (32,)
    shapes = [Patches(problem.shape[1:], pixels, _REACHES[effort >= 1]) for pixels in sizes]
    offsets = np.random.RandomState(0).randint(stride, size=(length, 2))
    noise = weight * problem.noise / scarcity
    first, last = (scarcity * sigma + _FLOOR * noise for sigma in _SIGMAS)
    sigmas = geometric(first, last, length)
    zero = problem.zero().astype(np.float32) if problem.is_complex else None

    def prior(g: Array, index: int) -> Array:
        patches = shapes[index % len(shapes)]
        framed = patches.frame(g)
        guide = framed if zero is None else patches.frame(np.hypot(*(g - zero))[None])
        members = patches.group(guide[0], patches.references(stride, offsets[index]))
        excess = [patches.excess(plane, members, sigmas[index]) for plane in framed]
        return g - _OVERSTEP * np.stack(excess)

    start = run(tv(problem, iterations=_START_ITERATIONS, weight=weight))[0].x
    dampings = [(_DOUBT * noise / sigma) ** 2 for sigma in sigmas]
    return alternate(problem, start, prior, dampings, _MOMENTUM)
