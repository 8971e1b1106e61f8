"""The user's own denoiser as the prior."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from csimage.arrays import Array, as_numbers, describe
from csimage.errors import InputError
from csimage.options import Option
from csimage.solvers.alternation import Count, Weight, alternate
from csimage.solvers.analysis.tv import tv
from csimage.solvers.loop import Iterations, geometric, run
from csimage.solvers.problem import Problem

# The noise level that the denoiser is told, at the start and the end.
_SIGMAS = (10.0, 1.0)
_START_ITERATIONS = 10
# With noise: the share of it that σ rises by, and the data step's damping at σ = noise.
_FLOOR, _DAMPING = 0.5, 0.4


def plug_and_play(
    problem: Problem,
    *,
    denoiser: Annotated[
        Callable[..., Any],
        Option("f(image, sigma), which removes white noise of that deviation from an image."),
    ],
    iterations: Count = 30,
    strength: Annotated[
        float, Option("Multiplies σ, which falls from 4 to 0.4 % of the image's range.", above=0)
    ] = 1.0,
    momentum: Annotated[
        float, Option("More converges sooner, if the denoiser is stable.", at_least=0, below=1)
    ] = 0.3,
    weight: Weight = 1.0,
) -> Iterations:
    """Denoise and project in turn, as σ falls, from a `tv` start.

    The denoiser works in the user's units, on (H, W) or (H, W, C) real pixels. A complex image goes
    to it as its two parts, one after the other.
    """
    noise = weight * problem.noise
    first, last = (strength * sigma + _FLOOR * noise for sigma in _SIGMAS)
    sigmas = geometric(first, last, iterations)
    zero = problem.zero()

    def denoised(image: Array, sigma: float) -> Array:
        result = as_numbers(denoiser(image, sigma), "the denoiser's result")
        if result.shape != image.shape or np.iscomplexobj(result):
            raise InputError(
                f"the denoiser must return {describe(image.shape)} real numbers, "
                f"not {describe(result.shape)} of type {result.dtype}"
            )
        return result

    def prior(g: Array, index: int) -> Array:
        planes, sigma = problem.restore(g), sigmas[index] * problem.scale
        if problem.has_chroma:
            planes = np.moveaxis(denoised(np.moveaxis(planes, 0, 2).copy(), sigma), 2, 0)
        else:
            planes = np.stack([denoised(plane, sigma) for plane in planes])
        return (zero + problem.to_opponent(planes / problem.scale)).astype(np.float32)

    start = run(tv(problem, iterations=_START_ITERATIONS, weight=weight))[0].x
    dampings = [_DAMPING * (noise / sigma) ** 2 for sigma in sigmas]
    return alternate(problem, start, prior, dampings, momentum)
