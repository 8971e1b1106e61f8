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
# The correlation of neighbouring pixels that the linear estimate assumes.
_CORRELATION = 0.97
# Noise below this share of the variance barely changes that estimate, and is spared a solve.
_NEGLIGIBLE_NOISE = 1e-3
# Larger matrices are factorised again for each operator, and not kept alive.
_CACHED_ENTRIES = 2**21


def _whitener(gram: Array, noise: Array, cutoff: float) -> tuple[Array, Array]:
    """W with W·gram·Wᵀ = I that leaves independent noise independent, and that noise's size."""
    squares, vectors = np.linalg.eigh(gram)
    kept = squares > cutoff**2 * max(squares[-1], 1.0)
    whitener = (vectors[:, kept] / np.sqrt(squares[kept])).T
    if noise.max() > 1.001 * noise.min():
        whitener = np.linalg.svd(whitener * noise, full_matrices=False)[0].T @ whitener
    return whitener, np.linalg.norm(whitener * noise, axis=1)


class Part:
    """The factors for blocks of which the top left `extent` lies inside the image.

    The padding is known to be zero, so such a block's rows are those of its own columns, which
    `whitener` makes orthonormal again. Rows that vanish on the way stay, as zeros.
    """

    def __init__(self, factors: "Factors", extent: tuple[int, int]) -> None:
        self._factors, self._extent = factors, extent
        self.whitener: PrecisionCache | None = None
        self.noise_gain = factors.noise_gain
        if extent != factors.block:
            inside = self._inside().reshape(factors.rank, -1)
            whitener, gain = _whitener(inside @ inside.T, factors.noise_gain, _EDGE_CUTOFF)
            lost = factors.rank - len(gain)
            self.whitener = PrecisionCache(np.pad(whitener, ((0, lost), (0, 0))))
            self.noise_gain = np.pad(gain, (0, lost), constant_values=np.inf)

    def _inside(self) -> Array:
        rows = self._factors.basis.original.reshape(-1, *self._factors.block)
        return rows[:, : self._extent[0], : self._extent[1]]

    @cached_property
    def row_sums(self) -> Array:
        """The whitened values of a block of ones."""
        sums = self._inside().sum(axis=(1, 2))
        return sums if self.whitener is None else self.whitener.original @ sums

    @cached_property
    def _covariances(self) -> tuple[Array, Array]:
        """VC and VCVᵀ for the rows that remain, where C_ij = 0.97^distance(i, j) + 1."""
        rows = self._inside()
        if self.whitener is not None:
            rows = np.tensordot(self.whitener.original[np.isfinite(self.noise_gain)], rows, 1)
        height, width = self._extent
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
        variance = np.mean((whitened / gain) ** 2) / np.mean(np.diag(gram) / gain**2)
        if (noise * gain.max()) ** 2 < _NEGLIGIBLE_NOISE * variance:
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
    def _whitening(self) -> tuple[Array | None, Array]:
        norms = np.linalg.norm(self.matrix, axis=1)
        if not norms.any():
            raise InputError("the matrix is all zeros, so it measures nothing")
        norms[norms == 0] = norms.max()
        unit = self.matrix / norms[:, None]
        gram = unit @ unit.T
        if np.abs(gram - np.eye(len(gram))).max() < 1e-12:
            return (None if np.abs(norms - 1).max() < 1e-12 else np.diag(1 / norms)), 1 / norms
        whitener, gain = _whitener(gram, 1 / norms, _RANK_CUTOFF)
        return whitener / norms, gain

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
        return PrecisionCache(self.matrix if self.whitener is None else self.whitener @ self.matrix)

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
    if matrix.size > _CACHED_ENTRIES:
        return Factors(b"", block, matrix)
    digest = hashlib.sha256(np.ascontiguousarray(matrix).data).digest()
    return _first_equal(Factors(digest, block, matrix))


@lru_cache(maxsize=6)
def _first_equal(factors: Factors) -> Factors:
    return factors
