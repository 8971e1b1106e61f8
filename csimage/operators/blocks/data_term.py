"""The data term of block sampling: two matrix products for all blocks at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from csimage.kernels.blocks import add_blocks, blur, gather_blocks
from csimage.kernels.rough_products import ARE_QUICKER
from csimage.operators.blocks.grid import Region, block_grid, regions
from csimage.operators.blocks.lost_readings import Gaps
from csimage.operators.blocks.matrix import LARGE_ENTRIES, BlockMatrix, CroppedMatrix
from csimage.operators.blocks.rough import ApproximateTerm
from csimage.operators.closed_form import ClosedFormTerm
from csimage.support.arrays import Array

# A step uses 16-bit products if the image has changed since the last step by more than this share
# of its norm, which is far above the products' error. The second number is about how many pixels
# are sampled to measure the change.
_APPROXIMATE_ABOVE, _SAMPLED_PIXELS = 3e-3, 1024


def block_term(
    matrices: Sequence[BlockMatrix], size: tuple[int, int], readings: Array
) -> ClosedFormTerm:
    """Build the data term for an image of this height and width, with one matrix per channel."""
    block, is_lost = matrices[0].block, np.isnan(readings)
    grid = (len(matrices), *block_grid(size, block))
    readings = np.where(is_lost, 0, readings).reshape(*grid, -1)
    whitened, gains = np.empty((2, *grid, len(matrices[0].factors.noise_gain)))
    by_region, by_block = [], np.empty(grid, object)
    for where, extent in regions(len(matrices), size, block):
        cropped = by_block[where] = matrices[where[0]].cropped(extent)
        some = cropped.whiten(readings[where].reshape(-1, readings.shape[-1]))
        whitened[where], gains[where] = some.reshape(gains[where].shape), cropped.noise_gain
        by_region.append((where, cropped))
    shape = (len(matrices), *size)
    term = _BlockTerm(
        matrices=matrices, by_region=by_region, shape=shape, values=whitened, gains=gains
    )
    if not is_lost.any():
        return term
    gaps = Gaps(whitened, gains, is_lost.reshape(by_block.size, -1), by_block.flat)
    return replace(
        term, gaps=gaps, values=gaps.values, gains=gaps.gains, lost_directions=gaps.count
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _BlockTerm(ClosedFormTerm):
    """The data term of blocks. Its values have the shape (channels, down, across, rank)."""

    matrices: Sequence[BlockMatrix]
    by_region: Sequence[tuple[Region, CroppedMatrix]]
    gaps: Gaps | None = None
    _last_pixels: list[Array] = field(default_factory=list, init=False)

    def step(self, x: Array, damping: float = 0.0) -> Array:
        suits_kernels = x.dtype == np.float32 and x.flags.c_contiguous
        if suits_kernels and self._approximate and self._has_moved(x):
            return self._approximate.step(x, damping)
        return super().step(x, damping)

    @cached_property
    def _approximate(self) -> ApproximateTerm | None:
        """The term with 16-bit products, or None where they do not apply or are not faster."""
        if ARE_QUICKER and self.gaps is None and self.matrices[0].entries.size <= LARGE_ENTRIES:
            return ApproximateTerm.like(self, self.by_region)
        return None

    def _has_moved(self, x: Array) -> bool:
        """Whether x differs much from the argument of the previous call."""
        pixels = x.ravel()[:: x.size // _SAMPLED_PIXELS | 1].copy()
        move = pixels - self._last_pixels.pop() if self._last_pixels else pixels
        self._last_pixels.append(pixels)
        return bool(move @ move > _APPROXIMATE_ABOVE**2 * (pixels @ pixels))

    def _product(self, planes: Array) -> Array:
        whitened = np.empty(self.values.shape, planes.dtype)
        for plane, out, matrix in zip(planes, whitened, self.matrices, strict=True):
            blocks = np.empty((out[..., 0].size, matrix.entries.shape[1]), planes.dtype)
            gather_blocks(np.ascontiguousarray(plane), *matrix.block, blocks)
            matrix.factors.measure(blocks, out.reshape(len(blocks), -1))
        self._correct_edges(whitened, transpose=False)
        return self.gaps.remaining(whitened) if self.gaps else whitened

    def _add_transposed_product(self, whitened: Array, planes: Array) -> None:
        whitened = self.gaps.remaining(whitened) if self.gaps else whitened
        self._correct_edges(whitened, transpose=True)
        for plane, source, matrix in zip(planes, whitened, self.matrices, strict=True):
            blocks = matrix.factors.back_project(source.reshape(-1, source.shape[-1]))
            add_blocks(blocks, *matrix.block, plane)

    def _correct_edges(self, whitened: Array, *, transpose: bool) -> None:
        """Apply each edge block's own whitener, or its transpose, to the values in place."""
        for where, cropped in self.by_region:
            if cropped.whitener is not None:
                matrix, edge = cropped.whitener.like(whitened), whitened[where]
                product = edge.reshape(-1, len(matrix)) @ (matrix if transpose else matrix.T)
                edge[:] = product.reshape(edge.shape)

    def _of_ones(self) -> Array:
        whitened = np.empty(self.values.shape)
        for where, cropped in self.by_region:
            whitened[where] = cropped.of_ones
        return self.gaps.remaining(whitened) if self.gaps else whitened

    def _smooth(self, whitened: Array) -> Array:
        whitened = self.gaps.with_guesses(whitened) if self.gaps else whitened
        block = self.matrices[0].block
        blocks = np.empty((*whitened.shape[:3], block[0] * block[1]), whitened.dtype)
        for where, cropped in self.by_region:
            estimate = cropped.estimate(whitened[where].reshape(-1, whitened.shape[-1]), self.level)
            blocks[where] = estimate.reshape(blocks[where].shape)
        planes = np.zeros(self.shape, whitened.dtype)
        for source, plane in zip(blocks, planes, strict=True):
            add_blocks(source.reshape(-1, source.shape[-1]), *block, plane)
            if not self.matrices[0].is_single_block:
                blur(plane)  # hides the seams
        return planes
