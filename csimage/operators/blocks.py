"""One dense matrix, applied to every block of an image that is padded with zeros."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from csimage.operators.base import OrthonormalRows, Rows, Sensing
from csimage.operators.compact import times, times_transpose
from csimage.operators.factors import LARGE_ENTRIES, Factors, factorise
from csimage.operators.grid import block_grid, from_blocks, to_blocks
from csimage.operators.readings_model import ReadingsModel
from csimage.operators.single_block import SingleBlockRows
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array
from csimage.support.long_steps import announce, run_interruptibly
from csimage.support.strips import row_ranges


class BlockSensing(Sensing):
    """Channel c is measured by `matrices[c % len(matrices)]`, on blocks flattened row by row."""

    def __init__(
        self, matrices: Array, block: tuple[int, int], shape: tuple[int, int, int], *, is_own: bool
    ) -> None:
        self.matrices, self.block, self.shape = matrices, block, shape
        self.grid = block_grid(shape[1:], block)
        self.is_large = matrices[0].size > LARGE_ENTRIES
        self._is_large_single_block = is_own and self.is_large and block == shape[1:]
        self._models: dict[tuple[int, tuple[int, int]], ReadingsModel] = {}
        self.values_shape = (shape[0], self.grid[0] * self.grid[1], matrices.shape[1])

    def forward(self, planes: Array) -> Array:
        return self._measure(planes, self.matrices, np.float64)

    def predict(self, planes: Array) -> Array:
        if self.is_large:
            return self.forward(planes)
        return self._measure(planes, self.matrices.astype(planes.dtype), planes.dtype)

    def _measure(self, planes: Array, matrices: Array, precision: DTypeLike) -> Array:
        height, (down, across) = self.block[0], self.grid
        values = np.empty((len(planes), down, across, self.values_shape[2]), planes.dtype)
        for channel, rows in product(
            range(len(planes)), row_ranges((down, planes[0].size // down))
        ):
            part = planes[channel, rows.start * height : rows.stop * height]  # to spare memory
            matrix = matrices[channel % len(matrices)]
            measured = times_transpose(to_blocks(part, self.block, precision), matrix)
            values[channel, rows] = measured.reshape(-1, *values.shape[2:])
        return values.reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        planes = np.empty(self.shape, values.dtype)
        for channel, plane in enumerate(planes):
            blocks = times(values[channel], self.matrices[channel % len(self.matrices)])
            plane[:] = from_blocks(blocks, self.block, plane.shape)
        return planes

    @cached_property
    def factors(self) -> list[Factors]:
        """The factors of each matrix."""
        return [factorise(matrix, self.block) for matrix in self.matrices]

    def rows(self) -> Rows:
        return self.window_rows(*self.shape[1:])

    def window_rows(self, height: int, width: int, channel: int | None = None) -> OrthonormalRows:
        """The rows for a window that starts at a block's corner: of one channel, or of all."""
        factors = self.factors if channel is None else [self.factors[channel % len(self.factors)]]
        shape = (self.shape[0] if channel is None else 1, height, width)
        if self._is_large_single_block and len(self.matrices) == 1:
            return SingleBlockRows(factors[0], self.model(0, self.block), shape)
        from csimage.operators.block_rows import BlockRows  # sampling alone needs no Numba

        return BlockRows(factors, shape)

    def patterns_inside(self, channel: int, extent: tuple[int, int]) -> Array:
        """A channel's patterns as pictures, for blocks that reach `extent` into the image."""
        patterns = self.matrices[channel % len(self.matrices)].reshape(-1, *self.block)
        return patterns[:, : extent[0], : extent[1]]

    def model(self, channel: int, extent: tuple[int, int]) -> ReadingsModel:
        """The model of the readings of such blocks."""
        key = channel % len(self.matrices), extent
        if key not in self._models:
            self._models[key] = ReadingsModel(self.patterns_inside(channel, extent))
        return self._models[key]

    def prepare(self, threads: int) -> None:
        if self.is_large:
            announce("Factorising the patterns")
            tasks: list[Callable[[], object]] = [factors.compute for factors in self.factors]
            if self._is_large_single_block:
                tasks.append(partial(self.model, 0, self.block))
            run_interruptibly(tasks, threads)

    def patterns(self) -> Array:
        return self.matrices

    def spectrum_of(self, values: Array) -> tuple[Spectrum, Spectrum] | None:
        factors, blocks = self.factors[0], values.reshape(-1, values.shape[-1])
        blocks = blocks[~np.isnan(blocks).any(axis=1)]
        if factors.whitener is None or len(self.matrices) > 1 or not len(blocks):
            return None
        whitened = factors.whiten(blocks)
        unexplained = blocks - factors.unwhiten(whitened)
        eigenvalues = np.r_[0, factors.noise_gain**-2]
        counts = len(blocks) * np.r_[blocks.shape[1] - factors.rank, np.ones(factors.rank)]
        energies = np.r_[np.sum(unexplained**2), np.sum(whitened**2, axis=0) * eigenvalues[1:]]
        return Spectrum(eigenvalues, counts), Spectrum(eigenvalues, energies)
