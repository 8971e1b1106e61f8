"""One reconstruction from end to end, on input that has been checked."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csimage.engine.calibration import noise_level
from csimage.engine.tiles import cut
from csimage.engine.workers import Job, solve_tiles
from csimage.operators.table import BuiltOperator
from csimage.solvers.loop import Step
from csimage.solvers.problem import Problem
from csimage.solvers.table import Solver
from csimage.support.arrays import Array
from csimage.support.threads import serial_blas


@dataclass(frozen=True, eq=False)
class Request:
    """How to reconstruct.

    Attributes:
        noise: The stated noise level; None to estimate it.
        tile: The side of a tile; None to solve the image whole.
        report: Gets the count of iterations or tiles, the share of the work done, and a function
            that gives the image so far.
    """

    solver: Solver
    options: Mapping[str, Any]
    noise: float | None
    tile: int | None
    threads: int
    executor: Executor | None
    report: Callable[[int, float, Callable[[], Array]], object]


class Recovered(NamedTuple):
    """The image, and what was found on the way to it."""

    image: Array
    iterations: int
    converged: bool
    noise: float
    is_tiled: bool


def recover(operator: BuiltOperator, values: Array, request: Request) -> Recovered:
    """Calibrate, cut into tiles, solve each, and assemble the image."""
    to_image = operator.recipe.to_image
    with serial_blas():
        noise = noise_level(operator, values, request.noise)
    tiles = cut(operator, values, request.tile)
    job = Job(request.solver, request.options, noise)

    def after_iteration(problem: Problem, iteration: int, step: Step) -> None:
        request.report(iteration, step.fraction, lambda: to_image(problem.units.to_user(step.x)))

    def after_tile(done: int, planes: Array) -> None:
        request.report(done, done / len(tiles), partial(to_image, planes))

    if len(tiles) == 1:
        solved = job.solve(tiles[0], after_iteration)
    else:
        solved = solve_tiles(tiles, job, request.threads, request.executor, after_tile)
    image = np.ascontiguousarray(to_image(solved.planes))
    return Recovered(image, solved.iterations, solved.converged, noise, len(tiles) > 1)
