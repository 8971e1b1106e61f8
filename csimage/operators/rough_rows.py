"""Block rows in 16-bit integers, for the data steps whose errors a later one removes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from csimage.kernels import rough_products
from csimage.kernels.rough_products import Packed
from csimage.operators.factors import Part
from csimage.support.arrays import Array

#: The channel, rows and columns of some blocks, and the factors that they share.
Region = tuple[tuple[int, slice, slice], Part]


class _Matrices(NamedTuple):
    """Rows QᵀV for the kernels, and the rotation Q, if there is one."""

    forward: Packed
    adjoint: Packed
    row_sums: Array
    rotation: Array | None


# The size holds the inner, edge and corner blocks of three channels, for a few shapes of image.
@lru_cache(maxsize=32)
def _matrices(part: Part, is_rotated: bool) -> _Matrices:
    rows, rotation = part.rows().reshape(len(part.noise_gain), -1), None
    if is_rotated:
        rotation = np.linalg.qr(rows[:, : len(rows)], mode="complete").Q
        rows, rotation = rotation.T @ rows, rotation.astype(np.float32)
    sums = rows.sum(axis=1).astype(np.float32)
    return _Matrices(rough_products.pack(rows.T), rough_products.pack(rows), sums, rotation)


class RoughRows:
    """The products of `BlockRows`, on single-precision planes, to about 80 dB.

    Rotated rows are zero below their diagonal, which saves a share of the work that is half the
    rate. They span the same space, but mix the values' noise.
    """

    def __init__(
        self,
        regions: Sequence[Region],
        block: tuple[int, int],
        shape: tuple[int, int, int],
        whitened_shape: tuple[int, ...],
        *,
        is_rotated: bool,
    ) -> None:
        self.shape, self._whitened_shape, self._regions = shape, whitened_shape, []
        for where, part in regions:
            _, rows, columns = where
            window = rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start
            self._regions.append((where, (block, part.extent, window), _matrices(part, is_rotated)))

    def rotated(self, whitened: Array) -> Array:
        """The values of these rows, from those of the exact ones."""
        values = whitened.astype(np.float32)
        for where, _, matrices in self._regions:
            if matrices.rotation is not None:
                part = values[where]
                part[:] = (part.reshape(-1, part.shape[-1]) @ matrices.rotation).reshape(part.shape)
        return values

    def forward(self, planes: Array) -> Array:
        whitened = np.empty(self._whitened_shape, np.float32)
        planes = np.ascontiguousarray(planes, np.float32)
        for (channel, _, _), blocks, (matrix, _, of_ones, _) in self._regions:
            rough_products.measure(planes[channel], *blocks, matrix, of_ones, whitened[channel])
        return whitened

    def adjoint(self, whitened: Array) -> Array:
        planes = np.zeros(self.shape, np.float32)
        self.add_adjoint(whitened, planes)
        return planes

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        for (channel, _, _), blocks, (_, transpose, _, _) in self._regions:
            rough_products.add_adjoint(whitened[channel], *blocks, transpose, planes[channel])
