"""One dense matrix, applied to every block of an image that is padded with zeros."""

from functools import cached_property

import numpy as np

from csimage.arrays import Array
from csimage.operators.base import Rows, Sensing
from csimage.operators.factors import Factors, factorise


def block_grid(shape: tuple[int, ...], block: tuple[int, int]) -> tuple[int, int]:
    """How many blocks cover a picture of this height and width, down and across."""
    return -(-shape[0] // block[0]), -(-shape[1] // block[1])


class BlockSensing(Sensing):
    """Channel c is measured by `matrices[c % len(matrices)]`, on blocks flattened row by row."""

    def __init__(
        self, matrices: Array, block: tuple[int, int], shape: tuple[int, int, int]
    ) -> None:
        self.matrices, self.block, self.shape = matrices, block, shape
        self.grid = block_grid(shape[1:], block)
        self.values_shape = (shape[0], self.grid[0] * self.grid[1], matrices.shape[1])

    def forward(self, planes: Array) -> Array:
        (height, width), (down, across) = self.block, self.grid
        values = np.empty((len(planes), down, across, self.values_shape[2]), planes.dtype)
        for channel, row in np.ndindex(len(planes), down):  # by strips, to spare memory
            inside = planes[channel, row * height : (row + 1) * height]
            strip = np.zeros((height, across * width))
            strip[: len(inside), : self.shape[2]] = inside
            blocks = strip.reshape(height, across, width).swapaxes(0, 1).reshape(across, -1)
            values[channel, row] = blocks @ self.matrices[channel % len(self.matrices)].T
        return values.reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        planes = np.empty(self.shape, values.dtype)
        for channel, plane in enumerate(planes):
            blocks = values[channel] @ self.matrices[channel % len(self.matrices)]
            padded = blocks.reshape(*self.grid, *self.block).swapaxes(1, 2)
            plane[:] = padded.reshape(self.grid[0] * self.block[0], -1)[
                : self.shape[1], : self.shape[2]
            ]
        return planes

    @cached_property
    def factors(self) -> list[Factors]:
        """The factors of each matrix."""
        return [factorise(matrix, self.block) for matrix in self.matrices]

    def rows(self) -> Rows:
        return self.window_rows(*self.shape[1:])

    def window_rows(self, height: int, width: int) -> Rows:
        """The rows for a window of the image that starts at a block's corner."""
        from csimage.operators.block_rows import BlockRows  # sampling alone needs no Numba

        return BlockRows(self.factors, (self.shape[0], height, width))

    def patterns(self) -> Array:
        return self.matrices
