"""What every kind of sampling provides.

Inside, an image is `planes` (channels, height, width), a complex one as its real and imaginary
plane, and its measurements are (channels, blocks, values for each block).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from csimage.arrays import Array

# Channels beyond this many reuse the patterns, which bounds the memory for multispectral data.
MAX_PATTERNS = 16


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that defines an operator. Stored files rely on it giving the same operator for ever."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool = False
    block: tuple[int, int] | None = None  # None: one transform of the whole image
    count: int = 0  # the values asked of each block
    seed: int = 0
    pattern: str | None = None
    lines: int | None = None
    given: Array | None = None  # matrices or masks, one for each pattern, in place of the seed

    @property
    def planes(self) -> tuple[int, int, int]:
        """The shape of the image as planes."""
        channels = self.shape[2] if len(self.shape) == 3 else 1 + self.is_complex
        return channels, self.shape[0], self.shape[1]

    @property
    def pattern_count(self) -> int:
        """How many different patterns are drawn."""
        return min(self.planes[0], MAX_PATTERNS)


def stream(seed: int, pattern: int) -> np.random.RandomState:
    """The random numbers of one pattern, from the generator that NumPy has frozen."""
    return np.random.RandomState([seed, pattern])


class Rows(ABC):
    """Orthonormal rows V that say what the operator A says, so that P(x) = x + Vᵀ(z − Vx).

    Each call computes in the precision of its argument.
    """

    shape: tuple[int, int, int]
    #: The deviation of the noise in each whitened value, for noise of deviation 1 in the data.
    noise_gain: Array | float = 1.0

    def whiten(self, values: Array) -> Array:
        """z = Vx, from y = Ax."""
        return values

    @abstractmethod
    def forward(self, planes: Array) -> Array:
        """Vx, in a new array."""

    @abstractmethod
    def adjoint(self, whitened: Array) -> Array:
        """Vᵀz, in a new array."""

    def of_ones(self) -> Array:
        """V·1."""
        return self.forward(np.ones(self.shape))

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        """x += Vᵀz. `whitened` may be overwritten."""
        planes += self.adjoint(whitened)

    @abstractmethod
    def estimate(self, whitened: Array, noise: float) -> Array:
        """A smooth image that is linear in the data."""


class Sensing(ABC):
    """A linear map from planes to measurements."""

    shape: tuple[int, int, int]
    values_shape: tuple[int, int, int]

    @abstractmethod
    def forward(self, planes: Array) -> Array:
        """Ax."""

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """Aᵀy."""

    @abstractmethod
    def rows(self) -> Rows:
        """The same measurements with orthonormal rows."""

    @abstractmethod
    def patterns(self) -> Array:
        """The matrices or masks, one for each pattern, as `Recipe.given` takes them."""
