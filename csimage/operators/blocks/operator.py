"""One dense matrix, applied to every block of an image that is padded with zeros."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from csimage.operators.base import Operator, Tile
from csimage.operators.blocks.compact import times, times_transpose
from csimage.operators.blocks.grid import block_grid, from_blocks, to_blocks
from csimage.operators.blocks.matrix import LARGE_ENTRIES, BlockMatrix, block_matrix
from csimage.operators.data_term import DataTerm
from csimage.operators.noise_bound import NoiseBound, bound_from_weak_directions
from csimage.operators.recipe import Recipe
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.support.limits import check_matrix_size
from csimage.support.long_steps import announce, run_interruptibly
from csimage.support.spans import spans
from csimage.support.strips import row_ranges

# The overlap of tiles: the pixels that are solved beyond each cut and then discarded. A wider
# margin hides the cuts better, and costs time.
_MARGIN = 32


class BlockOperator(Operator):
    """Block sampling. Each channel applies its matrix to blocks that are flattened by rows.

    Args:
        draw: The function that generates the matrices. It is not called if the recipe holds them.
        whole: For a tile, the operator of the whole image, whose matrices the tile shares.
    """

    can_tile = can_find_faults = keeps_planes_apart = True
    stored_patterns: Array

    def __init__(
        self,
        recipe: Recipe,
        draw: Callable[[Recipe], Array] | None,
        whole: "BlockOperator | None" = None,
    ) -> None:
        assert recipe.block is not None
        self._draw, self._whole, self._block = draw, whole, recipe.block
        entries = whole.stored_patterns if whole else recipe.given
        if entries is None:
            assert draw is not None
            check_matrix_size(recipe.count, recipe.block[0] * recipe.block[1])
            with serial_blas():
                entries = draw(recipe)
        self.stored_patterns, self._grid = entries, block_grid(recipe.shape, recipe.block)
        self._patterns = recipe.patterns_used(len(entries))
        self.has_random_patterns = recipe.pattern in (None, "scrambled")
        self.is_costly = entries[0].size > LARGE_ENTRIES
        super().__init__(recipe, (recipe.planes[0], math.prod(self._grid), entries.shape[1]))

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockOperator, (self.recipe, self._draw)

    def forward(self, planes: Array) -> Array:
        return self._measure(planes, self.stored_patterns, np.float64)

    def predict(self, planes: Array) -> Array:
        if self.is_costly:
            return self.forward(planes)
        return self._measure(planes, self.stored_patterns.astype(planes.dtype), planes.dtype)

    def _measure(self, planes: Array, matrices: Array, precision: DTypeLike) -> Array:
        height, (down, across) = self._block[0], self._grid
        values = np.empty((len(planes), down, across, self.values_shape[2]), planes.dtype)
        for channel, rows in product(
            range(len(planes)), row_ranges((down, planes[0].size // down))
        ):
            part = planes[channel, rows.start * height : rows.stop * height]  # to spare memory
            matrix = matrices[self._patterns[channel]]
            measured = times_transpose(to_blocks(part, self._block, precision), matrix)
            values[channel, rows] = measured.reshape(-1, *values.shape[2:])
        return values.reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        planes = np.empty(self.shape, values.dtype)
        for channel, plane in enumerate(planes):
            matrix = self.stored_patterns[self._patterns[channel]]
            plane[:] = from_blocks(times(values[channel], matrix), self._block, plane.shape)
        return planes

    def patterns(self, start: int, stop: int, channel: int) -> Array:
        matrix = self.stored_patterns[self._patterns[channel]]
        return matrix[start:stop].reshape(-1, *self._block).astype(np.float64)

    @cached_property
    def matrices(self) -> list[BlockMatrix]:
        """The matrix of each channel, with its cached factorisations."""
        if self._whole is not None:
            return self._whole.matrices
        is_own_and_whole = self._draw is None and self._block == self.shape[1:]
        distinct = [
            block_matrix(entries, self._block, is_own_and_whole=is_own_and_whole)
            for entries in self.stored_patterns
        ]
        return [distinct[pattern] for pattern in self._patterns]

    def prepare(self, threads: int) -> None:
        if self.is_costly:
            announce("Factorising the patterns")
            distinct = self.matrices[: len(self.stored_patterns)]
            run_interruptibly([task for each in distinct for task in each.long_tasks()], threads)

    def data_term(self, values: Array) -> DataTerm:
        from csimage.operators.blocks.data_term import block_term  # sampling alone needs no Numba

        return block_term(self.matrices, self.shape[1:], values)

    def tiles(self, values: Array, side: int | None) -> list[Tile]:
        return super().tiles(values, side) if side is None else self.windows(values, side, _MARGIN)

    def windows(self, values: Array, side: int, overlap: int = 0) -> list[Tile]:
        grid, tiles = values.reshape(len(values), *self._grid, -1), []
        cuts = (spans(self.shape[1 + axis], self._block[axis], side, overlap) for axis in (0, 1))
        for down, across in product(*cuts):
            recipe = replace(
                self.recipe, shape=(down.length, across.length, *self.recipe.shape[2:])
            )
            window = BlockOperator(recipe, self._draw, self)
            some = grid[:, down.blocks, across.blocks]
            tiles.append(Tile(window, some, (down.kept, across.kept), (down.place, across.place)))
        return tiles

    def of_channels(self, channels: list[int], values: Array) -> Tile:
        part = BlockOperator(self.recipe.of_channels(channels, self.stored_patterns), self._draw)
        part.matrices = [self.matrices[channel] for channel in channels]
        return Tile(part, values[channels])

    def noise_bound(self, values: Array, stated: float | None) -> NoiseBound:
        """Bound the noise from the weak directions, using the blocks that have no lost reading."""
        factors = self.matrices[0].factors
        if factors.is_orthonormal or len(set(self._patterns)) > 1:
            return NoiseBound()
        blocks = values[~np.isnan(values).any(axis=-1)]
        if not len(blocks):
            return NoiseBound()
        unit = np.float64(np.abs(blocks).max() or 1)
        whitened, rank = factors.whiten(blocks / unit), len(factors.noise_gain)
        unexplained = blocks / unit - factors.unwhiten(whitened)
        eigenvalues = np.r_[0, factors.noise_gain**-2]
        counts = len(blocks) * np.r_[blocks.shape[1] - rank, np.ones(rank)]
        energies = np.r_[np.sum(unexplained**2), np.sum(whitened**2, axis=0) * eigenvalues[1:]]
        return bound_from_weak_directions(
            Spectrum(eigenvalues, counts),
            Spectrum(eigenvalues, energies),
            float(unit),
            is_exact=True,
        )
