"""One dense matrix, applied to every block of an image that is padded with zeros."""

from functools import cached_property

import numpy as np

from csimage.operators.base import Rows, Sensing
from csimage.operators.factors import Factors, factorise
from csimage.operators.grid import block_grid, from_blocks, to_blocks
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array


class BlockSensing(Sensing):
    """Channel c is measured by `matrices[c % len(matrices)]`, on blocks flattened row by row."""

    def __init__(
        self, matrices: Array, block: tuple[int, int], shape: tuple[int, int, int]
    ) -> None:
        self.matrices, self.block, self.shape = matrices, block, shape
        self.grid = block_grid(shape[1:], block)
        self.values_shape = (shape[0], self.grid[0] * self.grid[1], matrices.shape[1])

    def forward(self, planes: Array) -> Array:
        height, (down, across) = self.block[0], self.grid
        values = np.empty((len(planes), down, across, self.values_shape[2]), planes.dtype)
        for channel, row in np.ndindex(len(planes), down):  # by strips, to spare memory
            blocks = to_blocks(planes[channel, row * height : (row + 1) * height], self.block)
            values[channel, row] = blocks @ self.matrices[channel % len(self.matrices)].T
        return values.reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        planes = np.empty(self.shape, values.dtype)
        for channel, plane in enumerate(planes):
            blocks = values[channel] @ self.matrices[channel % len(self.matrices)]
            plane[:] = from_blocks(blocks, self.block, plane.shape)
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

    def spectrum_of(self, values: Array) -> tuple[Spectrum, Spectrum] | None:
        factors, blocks = self.factors[0], values.reshape(-1, values.shape[-1])
        if factors.whitener is None or len(self.matrices) > 1:
            return None
        whitened = blocks @ factors.whitener.T
        unexplained = blocks - whitened @ factors.basis.original @ factors.matrix.T
        eigenvalues = np.r_[0, factors.noise_gain**-2]
        counts = len(blocks) * np.r_[blocks.shape[1] - factors.rank, np.ones(factors.rank)]
        energies = np.r_[np.sum(unexplained**2), np.sum(whitened**2, axis=0) * eigenvalues[1:]]
        return Spectrum(eigenvalues, counts), Spectrum(eigenvalues, energies)
