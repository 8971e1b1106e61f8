"""What is worked out once for a block's matrix, and then serves every image and tile."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from csimage.support.arrays import Array, PrecisionCache
from csimage.support.errors import InputError

# Singular values below these shares of the largest count as zero. Smaller ones would let more rows
# through, and amplify rounding errors more. Edge blocks are corrected in single precision.
_RANK_CUTOFF = 1e-6
_EDGE_CUTOFF = 1e-3
# Rows whose norms are within this factor of each other are factorised as they are.
_SIMILAR_NORMS = 30
# The correlation of neighbouring pixels that the linear estimate assumes.
_CORRELATION = 0.97
# Noise below this share of the variance barely changes that estimate, and is spared a solve.
_NEGLIGIBLE_NOISE = 1e-3
# However much noise there is, this share of the values' energy is taken to be the picture's.
_LEAST_SIGNAL = 0.01
# Larger matrices are factorised again for each operator, and not kept alive.
LARGE_ENTRIES = 2**21


def _gram(matrix: Array) -> Array:
    """AAᵀ in double precision, without a copy of the whole matrix in it."""
    if matrix.dtype == np.float64:
        return matrix @ matrix.T
    # Single precision is twice as quick, and exact while the sums are whole numbers below 2²⁴.
    is_exact = matrix.dtype.kind in "iu" and max(int(matrix.max()), -int(matrix.min())) <= 64
    gram = np.zeros((len(matrix), len(matrix)))
    for first in range(0, matrix.shape[1], 2048):
        columns: Array = matrix[:, first : first + 2048].astype(
            np.float32 if is_exact else np.float64
        )
        gram += columns @ columns.T
    return gram


def _whitener(gram: Array, noise: Array, cutoff: float) -> tuple[Array, Array]:
    """W with W·gram·Wᵀ = I that leaves independent noise independent, and that noise's size."""
    squares, vectors = np.linalg.eigh(gram)
    first = np.searchsorted(squares, cutoff**2 * max(squares[-1], 1.0), side="right")
    whitener = vectors[:, first:].T
    whitener /= np.sqrt(squares[first:, None])
    if noise.max() <= (1 + 1e-9) * noise.min():
        return whitener, noise[0] / np.sqrt(squares[first:])
    whitener = np.linalg.svd(whitener * noise, full_matrices=False)[0].T @ whitener
    return whitener, np.linalg.norm(whitener * noise, axis=1)


class Part:
    """The factors for blocks of which the top left `extent` lies inside the image.

    The padding is known to be zero, so such a block's rows are those of its own columns, which
    `whitener` makes orthonormal again. Rows that vanish on the way stay, as zeros.
    """

    def __init__(self, factors: "Factors", extent: tuple[int, int]) -> None:
        self._factors, self.extent = factors, extent
        self.whitener: PrecisionCache | None = None
        self.noise_gain = factors.noise_gain
        if extent != factors.block:
            inside = self._inside().reshape(factors.rank, -1)
            whitener, gain = _whitener(inside @ inside.T, factors.noise_gain, _EDGE_CUTOFF)
            lost = factors.rank - len(gain)
            self.whitener = PrecisionCache(np.pad(whitener, ((0, lost), (0, 0))))
            self.noise_gain = np.pad(gain, (0, lost), constant_values=np.inf)

    def whiten(self, values: Array) -> Array:
        """The whitened values, for a row of values for each block."""
        whitened = self._factors.whiten(values)
        return whitened if self.whitener is None else whitened @ self.whitener.original.T

    def unwhiten(self, whitened: Array) -> Array:
        """The values Ax of the blocks with these whitened values."""
        if self.whitener is not None:
            inside = self._inside().reshape(self._factors.rank, -1)
            whitened = whitened @ self.whitener.original @ inside @ inside.T
        return self._factors.unwhiten(whitened)

    def times_precision(self, whitened: Array) -> Array:
        """Each row, times the inverse covariance of a typical picture's whitened values."""
        count = len(self._precision)
        product = whitened[:, :count] @ self._precision
        return np.pad(product, ((0, 0), (0, whitened.shape[1] - count)))

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self._covariances[1])

    def _inside(self) -> Array:
        rows = self._factors.basis.original.reshape(-1, *self._factors.block)
        return rows[:, : self.extent[0], : self.extent[1]]

    def rows(self) -> Array:
        """The orthonormal rows, each as a picture of the extent."""
        rows = self._inside()
        return rows if self.whitener is None else np.tensordot(self.whitener.original, rows, 1)

    @cached_property
    def row_sums(self) -> Array:
        """The whitened values of a block of ones."""
        sums = self._inside().sum(axis=(1, 2))
        return sums if self.whitener is None else self.whitener.original @ sums

    @cached_property
    def _covariances(self) -> tuple[Array, Array]:
        """VC and VCVᵀ for the rows that remain, where C_ij = 0.97^distance(i, j) + 1."""
        rows = self.rows()[: np.count_nonzero(np.isfinite(self.noise_gain))]
        height, width = self.extent
        size = (2 * height, 2 * width)
        down, across = (np.fft.fftfreq(side, 1 / side) for side in size)
        spectrum = np.fft.rfft2(_CORRELATION ** np.hypot(down[:, None], across) + 1)
        smooth = np.zeros((len(rows), *self._factors.block))
        for first in range(0, len(rows), 32):
            product = np.fft.rfft2(rows[first : first + 32], size) * spectrum
            filtered = np.fft.irfft(np.fft.ifft(product, axis=1)[:, :height], size[1])
            smooth[first : first + 32, :height, :width] = filtered[:, :, :width]
        gram = np.tensordot(rows, smooth[:, :height, :width], ((1, 2), (1, 2)))
        return smooth.reshape(len(rows), self._factors.basis.original.shape[1]), gram

    @cached_property
    def _clean_estimator(self) -> PrecisionCache:
        smooth, gram = self._covariances
        return PrecisionCache(np.linalg.solve(gram, smooth))

    def estimate(self, whitened: Array, noise: float) -> Array:
        """The least-mean-square blocks CVᵀ(VCVᵀ + noise)⁻¹z, one for each row of `whitened`."""
        smooth, gram = self._covariances
        whitened, gain = whitened[:, : len(gram)], self.noise_gain[: len(gram)]
        if not noise or not whitened.any():
            return whitened @ self._clean_estimator.like(whitened)
        # Noisy values count less. One with far less noise than all others does not count: under
        # patterns of 0 and 1 it is the mean, which has been taken out.
        weights = gain**-2 * (gain >= np.quantile(gain, 0.1) / 3)
        energy = np.mean(whitened**2 @ weights)
        signal = max(energy - noise**2 * np.count_nonzero(weights), _LEAST_SIGNAL * energy)
        variance = signal / (np.diag(gram) @ weights)
        if not variance or (noise * gain.max()) ** 2 < _NEGLIGIBLE_NOISE * variance:
            return self.estimate(whitened, 0.0)
        damped = gram + np.diag((noise * gain) ** 2 / variance)
        return np.linalg.solve(damped, whitened.T).T @ smooth


@dataclass(unsafe_hash=True)
class Factors:
    """A block's matrix as orthonormal rows: basis = whitener · matrix."""

    digest: bytes
    block: tuple[int, int]
    matrix: Array = field(compare=False)
    _parts: dict[tuple[int, int], Part] = field(compare=False, default_factory=dict)

    @cached_property
    def _whitening(self) -> tuple[Array | None, Array, Array | None]:
        """The whitener, the noise gain, and the unwhitener where that does not follow from them."""
        gram = _gram(self.matrix)
        norms = np.sqrt(np.diag(gram))
        if not norms.any():
            raise InputError("the matrix is all zeros, so it measures nothing")
        norms = np.where(norms > 0, norms, norms.max())
        # Rows in very different units would pass for dependent ones, unless they are scaled first.
        is_similar = norms.max() <= _SIMILAR_NORMS * norms.min()
        scales = np.full(len(norms), np.median(norms)) if is_similar else norms
        gram /= scales
        gram /= scales[:, None]
        if np.diag(gram).all() and np.count_nonzero(np.abs(gram) > 1e-12) == len(gram):
            is_orthonormal = np.abs(norms - 1).max() < 1e-12
            return (None if is_orthonormal else np.diag(1 / norms)), 1 / norms, None
        whitener, gain = _whitener(gram, 1 / scales, _RANK_CUTOFF)
        unwhitener = None if is_similar else scales[:, None] * gram @ whitener.T
        whitener /= scales
        return whitener, gain, unwhitener

    def compute(self) -> None:
        """Do the long work now, and not when its result is first needed."""
        _ = self._whitening

    def unwhiten(self, whitened: Array) -> Array:
        """The values Ax of the images with these whitened values, a row for each."""
        whitener, gain, unwhitener = self._whitening
        if unwhitener is not None:
            return whitened @ unwhitener.T
        return whitened if whitener is None else (whitened / gain**2) @ whitener

    def unwhiten_transposed(self, values: Array) -> Array:
        """The transpose of `unwhiten`."""
        _, gain, unwhitener = self._whitening
        return self.whiten(values) / gain**2 if unwhitener is None else values @ unwhitener

    def whiten(self, values: Array) -> Array:
        """The whitened values, for a row of values for each block."""
        return values if self.whitener is None else values @ self.whitener.T

    @property
    def whitener(self) -> Array | None:
        """None where the rows are orthonormal already."""
        return self._whitening[0]

    @property
    def noise_gain(self) -> Array:
        """The noise in each whitened value, for noise of deviation 1 in the data."""
        return self._whitening[1]

    @property
    def rank(self) -> int:
        """The number of independent rows."""
        return len(self.noise_gain)

    @cached_property
    def basis(self) -> PrecisionCache:
        """The orthonormal rows."""
        return PrecisionCache(self.whiten(self.matrix.astype(np.float64, copy=False).T).T)

    @cached_property
    def _scaled(self) -> tuple[PrecisionCache, PrecisionCache]:
        """The matrix and the whitener, rescaled if single precision could not hold them."""
        whitener = np.eye(self.rank) if self.whitener is None else self.whitener
        gain = float(np.median(self.noise_gain))
        if 1e-12 < gain < 1e12:
            return PrecisionCache(self.matrix), PrecisionCache(whitener)
        return PrecisionCache(self.matrix * np.float64(gain)), PrecisionCache(whitener / gain)

    def in_precision_of(self, array: Array) -> tuple[Array, Array]:
        """The matrix and its whitener, in no higher precision than the array's."""
        matrix, whitener = self._scaled
        is_compact = matrix.original.itemsize <= array.itemsize
        return matrix.original if is_compact else matrix.like(array), whitener.like(array)

    def part(self, extent: tuple[int, int]) -> Part:
        """The factors for blocks that reach `extent` into the image."""
        part = self._parts.get(extent)
        if part is None:
            if len(self._parts) >= 16:  # a folder of pictures, each of another size
                self._parts.clear()
            part = self._parts[extent] = Part(self, extent)
        return part


def factorise(matrix: Array, block: tuple[int, int]) -> Factors:
    """The factors of `matrix`, shared with recent operators that have the same one."""
    if matrix.size > LARGE_ENTRIES:
        return Factors(b"", block, matrix)
    digest = hashlib.sha256(np.ascontiguousarray(matrix).data).digest()
    return _first_equal(Factors(digest + matrix.dtype.str.encode(), block, matrix))


@lru_cache(maxsize=6)
def _first_equal(factors: Factors) -> Factors:
    return factors
