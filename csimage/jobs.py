"""Running a solver on a tile, and on all the tiles of an image."""

from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from csimage.arrays import Array
from csimage.functions import portable
from csimage.measurements import Measurements
from csimage.operators.operator import to_planes
from csimage.solvers.loop import Outcome, Step, run
from csimage.solvers.problem import Problem, Survey
from csimage.threads import serial_blas
from csimage.tiling import Tile, in_order

# Tiles that wait on the user's executor: enough for a cluster, and still small beside the image.
_EXECUTOR_AHEAD = 64


class Solved(NamedTuple):
    """Planes in the user's units, and how they were found."""

    planes: Array
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Job:
    """What is to be done to each tile."""

    solver: Callable[..., Any]
    options: Mapping[str, Any]
    noise: float
    whole: Survey | None = None

    def survey(self, tile: Tile) -> Survey:
        """A first look at the tile."""
        with serial_blas():
            return tile.problem(self.noise).survey

    def solve(
        self, tile: Tile, observe: Callable[[Problem, int, Step], None] | None = None
    ) -> Solved:
        """The part of the tile that is kept."""
        with serial_blas():
            problem = tile.problem(self.noise, self.whole)
            if problem.is_flat:
                outcome, iterations = Outcome(problem.start(), converged=True), 0
            else:
                steps = self.solver(problem, **self.options)
                outcome, iterations = run(steps, observe and partial(observe, problem))
            planes = problem.restore(outcome.x)[:, *tile.kept].astype(tile.values.dtype)
        return Solved(planes, iterations, outcome.converged)


def solve_tiles(
    measured: Measurements,
    tiles: list[Tile],
    job: Job,
    threads: int,
    executor: Executor | None,
    report: Callable[[int, Array], object],
) -> Solved:
    """Put the tiles' results together. `report` gets their count and the planes after each."""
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
        job = replace(job, options=portable(job.options)) if executor else job
        ahead = _EXECUTOR_AHEAD if executor else 2 * threads

        # One scale for all tiles, or a tile of sky would be treated as if it had full contrast.
        job = replace(job, whole=Survey.of_all(list(in_order(pool, job.survey, tiles, ahead))))
        results = in_order(
            pool, partial(job.solve, observe=None if executor else check), tiles, ahead
        )
        stack.callback(results.close)
        for done, (tile, solved) in enumerate(zip(tiles, results, strict=True), 1):
            planes[:, *tile.place] = solved.planes
            iterations = max(iterations, solved.iterations)
            converged &= solved.converged
            report(done, planes)
    return Solved(planes, iterations, converged)
