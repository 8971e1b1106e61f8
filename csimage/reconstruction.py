"""From measurements back to an image."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from csimage import methods
from csimage.arrays import Array
from csimage.errors import InputError
from csimage.holdout import Estimate, check_is_random, estimate_noise, estimate_psnr
from csimage.jobs import Job, solve_tiles
from csimage.measurements import Measurements
from csimage.operators.operator import from_planes
from csimage.options import checked, parameters, resolve
from csimage.solvers.loop import Step
from csimage.solvers.problem import Problem
from csimage.threads import available_cores, serial_blas
from csimage.tiling import cut


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """An image, and how it was found.

    Attributes:
        image: In the shape and units of the sampled image, and not clipped.
        method: The method's name.
        options: All its options, defaults included.
        iterations: How many were run; for a tiled image, the most in any tile.
        seconds: The time that the call took.
        converged: False if the method ran out of iterations before its stopping rule was met.
        noise: The noise level that was used, in the units of the values.
        estimate: With `estimate=True`, its probable `psnr_cosparse` and `psnr_standard`.
    """

    image: Array = field(repr=False)
    method: str
    options: dict[str, Any]
    iterations: int
    seconds: float
    converged: bool
    noise: float
    estimate: Estimate | None = None


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback receives after each iteration; for a tiled image, after each tile."""

    iteration: int
    fraction: float
    _image: Callable[[], Array] = field(repr=False)

    @property
    def image(self) -> Array:
        """The estimate so far. Read it inside the callback."""
        return self._image()


def reconstruct(
    measured: Measurements,
    method: str | None = None,
    *,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    noise: float | Literal["auto"] | None = None,
    estimate: bool = False,
    tile: int | None = 512,
    executor: Executor | None = None,
    **options: Any,
) -> Reconstruction:
    """Recover an image from its measurements.

    Args:
        measured: From `sample`, `load`, or one of the constructors of `Measurements`.
        method: `csimage methods` lists them. The default is `caiht` for one channel and `fpb`
            for several.
        threads: How many tiles are solved at once; by default, one for each core.
        callback: Called with a `Progress`. An exception from it stops the work.
        noise: The noise's standard deviation, in place of `measured.noise`. `"auto"` estimates
            it, which is the default where the level is unknown.
        estimate: Also estimate the PSNR, from a second reconstruction with some values held back.
        tile: The side in pixels of the tiles that a large block-sampled image is solved in.
            None solves it whole.
        executor: Solves the tiles in place of local threads.
        **options: The method's own.
    """
    began = time.perf_counter()
    if not isinstance(measured, Measurements):
        raise InputError(
            f"reconstruct takes Measurements, not {type(measured).__name__}; "
            "get them from csimage.sample or csimage.load"
        )
    recipe = measured.operator._recipe
    if method is None:
        method = methods.default_for(recipe.planes[0])
    solver = methods.find(method, "image").solver("image")
    options = resolve(method, solver, options)
    threads = checked("threads", threads, int | None, at_least=1) or available_cores()
    callback = checked("callback", callback, Callable[..., Any] | None)
    noise = checked("noise", noise, float | Literal["auto"] | None, at_least=0)
    tile = checked("tile", tile, int | None, at_least=64)
    for name, parameter in parameters(solver).items():
        if parameter.option.whole_image and options[name] != parameter.default:
            tile = None
    if checked("estimate", estimate, bool):
        check_is_random(measured)

    noise = measured.noise if noise is None else noise
    if noise is None or noise == "auto":
        with serial_blas():
            noise = estimate_noise(measured)
    job, tiles = Job(solver, options, noise), cut(measured, tile)

    def after_iteration(problem: Problem, iteration: int, step: Step) -> None:
        if callback is not None:
            image = partial(_as_image, problem, step.x, measured)
            callback(Progress(iteration, step.fraction, image))

    def after_tile(done: int, planes: Array) -> None:
        if callback is not None:
            callback(Progress(done, done / len(tiles), partial(from_planes, planes, recipe)))

    if len(tiles) == 1:
        solved = job.solve(tiles[0], after_iteration)
    else:
        solved = solve_tiles(measured, tiles, job, threads, executor, after_tile)
    image, psnrs = np.ascontiguousarray(from_planes(solved.planes, recipe)), None
    if estimate:
        with serial_blas():
            solve = partial(solver, **options)
            psnrs = estimate_psnr(measured, image, solve, noise, tiled=len(tiles) > 1)
    seconds = time.perf_counter() - began
    return Reconstruction(
        image, method, options, solved.iterations, seconds, solved.converged, noise, psnrs
    )


def _as_image(problem: Problem, x: Array, measured: Measurements) -> Array:
    return from_planes(problem.restore(x), measured.operator._recipe)
