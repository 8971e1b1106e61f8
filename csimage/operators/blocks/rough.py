"""An approximate data step for blocks, with 16-bit products. It is accurate to about 80 dB."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from csimage.kernels import rough_products
from csimage.kernels.rough_products import Packed
from csimage.operators.blocks.grid import Region
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.operators.closed_form import ClosedFormTerm
from csimage.support.arrays import Array


class _Matrices(NamedTuple):
    """The rows QᵀV, packed for the kernels, and the rotation Q (None for the identity)."""

    forward: Packed
    adjoint: Packed
    row_sums: Array
    rotation: Array | None


# The cache has room for the inner, edge and corner blocks of three channels, for a few image
# shapes.
@lru_cache(maxsize=32)
def _matrices(cropped: CroppedMatrix, is_rotated: bool) -> _Matrices:
    rows, rotation = cropped.rows().reshape(len(cropped.noise_gain), -1), None
    if is_rotated:
        rotation = np.linalg.qr(rows[:, : len(rows)], mode="complete").Q
        rows, rotation = rotation.T @ rows, rotation.astype(np.float32)
    sums = rows.sum(axis=1).astype(np.float32)
    return _Matrices(rough_products.pack(rows.T), rough_products.pack(rows), sums, rotation)


@dataclass(frozen=True, eq=False, kw_only=True)
class ApproximateTerm(ClosedFormTerm):
    """A data term with 16-bit products, for contiguous planes in single precision.

    Attributes:
        regions: For each region of blocks: its channel, its geometry as the kernels take it, and
            its matrices.
    """

    regions: Sequence[tuple[int, tuple[Any, Any, Any], _Matrices]]

    @classmethod
    def like(
        cls, exact: ClosedFormTerm, by_region: Sequence[tuple[Region, CroppedMatrix]]
    ) -> "ApproximateTerm":
        """Build the term whose step equals the step of `exact`, up to rounding errors.

        For exact data the rows are rotated so that the matrix is zero below its diagonal. The share
        of the work that this saves is half the sampling rate. Noisy data is not rotated, because
        the rotation would mix values with different noise. Nor is data of which some is held back.
        """
        values, regions = exact.values.astype(np.float32), []
        is_rotated = not exact.level and exact.is_kept is None
        for (channel, rows, columns), cropped in by_region:
            matrices, some = _matrices(cropped, is_rotated), values[channel, rows, columns]
            if matrices.rotation is not None:
                some[:] = (some.reshape(-1, some.shape[-1]) @ matrices.rotation).reshape(some.shape)
            window = rows.start, columns.start, *some.shape[:2]
            regions.append((channel, (cropped.matrix.block, cropped.extent, window), matrices))
        return cls(
            regions=regions,
            shape=exact.shape,
            values=values,
            gains=exact.gains,
            level=exact.level,
            channels=exact.channels,
            is_kept=exact.is_kept,
        )

    def _product(self, planes: Array) -> Array:
        whitened = np.empty_like(self.values)
        for channel, blocks, (matrix, _, of_ones, _) in self.regions:
            rough_products.measure(planes[channel], *blocks, matrix, of_ones, whitened[channel])
        return whitened

    def _add_transposed_product(self, whitened: Array, planes: Array) -> None:
        for channel, blocks, (_, transpose, _, _) in self.regions:
            rough_products.add_adjoint(whitened[channel], *blocks, transpose, planes[channel])
