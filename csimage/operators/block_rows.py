"""Block sampling with orthonormal rows: two matrix products for all blocks at once."""

from itertools import product

import numpy as np

from csimage.kernels.blocks import add_blocks, blur, gather_blocks
from csimage.kernels.rough_products import ARE_QUICKER
from csimage.operators.base import OrthonormalRows, Products
from csimage.operators.factors import LARGE_ENTRIES, Factors
from csimage.operators.grid import block_grid, runs
from csimage.operators.lost_readings import RowsWithGaps
from csimage.operators.rough_rows import RoughRows
from csimage.support.arrays import Array


class BlockRows(OrthonormalRows):
    """Holds a work buffer, so each thread needs its own."""

    def __init__(self, factors: list[Factors], shape: tuple[int, int, int]) -> None:
        self.shape, self._block = shape, factors[0].block
        self._factors = [factors[channel % len(factors)] for channel in range(shape[0])]
        self._grid = block_grid(shape[1:], self._block)
        self._whitened_shape = (shape[0], *self._grid, factors[0].rank)
        self._parts = [
            ((channel, rows, columns), self._factors[channel].part((height, width)))
            for channel, (rows, height), (columns, width) in product(
                range(shape[0]), runs(shape[1], self._block[0]), runs(shape[2], self._block[1])
            )
        ]
        self._edges = [(where, part.whitener) for where, part in self._parts if part.whitener]
        self._buffer = np.empty((0, 0))
        self.noise_gain = np.empty(self._whitened_shape)
        for where, part in self._parts:
            self.noise_gain[where] = part.noise_gain

    def rough(self, whitened: Array, *, may_rotate: bool) -> tuple[Products, Array] | None:
        if not ARE_QUICKER or self._factors[0].matrix.size > LARGE_ENTRIES:
            return None
        layout = self._parts, self._block, self.shape, self._whitened_shape
        rows = RoughRows(*layout, is_rotated=may_rotate)
        return rows, rows.rotated(whitened)

    def _blocks(self, like: Array) -> Array:
        if not self._buffer.size or self._buffer.dtype != like.dtype:
            size = (self._grid[0] * self._grid[1], self._block[0] * self._block[1])
            self._buffer = np.empty(size, like.dtype)
        return self._buffer

    def _correct_edges(self, whitened: Array, *, transpose: bool = False) -> Array:
        for where, whitener in self._edges:
            matrix, edge = whitener.like(whitened), whitened[where]
            product = edge.reshape(-1, len(matrix)) @ (matrix if transpose else matrix.T)
            edge[:] = product.reshape(edge.shape)
        return whitened

    def whiten(self, values: Array) -> Array:
        whitened = np.empty(self._whitened_shape)
        for channel, factors in enumerate(self._factors):
            blocks = factors.whiten(values[channel].reshape(-1, values.shape[-1]))
            whitened[channel] = blocks.reshape(whitened.shape[1:])
        return self._correct_edges(whitened)

    def without(self, is_lost: Array) -> RowsWithGaps:
        parts = np.empty(self._whitened_shape[:3], object)
        for where, part in self._parts:
            parts[where] = part
        return RowsWithGaps(self, is_lost.reshape(parts.size, -1), parts.flat)

    def forward(self, planes: Array) -> Array:
        whitened, blocks = np.empty(self._whitened_shape, planes.dtype), self._blocks(planes)
        for plane, out, factors in zip(planes, whitened, self._factors, strict=True):
            gather_blocks(np.ascontiguousarray(plane), *self._block, blocks)
            np.matmul(blocks, factors.basis.like(planes).T, out=out.reshape(len(blocks), -1))
        return self._correct_edges(whitened)

    def of_ones(self) -> Array:
        whitened = np.empty(self._whitened_shape)
        for where, part in self._parts:
            whitened[where] = part.row_sums
        return whitened

    def adjoint(self, whitened: Array) -> Array:
        planes = np.zeros(self.shape, whitened.dtype)
        self.add_adjoint(whitened.copy(), planes)
        return planes

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        blocks = self._blocks(planes)
        self._correct_edges(whitened, transpose=True)
        for plane, source, factors in zip(planes, whitened, self._factors, strict=True):
            np.matmul(source.reshape(len(blocks), -1), factors.basis.like(planes), out=blocks)
            add_blocks(blocks, *self._block, plane)

    def estimate(self, whitened: Array, noise: float) -> Array:
        blocks = np.empty((self.shape[0], *self._grid, np.prod(self._block)), whitened.dtype)
        for where, part in self._parts:
            estimate = part.estimate(whitened[where].reshape(-1, whitened.shape[-1]), noise)
            blocks[where] = estimate.reshape(blocks[where].shape)
        planes = np.zeros(self.shape, whitened.dtype)
        for source, plane in zip(blocks, planes, strict=True):
            add_blocks(source.reshape(-1, source.shape[-1]), *self._block, plane)
            blur(plane)  # hides the seams
        return planes
