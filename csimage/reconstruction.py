"""From measurements back to an image."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Event
from typing import Any, Literal, NamedTuple

import numpy as np

from csimage import methods
from csimage.arrays import Array
from csimage.errors import InputError
from csimage.measurements import Measurements
from csimage.operators.operator import from_planes, to_planes
from csimage.options import checked, parameters, resolve
from csimage.solvers.loop import Outcome, Step, run
from csimage.solvers.problem import Problem
from csimage.threads import available_cores, serial_blas
from csimage.tiling import Tile, cut, in_order

# Tiles that wait on the user's executor: enough for a cluster, and still small beside the image.
_EXECUTOR_AHEAD = 64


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
    """

    image: Array = field(repr=False)
    method: str
    options: dict[str, Any]
    iterations: int
    seconds: float
    converged: bool
    noise: float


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


class _Solved(NamedTuple):
    planes: Array
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class _Job:
    """What is to be done to each tile."""

    solver: Callable[..., Any]
    options: Mapping[str, Any]
    noise: float
    span: float | None = None

    def extremes(self, tile: Tile) -> Array:
        with serial_blas():
            return tile.problem(self.noise).extremes

    def solve(
        self, tile: Tile, observe: Callable[[Problem, int, Step], None] | None = None
    ) -> _Solved:
        with serial_blas():
            problem = tile.problem(self.noise, self.span)
            if problem.is_flat:
                outcome, iterations = Outcome(problem.start(), converged=True), 0
            else:
                steps = self.solver(problem, **self.options)
                outcome, iterations = run(steps, observe and partial(observe, problem))
            planes = problem.restore(outcome.x)[:, *tile.kept].astype(tile.values.dtype)
        return _Solved(planes, iterations, outcome.converged)


def reconstruct(
    measured: Measurements,
    method: str | None = None,
    *,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    noise: float | Literal["auto"] | None = None,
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
        noise: The noise's standard deviation, in place of `measured.noise`; `"auto"` estimates it.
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

    job = _Job(solver, options, noise if noise is not None else measured.noise or 0.0)
    tiles = cut(measured, tile)
    if len(tiles) == 1:

        def report(problem: Problem, iteration: int, step: Step) -> None:
            image = partial(_as_image, problem, step.x, measured)
            callback(Progress(iteration, step.fraction, image))

        solved = job.solve(tiles[0], callback and report)
    else:
        solved = _solve_tiles(measured, tiles, job, threads, executor, callback)
    image = np.ascontiguousarray(from_planes(solved.planes, recipe))
    seconds = time.perf_counter() - began
    return Reconstruction(
        image, method, options, solved.iterations, seconds, solved.converged, job.noise
    )


def _as_image(problem: Problem, x: Array, measured: Measurements) -> Array:
    return from_planes(problem.restore(x), measured.operator._recipe)


def _solve_tiles(
    measured: Measurements,
    tiles: list[Tile],
    job: _Job,
    threads: int,
    executor: Executor | None,
    callback: Callable[[Progress], object] | None,
) -> _Solved:
    recipe, stopped = measured.operator._recipe, Event()

    def check(problem: Problem, iteration: int, step: Step) -> None:
        if stopped.is_set():
            raise CancelledError

    # Laid out as the result will be, so that the image is never held twice.
    shape = recipe.planes if recipe.is_complex else recipe.shape
    planes = np.zeros(shape, measured.values.dtype)
    planes = planes if recipe.is_complex else to_planes(planes)
    iterations, converged = 0, True
    with ExitStack() as stack:
        stack.enter_context(serial_blas())
        pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
        stack.callback(stopped.set)
        ahead = _EXECUTOR_AHEAD if executor else 2 * threads

        # One scale for all tiles, or a tile of sky would be treated as if it had full contrast.
        extremes = np.concatenate(list(in_order(pool, job.extremes, tiles, ahead)))
        job = replace(job, span=float(np.ptp(extremes, axis=0).max()))
        results = in_order(
            pool, partial(job.solve, observe=None if executor else check), tiles, ahead
        )
        stack.callback(results.close)
        for done, (tile, solved) in enumerate(zip(tiles, results, strict=True), 1):
            planes[:, *tile.place] = solved.planes
            iterations = max(iterations, solved.iterations)
            converged &= solved.converged
            if callback is not None:
                callback(Progress(done, done / len(tiles), partial(from_planes, planes, recipe)))
    return _Solved(planes, iterations, converged)
