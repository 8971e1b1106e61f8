"""A block's matrix with its cached factorisations, which every image and tile then reuses."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from csimage.operators.blocks.factors import Factors, TallFactors, factorise, whitener_of
from csimage.operators.blocks.readings_model import DenseModel, ReadingsModel, RedundantModel
from csimage.support.arrays import Array, PrecisionCache
from csimage.support.limits import MAX_MATRIX_ENTRIES

# In an edge block, singular values below this share of the largest count as zero. It is large
# because edge blocks are corrected in single precision.
_EDGE_CUTOFF = 1e-3
# The correlation of neighbouring pixels that the linear estimate assumes.
_CORRELATION = 0.97
# Noise below this share of the signal's variance barely changes the linear estimate, so it is
# ignored, which saves a solve.
_NEGLIGIBLE_NOISE = 1e-3
# However much noise there is, this share of the values' energy is taken to be the picture's.
_LEAST_SIGNAL = 0.01
# A matrix with more entries is not cached between operators, and is factorised again for each.
LARGE_ENTRIES = 2**21


@dataclass(unsafe_hash=True)
class BlockMatrix:
    """A measurement matrix, whose rows are patterns of the height and width `block`.

    Attributes:
        is_single_block: Whether the matrix is large and measures the whole image as one block, as
            in a single-pixel camera.
    """

    digest: bytes
    block: tuple[int, int]
    entries: Array = field(compare=False)
    is_single_block: bool = False

    @cached_property
    def factors(self) -> Factors:
        """The matrix, whitened to orthonormal rows."""
        return factorise(self.entries, is_single_block=self.is_single_block)

    @property
    def is_redundant(self) -> bool:
        """Whether patterns outnumber pixels so far that many others cross-check each reading."""
        rows, columns = self.entries.shape
        is_far_taller = rows > 2 * columns or rows**2 > MAX_MATRIX_ENTRIES
        return is_far_taller and isinstance(self.factors, TallFactors)

    @cached_property
    def cropped(self) -> Callable[[tuple[int, int]], "CroppedMatrix"]:
        """Maps an extent to the matrix for blocks of which only that top left part is in the image.

        Only the latest are kept, since each picture in a folder may have another size.
        """
        kind = _SingleBlock if self.is_single_block else CroppedMatrix
        return lru_cache(maxsize=16)(partial(kind, self))

    def long_tasks(self) -> list[Callable[[], object]]:
        """Return the slow factorisations of a large matrix, as tasks that may run in parallel."""
        if not self.is_single_block:
            return [lambda: self.factors]
        if len(self.entries) > self.entries.shape[1]:  # the model may need the factors
            return [lambda: (self.factors, self.cropped(self.block).model)]
        return [lambda: self.factors, lambda: self.cropped(self.block).model]


def block_matrix(entries: Array, block: tuple[int, int], *, is_own_and_whole: bool) -> BlockMatrix:
    """Wrap the entries, reusing the cached matrix of a recent operator with the same entries."""
    if entries.size > LARGE_ENTRIES:
        return BlockMatrix(b"", block, entries, is_own_and_whole)
    digest = hashlib.sha256(np.ascontiguousarray(entries).data).digest()
    return _interned(BlockMatrix(digest + entries.dtype.str.encode(), block, entries))


@lru_cache(maxsize=6)
def _interned(matrix: BlockMatrix) -> BlockMatrix:
    """Return the cached matrix that equals this one, or cache and return this one."""
    return matrix


class CroppedMatrix:
    """A block's matrix, cropped to the top left `extent` of the block that lies inside the image.

    The padding of an edge block is known to be zero, so the columns for the padding are dropped.
    `whitener` makes the cropped rows orthonormal again. Rows that vanish in the process are kept as
    zeros, so that all blocks have equally many values.

    Attributes:
        patterns: The patterns as pictures, without the part that lies outside the image.
    """

    def __init__(self, matrix: BlockMatrix, extent: tuple[int, int]) -> None:
        self.matrix, self.extent = matrix, extent
        self.patterns = self._inside(matrix.entries)

    def _inside(self, rows: Array) -> Array:
        """Reshape each row to a block, and crop it to the extent."""
        return rows.reshape(-1, *self.matrix.block)[:, : self.extent[0], : self.extent[1]]

    @cached_property
    def _edge(self) -> tuple[PrecisionCache | None, Array]:
        """The pair of `whitener` and `noise_gain`."""
        gain = self.matrix.factors.noise_gain
        if self.extent == self.matrix.block:
            return None, gain
        whitener, kept_gain = whitener_of(self._gram_inside(), gain, _EDGE_CUTOFF)
        lost = len(gain) - len(kept_gain)
        padded = PrecisionCache(np.pad(whitener, ((0, lost), (0, 0))))
        return padded, np.pad(kept_gain, (0, lost), constant_values=np.inf)

    def _gram_inside(self) -> Array:
        basis = self.matrix.factors.basis.original
        inside = self._inside(basis).reshape(len(basis), -1)
        return inside @ inside.T

    @property
    def whitener(self) -> PrecisionCache | None:
        """The map from an inner block's whitened values to an edge block's; None if not cropped."""
        return self._edge[0]

    @property
    def noise_gain(self) -> Array:
        """The noise level of each whitened value, per unit of noise in the readings."""
        return self._edge[1]

    @cached_property
    def model(self) -> ReadingsModel:
        """The Gaussian model of the readings of a block with this extent."""
        if not self.matrix.is_redundant:
            return DenseModel(self.patterns)
        assert isinstance(self.matrix.factors, TallFactors)
        gram = self.matrix.factors.gram
        pixels = self._inside(np.arange(len(gram))).ravel()
        return RedundantModel(self.patterns, gram[np.ix_(pixels, pixels)])

    def whiten(self, readings: Array) -> Array:
        """Return the whitened values, given one row of readings per block."""
        whitened = self.matrix.factors.whiten(readings)
        return whitened if self.whitener is None else whitened @ self.whitener.original.T

    def of_readings(self, indices: Array) -> tuple[Array, Array]:
        """Return `Factors.of_readings` for a block with this extent."""
        moves, predictors = self.matrix.factors.of_readings(indices)
        if self.whitener is None:
            return moves, predictors
        whitener = self.whitener.original
        return moves @ whitener.T, predictors @ self._gram_inside() @ whitener.T

    def times_precision(self, whitened: Array) -> Array:
        """Multiply each row by the inverse covariance of a typical picture's whitened values."""
        count = len(self._precision)
        product = whitened[:, :count] @ self._precision
        return np.pad(product, ((0, 0), (0, whitened.shape[1] - count)))

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self._covariances[1])

    def rows(self) -> Array:
        """Return the orthonormal rows, each as a picture of the size `extent`."""
        rows = self._inside(self.matrix.factors.basis.original)
        return rows if self.whitener is None else np.tensordot(self.whitener.original, rows, 1)

    @cached_property
    def of_ones(self) -> Array:
        """The whitened values of a block of ones."""
        return self.whiten(self.patterns.sum(axis=(1, 2), dtype=np.float64))

    @cached_property
    def _covariances(self) -> tuple[Array, Array]:
        """VC and VCVᵀ for the non-zero rows, with the pixel covariance C = 0.97^distance + 1."""
        rows = self.rows()[: np.count_nonzero(np.isfinite(self.noise_gain))]
        height, width = self.extent
        size = (2 * height, 2 * width)
        down, across = (np.fft.fftfreq(side, 1 / side) for side in size)
        spectrum = np.fft.rfft2(_CORRELATION ** np.hypot(down[:, None], across) + 1)
        smooth = np.zeros((len(rows), *self.matrix.block))
        for first in range(0, len(rows), 32):
            product = np.fft.rfft2(rows[first : first + 32], size) * spectrum
            filtered = np.fft.irfft(np.fft.ifft(product, axis=1)[:, :height], size[1])
            smooth[first : first + 32, :height, :width] = filtered[:, :, :width]
        gram = np.tensordot(rows, smooth[:, :height, :width], ((1, 2), (1, 2)))
        return smooth.reshape(len(rows), self.matrix.entries.shape[1]), gram

    @cached_property
    def _clean_estimator(self) -> PrecisionCache:
        smooth, gram = self._covariances
        return PrecisionCache(np.linalg.solve(gram, smooth))

    def estimate(self, whitened: Array, noise: float) -> Array:
        """Return the linear MMSE estimate CVᵀ(VCVᵀ + noise)⁻¹z for each row z of `whitened`."""
        smooth, gram = self._covariances
        whitened, gain = whitened[:, : len(gram)], self.noise_gain[: len(gram)]
        if not noise or not whitened.any():
            return whitened @ self._clean_estimator.like(whitened)
        # Estimate the signal's variance, with less weight on noisy values. A value with far less
        # noise than the others gets no weight: under patterns of 0 and 1 it is the mean, which was
        # subtracted.
        weights = gain**-2 * (gain >= np.quantile(gain, 0.1) / 3)
        energy = np.mean(whitened**2 @ weights)
        signal = max(energy - noise**2 * np.count_nonzero(weights), _LEAST_SIGNAL * energy)
        variance = signal / (np.diag(gram) @ weights)
        if not variance or (noise * gain.max()) ** 2 < _NEGLIGIBLE_NOISE * variance:
            return self.estimate(whitened, 0.0)
        damped = gram + np.diag((noise * gain) ** 2 / variance)
        return np.linalg.solve(damped, whitened.T).T @ smooth


class _SingleBlock(CroppedMatrix):
    """A single large block. V is never formed, so the model of the readings gives the estimate."""

    def times_precision(self, whitened: Array) -> Array:
        factors = self.matrix.factors
        return factors.unwhiten_transposed(self.model.precision.times(factors.unwhiten(whitened)))

    def estimate(self, whitened: Array, noise: float) -> Array:
        gain, values = self.noise_gain, whitened.astype(np.float64)
        # The model assumes little noise, so each value is first shrunk by its Wiener factor.
        weights = np.maximum(gain, np.quantile(gain, 0.1)) ** -2
        variance = np.mean(values**2 @ weights) / weights.sum()
        values *= variance / (variance + (noise * gain) ** 2 + 1e-300)
        return self.model.estimate(self.matrix.factors.unwhiten(values))
