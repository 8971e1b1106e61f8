"""Cutting block measurements into overlapping tiles that are solved apart.

The cuts depend on the image alone, never on who does the work, so neither does the result.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from csimage.engine.standard_form import ImageStatistics, StandardForm
from csimage.operators.base import Rows
from csimage.operators.blocks import BlockSensing
from csimage.operators.table import BuiltOperator
from csimage.support.arrays import Array
from csimage.transforms.colour import Channels

# Pixels solved beyond each cut and thrown away. More hides the cuts better, and costs time.
_MARGIN = 32


@dataclass(frozen=True, eq=False)
class Tile:
    """The measurements of a window of the image. A lost one is NaN.

    It pickles small, for other machines.
    """

    operator: BuiltOperator
    values: Array
    size: tuple[int, int]
    #: The part of the window that is kept, and its place in the image.
    kept: tuple[slice, slice] = (slice(None), slice(None))
    place: tuple[slice, slice] = (slice(None), slice(None))

    def rows(self) -> Rows:
        """The operator on this window."""
        sensing = self.operator.sensing
        if isinstance(sensing, BlockSensing):
            return sensing.window_rows(*self.size)
        return sensing.rows()

    def standard_form(
        self, noise: float, whole: ImageStatistics | None = None, held_back: Array | None = None
    ) -> StandardForm:
        """The window as a problem of its own, without the whitened values that are held back."""
        rows, recipe = self.rows(), self.operator.recipe
        is_lost = np.isnan(self.values)
        values = np.where(is_lost, 0, self.values) if is_lost.any() else self.values
        rows = rows.without(is_lost) if is_lost.any() else rows
        rows = rows if held_back is None else rows.holding_back(held_back)
        channels = Channels(recipe.planes[0], is_complex=recipe.is_complex)
        return StandardForm(rows, values, noise, channels, whole)


def cut(operator: BuiltOperator, values: Array, side: int | None) -> list[Tile]:
    """Tiles of about `side` pixels each way, in raster order; one, if there are no blocks."""
    sensing, (height, width) = operator.sensing, operator.recipe.shape[:2]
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
