"""Groups of similar patches as the prior."""

from typing import Annotated

import numpy as np

from csimage.solvers.alternation import Weight, alternate
from csimage.solvers.analysis.tv import tv
from csimage.solvers.loop import Iterations, geometric, run
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.support.options import Option
from csimage.support.threads import side_by_side
from csimage.transforms.patches import Patches


class _Tuning:
    """Where a constant depends on them, it is for a rate of 25 % and an effort of 1."""

    ITERATIONS = 40
    # The spacing of the reference patches. Closer ones average more estimates, and cost time.
    STRIDE = 5
    # The level σ at the start and the end. A lower end keeps more texture, and more of the errors.
    SIGMAS = 16.0, 1.3
    # Below this rate, patches need more pixels to be told apart.
    LOW_RATE = 0.15
    # How far to look for similar patches, with a low effort and otherwise.
    REACHES = 16, 24
    # More momentum, or a longer step than the shrinkage itself, gets further and is less steady.
    MOMENTUM, STEP = 0.84, 1.4
    # Iterations of `tv`, which give the first matches something to go by.
    START_ITERATIONS = 10
    # With noise, σ rises by this share of it.
    NOISE_RISE = 0.1
    # The data counts half when σ is this share of the noise.
    HALF_TRUST = 0.52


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

    From a `tv` start, as t = Kσ² falls, each iteration

    1. finds the K patches that are most like each reference patch;
    2. shrinks each group's singular values s to s³/(s² + t);
    3. averages the overlapping patches;
    4. takes the data step.

    The channels share their groups, which are found in the luminance or the magnitude.
    """
    # Fewer measurements leave larger errors, which need a higher level and more iterations.
    scarcity = float(np.clip((0.25 / problem.rate) ** 0.4, 0.7, 1.7))
    length = round(_Tuning.ITERATIONS * scarcity * min(effort**0.5, effort**0.2))
    stride = int(np.clip(round(_Tuning.STRIDE * effort**-0.25), 3, 6))
    sizes = (52, 32) if problem.rate < _Tuning.LOW_RATE else (32,)
    shapes = [Patches(problem.shape[1:], pixels, _Tuning.REACHES[effort >= 1]) for pixels in sizes]
    offsets = np.random.RandomState(0).randint(stride, size=(length, 2))
    noise = weight * problem.noise * problem.data.amplification / scarcity
    first, last = (scarcity * sigma + _Tuning.NOISE_RISE * noise for sigma in _Tuning.SIGMAS)
    sigmas = geometric(first, last, length)

    def prior(image: Array, index: int) -> Array:
        patches = shapes[index % len(shapes)]
        guide = framed = patches.frame(image)
        if problem.channels.is_complex:
            magnitude = np.hypot(*problem.units.to_user(image)) / problem.units.scale
            guide = patches.frame(magnitude[None])
        members = patches.group(guide[0], patches.references(stride, offsets[index]))
        excess = side_by_side(lambda plane: patches.excess(plane, members, sigmas[index]), framed)
        return image - _Tuning.STEP * np.stack(excess)

    start = run(tv(problem, iterations=_Tuning.START_ITERATIONS, weight=weight))[0].x
    dampings = [(_Tuning.HALF_TRUST * noise / sigma) ** 2 for sigma in sigmas]
    return alternate(start, prior, problem.data.step, dampings, _Tuning.MOMENTUM)
