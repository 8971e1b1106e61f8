"""Running a solver on a tile, and on all the tiles of an image."""

from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from csimage.engine.constraints import Constraints, constrained
from csimage.engine.standard_form import ImageStatistics, StandardForm
from csimage.operators.base import Tile
from csimage.operators.recipe import Recipe
from csimage.solvers.loop import Iterations, Outcome, Step, run
from csimage.solvers.problem import SPAN, Problem, Units, start_damping
from csimage.solvers.table import Choice
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.support.threads import in_order
from csimage.support.user_functions import portable

# The most tiles queued on the user's executor: enough for a cluster, yet little memory compared
# with the image.
_EXECUTOR_AHEAD = 64
# A result may have a misfit of `_NOISE_MISFIT` times the noise, plus `_ROUNDING_MISFIT` standard
# units, which is half a grey level. Methods that end on a shrinkage leave about half as much.
_NOISE_MISFIT, _ROUNDING_MISFIT = 1.5, 0.5
# Noise of more than this many standard units hides the error of an approximate data step.
_FAINT_NOISE = 0.1
# The median of many known pixels is taken from about this many of them.
_MEDIAN_SAMPLE = 2**16

#: A function that gets the share of the work that is done, and a function that returns the planes
#: so far. It may raise to cancel the work.
Report = Callable[[float, Callable[[], Array]], None]


class Solved(NamedTuple):
    """A solver's result as planes in the user's units, with the facts about its run."""

    planes: Array
    iterations: int
    converged: bool
    found: Mapping[str, Any] | None = None
    objection: str | None = None

    @classmethod
    def of_all(cls, planes: Array, pieces: Sequence["Solved"]) -> "Solved":
        """Return the planes that these pieces make up, with the facts about all their runs."""
        return cls(
            planes,
            max(each.iterations for each in pieces),
            all(each.converged for each in pieces),
            max((each.found or {} for each in pieces), key=lambda found: any(found.values())),
            next((each.objection for each in pieces if each.objection), None),
        )


@dataclass(frozen=True, eq=False)
class Job:
    """The method and the settings for every tile.

    Before `solve` is called, `constraints` must be cropped to the tile. `whole` holds the
    statistics of the whole image, if it has several tiles.
    """

    choice: Choice
    noise: float
    constraints: Constraints | None = None
    whole: ImageStatistics | None = None

    def solve(self, tile: Tile, report: Report | None) -> Solved:
        """Reconstruct the tile, and return the result without its overlap margins."""

        def observe(iteration: int, step: Step) -> None:
            if report is not None:
                report(step.fraction, lambda: problem.units.to_user(step.x))

        with serial_blas():
            problem, steps = self._start(tile)
            outcome, iterations = run(steps, observe)
            planes = (
                outcome.x
                if self.choice.fills_holes
                else problem.units.to_user(outcome.x)[:, *tile.kept].astype(tile.values.dtype)
            )
        if tile.operator.samples_pixels and self.choice.is_for_pictures and not outcome.is_final:
            planes.clip(*_plausible_range(tile.values), out=planes)
        return Solved(planes, iterations, outcome.converged, outcome.found, outcome.objection)

    def _start(self, tile: Tile) -> tuple[Problem, Iterations]:
        """State the problem, and start the solver on it."""
        if self.choice.fills_holes:
            # The standard form of a large image would take far longer than filling its holes.
            data = tile.operator.data_term(tile.values)
            units = Units(1.0, np.zeros(len(tile.values)), data.channels)
            problem = Problem(np.broadcast_to(np.float32(0), data.shape), data, units, np.asarray)
            return problem, self.choice.steps(problem)
        form = StandardForm(tile, self.noise, self.whole)
        problem, solver = form.problem(self.noise), _flat if form.is_flat else self._run_and_finish
        return problem, constrained(solver, self.constraints, problem)

    def _run_and_finish(self, problem: Problem) -> Iterations:
        return _finished(problem, (yield from self.choice.steps(problem)))


def _flat(problem: Problem) -> Iterations:
    """The solver for a constant image, which takes no iterations."""
    yield from ()
    return _finished(problem, Outcome(problem.start, converged=True))


def _finished(problem: Problem, outcome: Outcome) -> Outcome:
    """End a run with an exact data step where one is needed, and judge its convergence.

    A run counts as converged only if its result fits the data as well as the start did, or as well
    as the noise allows.
    """
    data, x = problem.data, outcome.x
    residual = data.residual(x)
    misfit = data.size_of(residual)
    excess = misfit - _ROUNDING_MISFIT
    is_near = excess <= _NOISE_MISFIT * data.noise
    is_near = is_near or excess <= data.size_of(data.residual(problem.start))
    is_inexact = misfit > SPAN * np.finfo(x.dtype).eps
    if is_inexact and data.noise < _FAINT_NOISE and not outcome.is_final:
        x = data.finish(x, residual, start_damping(data.noise))
    return outcome._replace(x=x, converged=outcome.converged and is_near)


def _plausible_range(known: Array) -> tuple[Array, Array]:
    """Return the least and the greatest value that a hole may be filled with, for each channel.

    Smooth priors ring beside a peak, in proportion to its height. On a dark sky the ringing goes
    far below anything that was measured. So the known pixels' range is extended on each side by
    that side's distance from the median, scaled by the root of its ratio to the other side's. A
    symmetric field gets twice its range, and a sky gets room for brighter stars but not for pits.
    """
    low, high = (end(known, axis=(1, 2), keepdims=True) for end in (np.nanmin, np.nanmax))
    step = 1 if np.isnan(known).any() else 1 + known.shape[2] // _MEDIAN_SAMPLE
    median = np.nanmedian(known[..., ::step], axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):  # a side of no extent leaves the other side unlimited
        skew = np.sqrt(np.nan_to_num((high - median) / (median - low), nan=1))
        return low - (median - low) / skew, high + (high - median) * skew


def _statistics(noise: float, tile: Tile) -> ImageStatistics:
    """Return the statistics of the tile's smooth estimate, without running a solver."""
    with serial_blas():
        return StandardForm(tile, noise).statistics


def solve_tiles(
    recipe: Recipe,
    tiles: list[Tile],
    job: Job,
    threads: int,
    executor: Executor | None,
    report: Report,
) -> Solved:
    """Solve the tiles in parallel and assemble the image. `report` is called after each tile."""
    stopped = Event()

    def check(*_: object) -> None:
        if stopped.is_set():
            raise CancelledError

    planes = recipe.blank_planes(tiles[0].values.dtype)
    pieces: list[Solved] = []
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
        stack.callback(stopped.set)
        choice = job.choice.with_options(**portable(job.choice.options)) if executor else job.choice
        ahead = _EXECUTOR_AHEAD if executor else 2 * threads

        # All tiles share one scale, or a tile of sky would be treated as if it had full contrast.
        statistics = list(in_order(pool, partial(_statistics, job.noise), tiles, ahead))
        job = replace(job, choice=choice, whole=ImageStatistics.pooled(statistics))

        def task(tile: Tile) -> Callable[[], Solved]:
            # Each tile takes its own part of the support, since an executor copies what it is sent.
            own = replace(job, constraints=job.constraints and job.constraints.within(tile.extent))
            return partial(own.solve, tile, None if executor else check)

        results: Generator[Solved, None, None] = in_order(pool, call, map(task, tiles), ahead)
        stack.callback(results.close)
        for done, (tile, solved) in enumerate(zip(tiles, results, strict=True), 1):
            planes[:, *tile.place] = solved.planes
            pieces.append(solved._replace(planes=planes))
            report(done / len(tiles), lambda: planes)
    return Solved.of_all(planes, pieces)
