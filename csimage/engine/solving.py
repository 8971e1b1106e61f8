"""Carrying out a plan: each group of channels in turn, whole or in tiles. Nothing is decided."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import count
from typing import NamedTuple

from csimage.engine.plan import Part
from csimage.engine.tiles import Job, Report, Solved, solve_tiles
from csimage.operators.base import Operator
from csimage.support.arrays import Array


class Workers(NamedTuple):
    """Who does the work, and who is told of it.

    Attributes:
        report: The progress callback. It gets the number of iterations or tiles so far, the share
            of the work that is done, and a function that returns the current image.
    """

    threads: int
    executor: Executor | None
    report: Callable[[int, float, Callable[[], Array]], object]


def solve(
    operator: Operator, parts: list[Part], workers: Workers, to_image: Callable[[Array], Array]
) -> tuple[Solved, list[Part]]:
    """Return the result, and the parts with the values that the solvers found for their options.

    `to_image` converts planes to the image that the progress callback sees.
    """
    is_whole, counter = parts[0].group.is_whole(operator), count(1)
    # The pages of this array take no memory until they are written to.
    planes = operator.recipe.blank_planes(parts[0].scaled.values.dtype)
    results: list[Solved] = []

    def assembled(part: Part, some: Array) -> Array:
        if is_whole:
            return some
        planes[part.group.channels] = some * part.group.scales[:, None, None]
        return planes

    def report(part: Part, fraction: float, current: Callable[[], Array]) -> None:
        def image() -> Array:
            so_far = assembled(part, current())
            return to_image(so_far if is_whole else so_far.copy())

        done = sum(len(each.group.channels) for each in parts[: len(results)])
        share = (done + fraction * len(part.group.channels)) / operator.shape[0]
        workers.report(next(counter), share, image)

    for part in parts:
        solved = _solve_part(part, workers, partial(report, part))
        results.append(solved._replace(planes=assembled(part, solved.planes)))
    completed = [
        part._replace(choice=part.choice.with_options(**result.found or {}))
        for part, result in zip(parts, results, strict=True)
    ]
    return Solved.of_all(results[-1].planes, results), completed


def _solve_part(part: Part, workers: Workers, report: Report) -> Solved:
    job = Job(part.choice, part.noise, part.constraints)
    if len(part.tiles) == 1:
        return job.solve(part.tiles[0], report)
    recipe = part.scaled.operator.recipe
    return solve_tiles(recipe, part.tiles, job, workers.threads, workers.executor, report)
