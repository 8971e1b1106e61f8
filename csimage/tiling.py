"""Cutting block measurements into overlapping tiles that are solved apart.

The cuts depend on the image alone, never on who does the work, so neither does the result.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple, TypeVar

from csimage.arrays import Array
from csimage.measurements import Measurements
from csimage.operators.blocks import BlockSensing
from csimage.operators.operator import Operator
from csimage.solvers.problem import Problem, Survey

Item = TypeVar("Item")
Result = TypeVar("Result")

# Pixels solved beyond each cut and thrown away. More hides the cuts better, and costs time.
_MARGIN = 32


@dataclass(frozen=True, eq=False)
class Tile:
    """The measurements of a window of the image. It pickles small, for other machines."""

    operator: Operator
    values: Array
    size: tuple[int, int]
    #: The part of the window that is kept, and its place in the image.
    kept: tuple[slice, slice] = (slice(None), slice(None))
    place: tuple[slice, slice] = (slice(None), slice(None))

    def problem(
        self, noise: float, whole: Survey | None = None, held: Array | None = None
    ) -> Problem:
        """The window as a problem of its own."""
        sensing, is_complex = self.operator._sensing, self.operator._recipe.is_complex
        if isinstance(sensing, BlockSensing):
            rows = sensing.window_rows(*self.size)
        else:
            rows = sensing.rows()
        return Problem(rows, self.values, noise, is_complex=is_complex, whole=whole, held=held)


def cut(measured: Measurements, side: int | None) -> list[Tile]:
    """Tiles of about `side` pixels each way, in raster order; one, if there are no blocks."""
    operator, (height, width) = measured.operator, measured.shape[:2]
    sensing = operator._sensing
    values = measured.values.reshape(sensing.values_shape)
    if side is None or not isinstance(sensing, BlockSensing):
        return [Tile(operator, values, (height, width))]
    grid = values.reshape(len(values), *sensing.grid, -1)
    spans = _spans(height, sensing.block[0], side), _spans(width, sensing.block[1], side)
    return [
        Tile(
            operator,
            grid[:, down.blocks, across.blocks],
            (down.length, across.length),
            (down.kept, across.kept),
            (down.place, across.place),
        )
        for down, across in product(*spans)
    ]


class _Span(NamedTuple):
    """A tile along one axis."""

    blocks: slice
    length: int
    kept: slice
    place: slice


def _spans(length: int, block: int, side: int) -> Iterator[_Span]:
    blocks, margin = -(-length // block), -(-_MARGIN // block)
    count = min(max(round(length / side), 1), blocks)
    for first, last in pairwise(blocks * index // count for index in range(count + 1)):
        low, high = max(first - margin, 0), min(last + margin, blocks)
        origin, start, stop = low * block, first * block, min(last * block, length)
        size = min(high * block, length) - origin
        kept = slice(start - origin, stop - origin)
        yield _Span(slice(low, high), size, kept, slice(start, stop))


def in_order(
    executor: Executor, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Generator[Result, None, None]:
    """`map` on an executor, with only `ahead` items under way, so that memory stays bounded."""
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(executor.submit(work, item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
