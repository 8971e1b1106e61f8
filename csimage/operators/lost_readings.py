"""Rows without the readings that were lost, with no second factorisation.

Whitening mixes a block's readings, so a lost one is not one whitened value but a direction among
them. Where the other readings determine the lost one, it is filled in. Where they do not, that
direction is projected out.
"""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from csimage.operators.base import OrthonormalRows, PartialRows
from csimage.support.arrays import Array

# The other readings determine a lost one if they give it to within 1/this times their noise.
_DETERMINED = 0.2
# Nearly dependent patterns give whitened values over this many times as noisy as the good ones. In
# a block with gaps they serve to fill those in, and are not used again.
_NOISIER = 30.0


class Whitening(Protocol):
    """The way from a block's readings to its whitened values, and back."""

    def whiten(self, values: Array) -> Array: ...

    def unwhiten(self, whitened: Array) -> Array: ...

    def times_precision(self, whitened: Array) -> Array:
        """Each row, times the inverse covariance of a typical picture's whitened values."""


class RowsWithGaps(PartialRows):
    """Block rows for values of which those marked by `is_lost` are unknown.

    Args:
        is_lost: A row for each block of each channel.
        whitenings: That of each of those blocks.
    """

    def __init__(
        self, rows: OrthonormalRows, is_lost: Array, whitenings: Iterable[Whitening]
    ) -> None:
        from scipy.sparse import block_diag

        super().__init__(rows)
        self._fillers, self._guessers, directions = [], [], []
        gains = np.reshape(rows.noise_gain, (len(is_lost), -1))
        good = np.quantile(gains[np.isfinite(gains)], 0.1)
        is_kept = (gains <= _NOISIER * good) | ~is_lost.any(axis=1, keepdims=True)
        self._is_kept = is_kept.reshape(np.shape(rows.noise_gain))
        self.noise_gain = np.where(self._is_kept, rows.noise_gain, np.inf)
        for block, (gaps, whitening) in enumerate(zip(is_lost, whitenings, strict=True)):
            lost = np.flatnonzero(gaps)
            directions.append(np.zeros((0, gains.shape[1])))
            if not len(lost):
                continue
            units = np.zeros((len(lost), len(gaps)))
            units[np.arange(len(lost)), lost] = 1
            whitened = whitening.whiten(units) * is_kept[block]
            # What no picture can explain of each mixture of the lost readings.
            mixtures, sizes, conflicts = np.linalg.svd(
                units - whitening.unwhiten(whitened), full_matrices=False
            )
            known = sizes > _DETERMINED
            filler = (conflicts[known].T / sizes[known]) @ mixtures[:, known].T
            self._fillers.append((block, lost, whitening, filler))
            directions[-1] = np.linalg.qr(whitened.T @ mixtures[:, ~known])[0].T
            if len(unknown := directions[-1]):
                pulls = whitening.times_precision(unknown)
                weights = np.linalg.pinv(pulls @ unknown.T, 1e-10, hermitian=True) @ pulls
                self._guessers.append((block, unknown, weights))
        self._directions = block_diag(directions, "csr")
        self.lost_directions = self._directions.shape[0]

    def remaining(self, whitened: Array) -> Array:
        whitened = whitened * self._is_kept
        removed = self._directions.T @ (self._directions @ whitened.ravel())
        return (whitened - removed.reshape(whitened.shape)).astype(whitened.dtype, copy=False)

    def estimate(self, whitened: Array, noise: float) -> Array:
        """The smooth estimate, with the unknown directions at their likeliest values."""
        blocks = whitened.reshape(-1, whitened.shape[-1]).copy()
        for block, unknown, weights in self._guessers:
            blocks[block] -= weights @ blocks[block] @ unknown
        return self._rows.estimate(blocks.reshape(whitened.shape), noise)

    def whiten(self, values: Array) -> Array:
        filled = values.astype(np.float64).reshape(-1, values.shape[-1])
        for block, lost, whitening, filler in self._fillers:
            readings = filled[block]
            whitened = whitening.whiten(readings) * self._is_kept.reshape(len(filled), -1)[block]
            readings[lost] = (whitening.unwhiten(whitened) - readings) @ filler
        return super().whiten(filled.reshape(values.shape))
