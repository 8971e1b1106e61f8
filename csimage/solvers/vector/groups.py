"""Groups of consecutive entries of a vector, for block-sparse penalties."""

from collections.abc import Sequence

import numpy as np

from csimage.solvers.vector.penalties import soft_threshold
from csimage.support.arrays import Array

_TINY = np.finfo(np.float64).tiny


class Groups:
    """A partition of `length` entries into groups of one size, or of the listed sizes."""

    def __init__(self, length: int, size: int | Sequence[int] | Array = 1) -> None:
        self.sizes = np.full(length // size, size) if isinstance(size, int) else np.array(size)
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._single = len(self.sizes) == length

    @property
    def weights(self) -> Array:
        """Each group's weight √(size / mean size). Unweighted, a penalty favours large groups."""
        return np.sqrt(self.sizes / self.sizes.mean())

    def norms(self, x: Array) -> Array:
        """The Euclidean norm of each group."""
        if self._single:
            return np.abs(x)
        return np.sqrt(np.add.reduceat(np.abs(x) ** 2, self._starts))

    def expand(self, values: Array) -> Array:
        """Each group's value, repeated for its entries."""
        return values.repeat(self.sizes)

    def rescale(self, x: Array, norms: Array) -> Array:
        """Return x with each non-zero group scaled to the given norm."""
        return x * self.expand(norms / np.maximum(self.norms(x), _TINY))

    def shrink(self, x: Array, thresholds: Array) -> Array:
        """Return argmin ½‖z − x‖² + Σ tᵢ‖zᵢ‖ over z, which is group soft thresholding."""
        if self._single and np.isrealobj(x):
            return soft_threshold(x, thresholds)
        return self.rescale(x, np.maximum(self.norms(x) - thresholds, 0))
