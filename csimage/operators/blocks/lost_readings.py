"""Handling of lost readings without factorising the matrix again.

Whitening mixes a block's readings, so a lost reading corresponds to a direction in the space of the
whitened values, and not to a single one of them. If the other readings determine the lost reading,
it is filled in. Otherwise its direction is projected out.
"""

from collections.abc import Iterable

import numpy as np
import scipy

from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.support.arrays import Array

# A lost reading counts as determined if the other readings predict it with an error of less than
# their noise divided by this number.
_DETERMINED = 0.2
# Nearly dependent patterns give whitened values that are over this many times as noisy as the good
# ones. In a block with lost readings, such values are spent on filling in, and are then dropped.
_NOISIER = 30.0


class Gaps:
    """The directions among the whitened values that lost readings leave unknown.

    Args:
        whitened: The whitened values, with zeros for the lost readings.
        gains: The noise gain of each whitened value.
        is_lost: The mask of the lost readings, with one row per block of each channel.
        matrices: The matrix of each block, in the same order.

    Attributes:
        values: The whitened values with the lost readings filled in or projected out.
        gains: The noise gain of each whitened value; infinite for the values that are dropped.
        count: The number of unknown directions.
    """

    def __init__(
        self, whitened: Array, gains: Array, is_lost: Array, matrices: Iterable[CroppedMatrix]
    ) -> None:
        has_gaps = is_lost.any(axis=1).reshape(*gains.shape[:-1], 1)
        good = np.quantile(gains[np.isfinite(gains)], 0.1)
        self._is_kept = (gains <= _NOISIER * good) | ~has_gaps
        self.gains = np.where(self._is_kept, gains, np.inf)
        blocks = (whitened * self._is_kept).reshape(len(is_lost), -1)
        self._guessers, directions = [], [np.zeros((0, blocks.shape[1]))] * len(blocks)
        for block, (cropped, gaps) in enumerate(zip(matrices, is_lost, strict=True)):
            if not gaps.any():
                continue
            is_kept = self._is_kept.reshape(blocks.shape)[block]
            lost = np.flatnonzero(gaps)
            moves, predictors = (each * is_kept for each in cropped.of_readings(lost))
            unknown = directions[block] = _fill(blocks[block], moves, predictors)
            if len(unknown):
                weighted = cropped.times_precision(unknown)
                weights = np.linalg.pinv(weighted @ unknown.T, 1e-10, hermitian=True) @ weighted
                self._guessers.append((block, unknown, weights))
        self._directions = scipy.sparse.block_diag(directions, "csr")
        self.count = self._directions.shape[0]
        self.values = self.remaining(blocks.reshape(whitened.shape))

    def remaining(self, whitened: Array) -> Array:
        """Return the whitened values with the unknown directions projected out."""
        whitened = whitened * self._is_kept
        removed = self._directions.T @ (self._directions @ whitened.ravel())
        return (whitened - removed.reshape(whitened.shape)).astype(whitened.dtype, copy=False)

    def with_guesses(self, whitened: Array) -> Array:
        """Return the whitened values with the unknown directions set to their likeliest values."""
        blocks = whitened.reshape(-1, whitened.shape[-1]).copy()
        for block, unknown, weights in self._guessers:
            blocks[block] -= weights @ blocks[block] @ unknown
        return blocks.reshape(whitened.shape)


def _fill(whitened: Array, moves: Array, predictors: Array) -> Array:
    """Fill in a block's lost readings in place, and return the directions that stay unknown.

    Lost readings r change the whitened values z by r·moves, and z in turn predicts the lost
    readings as predictors·z. The solution is the r that equals its own prediction.
    """
    mixtures = np.linalg.qr(moves).Q.T  # there may be more lost readings than whitened values
    moves, predictors = mixtures @ moves, mixtures @ predictors
    left, sizes, right = np.linalg.svd(np.eye(len(moves)) - predictors @ moves.T)
    known = sizes > _DETERMINED**2
    whitened += (predictors @ whitened) @ left[:, known] / sizes[known] @ right[known] @ moves
    return np.linalg.qr((right[~known] @ moves).T).Q.T
