"""How strongly an operator measures its directions: the eigenvalues of AAᵀ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csimage.support.arrays import Array, inner

# More Lanczos steps tell weak directions from empty ones better, and cost two products each.
_LANCZOS_STEPS = 64
# The share of the directions that are stronger than the `strong` one. Patterns of 0 and 1 measure
# the mean far more strongly than all else, so the very strongest says little of the rest.
_STRONGER_SHARE = 0.05


class Spectrum(NamedTuple):
    """Eigenvalues of AAᵀ, each with an amount: of directions, or of a vector's energy."""

    eigenvalues: Array
    amounts: Array

    @classmethod
    def by_lanczos(cls, gram: Callable[[Array], Array], vector: Array) -> "Spectrum":
        """The energy of `vector` by eigenvalue, as a Gauss quadrature, from products with AAᵀ.

        For a vector of random signs, the energy estimates the number of directions.
        """
        energy = inner(vector, vector)
        current, previous, length = vector / (energy**0.5 or 1), 0 * vector, 0.0
        diagonal, beside = [], []
        for _ in range(_LANCZOS_STEPS):
            product = gram(current) - length * previous
            diagonal.append(inner(current, product))
            product -= diagonal[-1] * current
            length = inner(product, product) ** 0.5
            if length <= 1e-6 * max(diagonal):
                break
            beside.append(length)
            previous, current = current, product / length
        tridiagonal = np.diag(diagonal) + np.diag(beside[: len(diagonal) - 1], -1)
        eigenvalues, vectors = np.linalg.eigh(tridiagonal)
        return cls(np.maximum(eigenvalues, 0), energy * vectors[0] ** 2)

    def quantile(self, share: float) -> float:
        """The eigenvalue below which this share of the amount lies."""
        return float(
            np.quantile(self.eigenvalues, share, weights=self.amounts, method="inverted_cdf")
        )

    def above(self, least: float) -> "Spectrum":
        """The part with eigenvalues above `least`."""
        kept = self.eigenvalues > least
        return Spectrum(self.eigenvalues[kept], self.amounts[kept])

    @property
    def strong(self) -> float:
        """The eigenvalue of a well-measured direction."""
        return self.above(1e-7 * self.eigenvalues.max()).quantile(1 - _STRONGER_SHARE)
