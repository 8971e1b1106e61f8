"""Block rows in 16-bit integers, for the data steps whose errors a later one removes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from csimage.kernels import rough_products
from csimage.kernels.rough_products import Packed
from csimage.operators.factors import Part
from csimage.support.arrays import Array

#: The channel, rows and columns of some blocks, and the factors that they share.
Region = tuple[tuple[int, slice, slice], Part]


# The size holds the inner, edge and corner blocks of three channels, for a few shapes of image.
@lru_cache(maxsize=32)
def _packed(part: Part) -> tuple[Packed, Packed, Array]:
    rows = part.rows().reshape(len(part.noise_gain), -1)
    return rough_products.pack(rows.T), rough_products.pack(rows), part.row_sums.astype(np.float32)


class RoughRows:
    """The products of `BlockRows`, on single-precision planes, to about 80 dB."""

    def __init__(
        self,
        regions: Sequence[Region],
        block: tuple[int, int],
        shape: tuple[int, int, int],
        whitened_shape: tuple[int, ...],
    ) -> None:
        self.shape, self._whitened_shape, self._regions = shape, whitened_shape, []
        for (channel, rows, columns), part in regions:
            window = rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start
            self._regions.append((channel, (block, part.extent, window), *_packed(part)))

    def forward(self, planes: Array) -> Array:
        whitened = np.empty(self._whitened_shape, np.float32)
        planes = np.ascontiguousarray(planes, np.float32)
        for channel, blocks, matrix, _, of_ones in self._regions:
            rough_products.measure(planes[channel], *blocks, matrix, of_ones, whitened[channel])
        return whitened

    def adjoint(self, whitened: Array) -> Array:
        planes = np.zeros(self.shape, np.float32)
        self.add_adjoint(whitened, planes)
        return planes

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        for channel, blocks, _, transpose, _ in self._regions:
            rough_products.add_adjoint(whitened[channel], *blocks, transpose, planes[channel])
